//! Accounts, their services and their tariff inputs.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Reader, email, lines, term};
use crate::base::error::Fault;
use crate::base::message::{Name, Remedy, Task, message};
use crate::base::toml_file::{self, Field, Table};
use crate::rules::metering::lab::NonDetect;
use crate::rules::metering::pounds::{LOOK_BACK_MONTHS, Method};
use crate::rules::tariff::{Class, Input, Period, Source, Tariff};
use crate::site::{Account, Service, Values};

impl Reader<'_> {
    pub(super) fn account(&mut self, field: Field<'_>) -> Option<Account> {
        let table = field.table(&[
            "id",
            "name",
            "address",
            "email",
            "since",
            "until",
            "unsampled_days",
            "rolling_months",
            "non_detect",
            "winter_first_month",
            "values",
            "services",
            "staff",
        ])?;
        let id = self.own_id("account", table);
        let name = table.need("name").and_then(Field::words);
        let mut services: Vec<Service> = Vec::new();
        for field in table.items("services") {
            let Some(service) = self.service(field) else { continue };
            let repeats = |other: &Service| {
                let lineage = |service: &Service| {
                    self.library
                        .lineage(&service.tariff)
                        .ok()
                        .and_then(|all| all.first().map(|oldest| oldest.id.clone()))
                };
                other.class == service.class
                    && other.values == service.values
                    && lineage(other) == lineage(&service)
                    && other.term.days().overlap(service.term.days()).is_some()
            };
            if services.iter().any(repeats) {
                field.reject::<()>(Fault::new(
                    format!("{} would be billed twice", service.class),
                    "List it once. An account follows a tariff that replaces its own by itself.",
                ));
            }
            services.push(service);
        }

        Some(Account {
            address: lines(table, "address"),
            staff: lines(table, "staff"),
            email: table
                .one_or_more("email")
                .into_iter()
                .filter_map(|field| field.parse(email))
                .collect(),
            term: term(table),
            unsampled_days: unsampled_days(table).unwrap_or_default(),
            non_detect: table
                .get("non_detect")
                .and_then(|field| field.choice(&NonDetect::CHOICES))
                .unwrap_or_default(),
            winter_first_month: table
                .get("winter_first_month")
                .and_then(|field| field.integer(1..=12)),
            values: self.values(
                table,
                &services.iter().flat_map(|service| self.classes_of(service)).collect::<Vec<_>>(),
            ),
            services,
            id: id?,
            name: name?,
        })
    }

    fn service(&mut self, field: Field<'_>) -> Option<Service> {
        let table = field.table(&["tariff", "class", "since", "until", "values"])?;
        let (tariff, class) =
            (table.need("tariff").and_then(|field| self.tariff(field)), table.need("class"));
        let (tariff, class_field) = tariff.zip(class)?;
        let class = class_field.parse(|name| tariff.class(name))?;
        if class.period == Period::Once {
            return class_field.reject(Fault::new(
                format!("{} is a one-off fee, not a service", class.name),
                message!["Charge it ", Remedy::With(vec![Task::AssessFee, Task::AddCharge]), "."],
            ));
        }
        Some(Service {
            tariff: tariff.id.clone(),
            class: class.name.clone(),
            term: term(table),
            values: self.values(table, &[class]),
        })
    }

    /// A known tariff's id, or the path of the user's own file.
    fn tariff(&mut self, field: Field<'_>) -> Option<Arc<Tariff>> {
        let name = field.text()?;
        if !toml_file::is_path(name) {
            return field.check(self.library.get(name)).cloned();
        }
        let path = self.in_folder(name);
        if let Some(loaded) =
            self.read.tariffs.iter().find(|tariff| tariff.file_name == path.display().to_string())
        {
            return Some(Arc::clone(loaded));
        }
        let tariff = Arc::new(self.named_file(field, &path, Tariff::read)?.0);
        self.library.insert(Arc::clone(&tariff), None);
        self.read.tariffs.push(Arc::clone(&tariff));
        Some(tariff)
    }

    fn classes_of(&self, service: &Service) -> Vec<&Class> {
        let lineage = self.library.lineage(&service.tariff).unwrap_or_default();
        lineage.into_iter().filter_map(|tariff| tariff.classes.get(&service.class)).collect()
    }

    /// A value must suit one of `classes` if they take it, and otherwise some class of some tariff.
    pub(super) fn values(&self, table: Table<'_>, classes: &[&Class]) -> Values {
        Values::read(table.entries("values"), |name, field, text| {
            let takes = |input: &&Input| value_names(input).any(|known| known == name);
            let all = || {
                self.library
                    .iter()
                    .flat_map(|tariff| tariff.classes.values())
                    .flat_map(|class| &class.inputs)
            };
            let mut inputs: Vec<&Input> =
                classes.iter().flat_map(|class| &class.inputs).filter(takes).collect();
            if inputs.is_empty() {
                inputs = all().filter(takes).collect();
            }
            if inputs.iter().all(|input| input.parse(text).is_err()) {
                let unknown = || {
                    Fault::unknown(
                        "tariff input",
                        name,
                        all().flat_map(value_names).collect::<BTreeSet<_>>(),
                    )
                };
                let fault = inputs
                    .first()
                    .and_then(|input| input.parse(text).err())
                    .unwrap_or_else(unknown);
                table.reject_line::<()>(field.line(), fault);
            }
        })
    }

    pub(super) fn warn_of_missing_values(&mut self) {
        let Some(utility) = self.read.utility.as_ref().or(self.existing.map(|site| &site.utility))
        else {
            return;
        };
        let mut warnings = Vec::new();
        for (account, service) in self
            .read
            .accounts
            .iter()
            .flat_map(|account| account.services.iter().map(move |service| (account, service)))
        {
            let is_given = |input: &Input| {
                [&service.values, &account.values, &utility.values]
                    .iter()
                    .any(|values| values.has(&input.name))
            };
            let is_needed = |input: &&Input| match input.source {
                Source::Typed => input.default.is_none(),
                Source::ResidentialAverage => utility.residential_years.is_empty(),
                _ => false,
            };
            let inputs = self.classes_of(service).into_iter().flat_map(|class| &class.inputs);
            for name in inputs
                .filter(is_needed)
                .filter(|input| !is_given(input))
                .map(|input| &input.name)
                .collect::<BTreeSet<_>>()
            {
                warnings.push(message![
                    Name::account(&account.id),
                    format!(" has no value for {name}, which {} needs", service.class),
                    "; that bill will be held"
                ]);
            }
        }
        self.read.warnings.extend(warnings);
    }
}

fn value_names(input: &Input) -> impl Iterator<Item = String> + use<> {
    let fallback = matches!(input.source, Source::WinterWater(..)).then(|| input.winter_fallback());
    std::iter::once(input.name.clone()).chain(fallback)
}

fn unsampled_days(table: Table<'_>) -> Option<Method> {
    let methods = [
        ("flow-weighted", Some(Method::FlowWeighted)),
        ("arithmetic", Some(Method::Arithmetic)),
        ("last-result", Some(Method::LastResult)),
        ("rolling", None),
    ];
    match (
        table
            .get("unsampled_days")
            .map_or(Some(Some(Method::default())), |field| field.choice(&methods))?,
        table.get("rolling_months"),
    ) {
        (None, _) => table
            .need("rolling_months")?
            .integer(1..=LOOK_BACK_MONTHS as u8)
            .map(Method::RollingMonths),
        (Some(_), Some(field)) => field.reject(Fault::new(
            "this has no effect",
            "Add unsampled_days = \"rolling\", or remove it.",
        )),
        (method, None) => method,
    }
}
