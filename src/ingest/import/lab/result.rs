//! One result cell, with its unit, qualifiers and limit.

use rust_decimal::Decimal;

use super::columns::Columns;
use super::qualifiers::{Said, Sense, is_rejection};
use super::result_columns::ResultColumn;
use crate::base::error::{Fault, quoted};
use crate::base::message::{Remedy, message};
use crate::base::plain_text::one_line;
use crate::ingest::import::heading::{flow_unit, is_mass_unit, is_unit};
use crate::ingest::import::row::Row;
use crate::ingest::import::table::{Table, numeric_part, two_units};
use crate::rules::metering::lab::{Bound, Parameter, letters_and_digits, split_basis};

const NOT_REPORTED: [&str; 8] =
    ["", "na", "ns", "nt", "nr", "notanalyzed", "notsampled", "nodischarge"];

pub struct Measured {
    pub parameter: Parameter,
    pub text: String,
    pub bound: Bound,
    pub value: Decimal,
    pub unit: String,
    pub quality_flags: Vec<String>,
    pub unknown_codes: Vec<String>,
}

pub enum Reported {
    Result(Measured),
    /// Marked `R`.
    Rejected(Parameter),
    /// Such as `TNTC` or `Absent`.
    Words,
    Nothing,
}

/// Its figure, as a number and as written, and its unit if it has its own.
type Limit<'r> = (Decimal, &'r str, Option<&'r str>);

/// A result's place in the file.
pub struct Cell<'c> {
    pub table: &'c Table,
    pub columns: &'c Columns<'c>,
    pub row: &'c Row,
    pub of: &'c ResultColumn,
}

/// `NA` is how R writes an empty cell.
pub fn filled(row: &Row, column: Option<usize>) -> Option<&str> {
    column.map(|column| row.cell(column)).filter(|cell| !cell.is_empty() && *cell != "NA")
}

/// The cell's text before its figure, the figure, and then a unit or else a qualifier such as J.
fn parts(cell: &str) -> [&str; 4] {
    let digits = numeric_part(cell);
    let (before, after) =
        cell.split_once(digits).filter(|_| !digits.is_empty()).unwrap_or((cell, ""));
    let after = after.trim_matches([' ', ')']);
    let is_unit = after.contains('/') || after.len() > 2 || after.eq_ignore_ascii_case("su");
    if is_unit { [before, digits, after, ""] } else { [before, digits, "", after] }
}

impl Cell<'_> {
    pub fn read(&self, parameter: Parameter) -> Result<Reported, Fault> {
        let Self { table, row, of, .. } = *self;
        let cell = row.cell(of.column);
        let [before, digits, own_unit, own_code] = parts(cell);
        let (mut said, qualifier) = self.qualifiers()?;
        let is_blank =
            digits.is_empty() && NOT_REPORTED.contains(&letters_and_digits(cell).as_str());
        let is_understood = is_blank && !cell.contains(['<', '>'])
            || said.hear_codes(before) & said.hear_codes(own_code);
        if said.is_rejected || filled(row, self.columns.status).is_some_and(is_rejection) {
            return Ok(Reported::Rejected(parameter));
        }
        let bound = match said {
            Said { is_below: true, is_above, is_detected, .. }
                if is_above || is_detected && !cell.contains('<') =>
            {
                return Err(Fault::new(
                    format!("{parameter} is marked both as found and as not found"),
                    "Correct its flag or its qualifier.",
                ));
            }
            Said { is_below: true, .. } => Bound::Below,
            Said { is_above: true, .. } => Bound::Above,
            _ => Bound::Exactly,
        };
        if is_blank
            && bound == Bound::Exactly
            && (of.parameter.is_some() || !cell.is_empty() || said.is_not_reported)
        {
            return Ok(Reported::Nothing);
        }
        if !parameter.is_known()
            && digits.is_empty()
            && !is_understood
            && cell.starts_with(char::is_alphabetic)
        {
            return Ok(Reported::Words);
        }
        let not_a_result = || {
            Fault::new(
                format!("{}: {} is not a result", table.header.name(of.column), quoted(cell)),
                "Write a number, <2, >900, or ND with a limit.",
            )
        };
        if !is_understood
            || before.trim().len() == 1 && bound == Bound::Exactly && before.trim() != "="
        {
            return Err(not_a_result());
        }
        let figure =
            (!digits.is_empty()).then(|| table.number_in(row, of.column, digits)).transpose()?;
        // Some labs put 0 for a non-detect and its limit beside it.
        let needs_limit = bound != Bound::Exactly
            && figure.is_none_or(|it| it.is_zero() && bound == Bound::Below);
        let (number, shown, limit_unit) =
            match (figure, needs_limit.then(|| self.limit(bound)).transpose()?.flatten()) {
                (_, Some((number, digits, unit))) => {
                    let word = if figure.is_some() {
                        "ND"
                    } else if is_blank {
                        &qualifier
                    } else {
                        cell
                    };
                    (
                        number,
                        format!("{word} {}{digits}", if bound == Bound::Below { '<' } else { '>' }),
                        unit,
                    )
                }
                (None, None) if bound == Bound::Below => {
                    return Err(Fault::new(
                        format!("{parameter} is a non-detect with no limit"),
                        "Write it with its limit, as in <2, or add a column headed reporting \
                         limit.",
                    ));
                }
                (None, None) => return Err(not_a_result()),
                (Some(number), None)
                    if bound != Bound::Exactly && qualifier.starts_with(['<', '>', '≤', '≥']) =>
                {
                    (number, format!("{qualifier}{cell}"), None)
                }
                (Some(number), None) => (number, format!("{cell} {qualifier}"), None),
            };
        let units = match limit_unit {
            Some(unit) => [Some(unit), None, None],
            None => [
                Some(own_unit).filter(|it| !it.is_empty()),
                filled(row, of.unit_column),
                of.unit.as_deref(),
            ],
        };
        let (parameter, value, unit, written_unit) =
            self.in_standard_unit(parameter, number, units)?;
        let text = one_line(&format!(
            "{} {}",
            shown.trim(),
            if own_unit.is_empty() { &written_unit } else { "" }
        ))?;
        let quality_flags = said
            .is_late
            .then(|| "was marked by the lab as past its holding time".to_owned())
            .into_iter()
            .collect();
        Ok(Reported::Result(Measured {
            parameter,
            text,
            bound,
            value,
            unit,
            quality_flags,
            unknown_codes: said.unknown,
        }))
    }

    /// The other results in the row that `column` stands beside too.
    fn sharers(&self, column: usize) -> impl Iterator<Item = &ResultColumn> {
        let others = self
            .columns
            .results
            .iter()
            .filter(move |it| it.column != self.of.column && it.shared.contains(&column));
        others.filter(|it| !self.row.cell(it.column).is_empty())
    }

    fn shared_fault(&self, column: usize, role: &str) -> Fault {
        let heading = self.table.header.label(column);
        let cause = format!(
            "{} has {}, and does not say for which parameter",
            quoted(&heading),
            quoted(self.row.cell(column))
        );
        Fault::new(
            cause,
            message![
                format!("Give each its own column, as in zinc {role}, or "),
                Remedy::MapColumn { heading, meaning: format!("zinc {role}") },
                "."
            ],
        )
    }

    /// What the columns beside it say, and how they put it.
    fn qualifiers(&self) -> Result<(Said, String), Fault> {
        let (mut said, mut shown) = (Said::default(), String::new());
        for (column, sense) in &self.of.qualifiers {
            let Some(cell) = filled(self.row, Some(*column)) else { continue };
            let was_plain = !said.changes_the_figure();
            if self.of.shared.contains(column) && self.row.cell(self.of.column).is_empty() {
                continue;
            }
            said.hear(cell, *sense)
                .map_err(|fault| fault.in_field(self.table.header.name(*column)))?;
            let has_changed = was_plain && said.changes_the_figure();
            if has_changed
                && self.of.shared.contains(column)
                && self.sharers(*column).next().is_some()
            {
                return Err(self.shared_fault(*column, "qualifier"));
            }
            let word = match sense {
                Sense::Codes | Sense::Sign if cell != "=" => cell,
                _ if has_changed && said.is_below => "ND",
                _ if has_changed && said.is_above => ">",
                _ => continue,
            };
            if !shown.split(' ').any(|it| it == word) {
                shown = format!("{shown} {word}").trim_start().to_owned();
            }
        }
        Ok((said, shown))
    }

    fn limit(&self, bound: Bound) -> Result<Option<Limit<'_>>, Fault> {
        let is_upper =
            |kind| filled(self.row, kind).is_some_and(|it| it.to_lowercase().contains("upper"));
        // "<MDL" names its limit.
        let named = self.table.header.column(&[&letters_and_digits(self.row.cell(self.of.column))]);
        let usable = self
            .of
            .limits
            .iter()
            .filter(|it| Some(it.column) == named)
            .chain(&self.of.limits)
            .filter(|it| is_upper(it.kind) == (bound == Bound::Above));
        let Some((limit, [_, digits, own_unit, _])) = usable
            .map(|it| (it, parts(self.row.cell(it.column))))
            .find(|(_, [_, digits, ..])| !digits.is_empty())
        else {
            return Ok(None);
        };
        if self.of.shared.contains(&limit.column)
            && self.sharers(limit.column).any(ResultColumn::is_concentration)
        {
            return Err(self.shared_fault(limit.column, "RL"));
        }
        let in_heading =
            self.table.header.unit(limit.column).filter(|it| is_unit(it) || it.contains('/'));
        let unit = Some(own_unit)
            .filter(|it| !it.is_empty())
            .or(filled(self.row, limit.unit))
            .or(in_heading);
        Ok(Some((self.table.number_in(self.row, limit.column, digits)?, digits, unit)))
    }

    /// The first of `units` counts, and the others must agree. It is given back as it was written.
    fn in_standard_unit(
        &self,
        mut parameter: Parameter,
        number: Decimal,
        units: [Option<&str>; 3],
    ) -> Result<(Parameter, Decimal, String, String), Fault> {
        let mut units = units.into_iter().flatten();
        let is_concentration = !["pH", "temperature"].contains(&parameter.as_str());
        let in_title = || {
            self.table
                .header
                .title
                .unit(|it| flow_unit(it).is_some() || is_mass_unit(it) || it.starts_with('°'))
                .filter(|_| is_concentration)
        };
        let written = units.next().map(str::to_owned).or_else(in_title).unwrap_or_default();
        if written.is_empty() && parameter.as_str() != "pH" {
            return Err(Fault::new(
                format!("{parameter} has no unit"),
                "Add a unit column, or put it in the header, as in result (mg/L).",
            ));
        }
        let mut plain = written.clone();
        if let Some((unit, basis)) = split_basis(&written) {
            let weighed = parameter.clone().weighed_as(basis);
            // An unknown parameter's basis stays in its unit, unless its name has it too.
            if parameter.is_known() || weighed == parameter {
                (parameter, plain) = (weighed, unit);
            }
        }
        let (value, unit) = parameter.in_standard_unit(number, &plain)?;
        let differs = |rival: &&str| {
            let rival = split_basis(rival).map_or((*rival).to_owned(), |(unit, _)| unit);
            parameter
                .in_standard_unit(number, &rival)
                .is_ok_and(|(other, in_unit)| other != value && in_unit == unit)
        };
        match units.find(differs) {
            Some(rival) => Err(two_units(&written, rival)),
            None => Ok((parameter, value, unit, written)),
        }
    }
}
