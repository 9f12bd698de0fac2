//! Parameters, and monitoring requirements.

use super::pretreatment::figure;
use super::{Reader, term};
use crate::base::calendar::{duration_text, parse_holding_time_ms};
use crate::base::error::{Fault, quoted};
use crate::base::toml_file::Field;
use crate::rules::compliance::requirement::{Per, Requirement};
use crate::rules::metering::lab::catalogue::{Catalogue, Entry, SampleKind};
use crate::rules::metering::lab::{Parameter, Party, is_concentration_unit, letters_and_digits};

impl Reader<'_> {
    pub(super) fn parameters(&mut self, fields: Vec<Field<'_>>) {
        let mut own = self.existing.map(|site| site.catalogue.own.clone()).unwrap_or_default();
        let read: Vec<_> =
            fields.into_iter().filter_map(|it| Some((it, self.parameter(it)?))).collect();
        own.retain(|stored| read.iter().all(|(_, it)| it.name != stored.name));
        let names = |it: &Entry| -> Vec<String> {
            it.spellings
                .iter()
                .map(String::as_str)
                .chain([it.name.as_str()])
                .map(letters_and_digits)
                .collect()
        };
        for (field, entry) in read {
            if let Some(other) =
                own.iter().find(|it| names(it).iter().any(|name| names(&entry).contains(name)))
            {
                field.reject::<()>(Fault::new(
                    format!(
                        "{} and {} have a name or a spelling in common",
                        entry.name, other.name
                    ),
                    "Give it to one of them.",
                ));
            }
            own.push(entry.clone());
            self.read.parameters.push(entry);
        }
        self.catalogue = Catalogue::with(own);
    }

    fn parameter(&mut self, field: Field<'_>) -> Option<Entry> {
        let table = field.table(&[
            "name",
            "spellings",
            "unit",
            "holding_time",
            "sample",
            "review_factor",
            "sum_of",
            "sum_above",
            "bottle",
            "preservative",
        ])?;
        let name = self.catalogue.resolve(&table.need("name")?.parse(str::parse)?);
        let spelling = |text: &str| match text.parse::<Parameter>()? {
            other if other.is_known() && other != name => {
                Err(Fault::new(format!("{} already means {other}", quoted(text)), "Remove it."))
            }
            _ => Ok(text.trim().to_owned()),
        };
        let part = |text: &str| {
            Some(text.parse::<Parameter>()?)
                .filter(|it| *it != name)
                .ok_or_else(|| Fault::new("a sum cannot be a part of itself", "Remove it."))
        };
        let parts: indexmap::IndexSet<_> =
            table.one_or_more("sum_of").into_iter().filter_map(|it| it.parse(part)).collect();
        let unit = table.words("unit").filter(|unit| !is_concentration_unit(unit));
        if let Some(field) = table.get("unit").filter(|_| unit.is_some() && name.is_known()) {
            field.reject::<()>(Fault::new(
                format!("{name} has a unit of its own"),
                "Leave this out.",
            ));
        }
        let entry = Entry {
            spellings: table
                .one_or_more("spellings")
                .into_iter()
                .filter_map(|it| it.parse(spelling))
                .collect(),
            unit,
            holding_time: table
                .get("holding_time")
                .and_then(|it| it.parse(parse_holding_time_ms))
                .map(duration_text),
            sample: table.get("sample").and_then(|it| it.choice(&SampleKind::CHOICES)),
            review_factor: figure(table, "review_factor", 1..=100),
            sum_of: parts.into_iter().collect(),
            sum_above: figure(table, "sum_above", 0..=1_000_000),
            bottle: table.words("bottle"),
            preservative: table.words("preservative"),
            name,
        };
        self.define("parameter", field, entry.name.to_string()).map(|_| entry)
    }

    /// The parameter of a limit or a requirement. One that is unknown may be misspelt.
    pub(super) fn named_parameter(&mut self, field: Field<'_>) -> Option<Parameter> {
        let parameter: Parameter = field.parse(str::parse)?;
        let is_known = parameter == Parameter::flow() || self.catalogue.knows(&parameter);
        self.read.warnings.extend(parameter.caution().filter(|_| !is_known).map(Into::into));
        Some(parameter)
    }

    pub(super) fn requirements(&mut self, fields: Vec<Field<'_>>) {
        for field in fields {
            let each = self.requirement(field);
            self.read.requirements.extend(each.into_iter().flatten());
        }
    }

    /// One for each of its parameters, so that each can change by itself.
    fn requirement(&mut self, field: Field<'_>) -> Option<Vec<Requirement>> {
        let table = field.table(&[
            "point",
            "parameters",
            "by",
            "sample",
            "count",
            "per",
            "permit",
            "since",
            "until",
        ])?;
        let point = self.reference(table, "point", self.existing.map(|site| &site.points));
        let names = table.one_or_more("parameters");
        if table.need("parameters").is_some() && names.is_empty() {
            table
                .reject::<()>(Fault::new("this requirement has no parameter", "List one or more."));
        }
        let parameters: Vec<_> =
            names.into_iter().filter_map(|it| self.named_parameter(it)).collect();
        let by = table
            .need("by")
            .and_then(|it| it.choice(&[("user", Party::User), ("utility", Party::Utility)]));
        let per = table.need("per").and_then(|it| it.choice(&Per::CHOICES));
        // Samples count on different days.
        let most = per.map_or(u16::MAX, Per::fewest_days);
        let count = table.get("count").map_or(Some(1), |it| it.integer(0..=most));
        let sample = table.get("sample").and_then(|it| it.choice(&SampleKind::CHOICES));
        let permit =
            table.get("permit").and_then(|it| it.parse(|id| self.permit_at(id, point.as_deref())));
        let (point, by, per, count, term) = (point?, by?, per?, count?, term(table));
        let one = |parameter| {
            let (point, permit) = (point.clone(), permit.clone());
            let it = Requirement { point, parameter, by, sample, count, per, permit, term };
            self.define("requirement", field, it.id()).map(|_| it)
        };
        parameters.into_iter().map(one).collect()
    }
}
