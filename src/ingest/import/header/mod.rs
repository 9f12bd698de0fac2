//! A table's header, which may take several rows, and its columns.

mod find;
mod tables;
mod unfolding;

pub use find::{OtherShape, Wanted, find, top_rows};
pub use unfolding::{Block, Unfolding};

use super::heading::{Heading, flow_unit, has_word, is_unit};
use super::row::{Mark, Row, column_letters};
use super::sheet::{Sheet, View};
use super::source;
use super::title::Title;
use crate::base::error::{Fault, Result};
use crate::records::{IGNORE, Mapping};
use crate::rules::metering::lab::{Parameter, is_concentration_unit};

const MAX_HEADER_ROWS: usize = 4;
const MAX_UNFOLDED_ROWS: usize = 2000;

/// A column's own name, then its other names, all as `letters_and_digits` leaves them.
pub type Names = &'static [&'static str];

pub const UNIT: Names = &[
    "unit",
    "units",
    "resultunit",
    "resultunits",
    "uom",
    "unitofmeasure",
    "resultmeasuremeasureunitcode",
    "resultmeasureunit",
    "flowunit",
    "flowunits",
    "volumeunit",
    "volumeunits",
];

#[derive(Clone)]
pub struct Header {
    pub view: View,
    pub line: usize,
    /// The last line before the data, since a header may take several.
    pub last_line: usize,
    pub headings: Vec<Heading>,
    pub title: Title,
    /// The first rows under it.
    pub first_rows: Vec<Row>,
    /// Set if the headings are not those of the sheet's own columns.
    pub unfolding: Option<Unfolding>,
}

/// What a mapping calls each of a row's first `width` cells.
pub fn labels(row: &Row, width: usize) -> Vec<String> {
    let mut seen = std::collections::HashMap::new();
    let label = |column: usize| match (
        row.cell(column),
        seen.entry(row.cell(column)).and_modify(|times| *times += 1).or_insert(1),
    ) {
        ("", _) => format!("column {}", column_letters(column)),
        (cell, 1) => cell.to_owned(),
        (cell, times) => format!("{cell} #{times}"),
    };
    (0..width).map(label).collect()
}

impl Header {
    pub fn new(view: View, row: &Row) -> Self {
        let headings = row
            .cells()
            .zip(labels(row, row.width()))
            .map(|(cell, label)| Heading { label, ..Heading::new(cell) });
        Self {
            view,
            line: row.line,
            last_line: row.line,
            headings: headings.collect(),
            title: Title::default(),
            first_rows: Vec::new(),
            unfolding: None,
        }
    }

    /// Takes the first rows again, after a change to its view or its unfolding.
    pub fn read_first_rows(&mut self, sheet: &Sheet) -> Result<()> {
        let own = top_rows(sheet, self.view)?.into_iter().filter(|row| row.line > self.last_line);
        self.first_rows = match &self.unfolding {
            Some(unfolding) => {
                own.flat_map(|row| unfolding.rows_of(&row)).take(MAX_UNFOLDED_ROWS).collect()
            }
            None => own.collect(),
        };
        Ok(())
    }

    /// The row at `index` of `top`, with any units above or under it, as `mapping` reads it.
    pub fn at(view: View, top: &[Row], index: usize, mapping: &Mapping) -> Option<Self> {
        let row = top.get(index)?;
        let mut header = Self::new(view, row);
        if let Some(under) = top.get(index + 1).filter(|under| is_second_row(row, under)) {
            header.take_second_row(row, under);
        }
        for (above, distance) in top.iter().take(index).rev().take(MAX_HEADER_ROWS).zip(1..) {
            header.take_row_above(above, distance == 1);
        }
        header.teach(mapping);
        Some(header)
    }

    fn take_second_row(&mut self, row: &Row, under: &Row) {
        self.last_line = under.line;
        let labels = labels(row, row.width().max(under.width()));
        self.headings.resize(labels.len(), Heading::default());
        let mut left = Heading::default();
        for ((column, heading), label) in self.headings.iter_mut().enumerate().zip(labels) {
            let cell = unbracketed(under.own_cell(column));
            // Saved as CSV, a merged heading stands over the first of its columns only.
            if heading.text.is_empty() && !cell.is_empty() {
                heading.clone_from(&left);
            }
            left.clone_from(heading);
            let is_of_several = row.own_cell(column).is_empty()
                || row.own_cell(column + 1).is_empty() && !under.own_cell(column + 1).is_empty();
            let is_result =
                ["result", "value", "conc", "conc."].contains(&cell.to_lowercase().as_str());
            if !is_unit(cell) && is_of_several && !is_result && !cell.is_empty() {
                let whole = if is_mere_group(&heading.text, cell) {
                    cell.to_owned()
                } else {
                    format!("{} {cell}", heading.text)
                };
                *heading = Heading::new(whole.trim());
                heading.unit = heading.unit.take().or(left.unit.clone());
            } else if !cell.is_empty() && !is_result {
                *heading = with_unit(heading, cell);
            }
            heading.label = label;
        }
    }

    fn take_row_above(&mut self, above: &Row, is_next: bool) {
        // `Units:` and one value are a title, and speak of no one column.
        let has_units = above.cells().filter(|cell| is_unit(unbracketed(cell))).count() > 1;
        let is_of_title =
            |cell: &str| cell.ends_with(':') || has_word(cell, &["limit", "capacity"]);
        if !has_units && (!is_next || above.cells().any(is_of_title)) {
            return;
        }
        let mut group = "";
        for (column, heading) in self.headings.iter_mut().enumerate() {
            let cell = unbracketed(above.cell(column));
            group = if cell.is_empty() || column == 0 { group } else { cell };
            if group.to_lowercase().contains("influent") && !heading.text.is_empty() {
                let unit = heading.unit.take();
                *heading = Heading {
                    label: heading.label.clone(),
                    unit,
                    ..Heading::new(&format!("influent {}", heading.text))
                };
            } else if is_next && is_concentration_unit(&heading.text) && !cell.is_empty() {
                *heading = Heading {
                    label: heading.label.clone(),
                    unit: Some(heading.text.clone()),
                    ..Heading::new(cell)
                };
            } else if is_unit(cell) && heading.unit.is_none() {
                heading.unit = Some(cell.to_owned());
            }
        }
    }

    pub fn teach(&mut self, mapping: &Mapping) {
        for heading in &mut self.headings {
            let Some(meaning) = source::look_up(&mapping.columns, &heading.label) else { continue };
            let taught = Heading::new(meaning);
            let as_name = Some(heading.text.clone()).filter(|text| is_unit(text));
            // A row of units may change from file to file, while the heading stays.
            let in_other_row = heading
                .unit
                .clone()
                .filter(|unit| is_unit(unit) && !heading.label.contains(unit.as_str()));
            let unit = in_other_row
                .or(taught.unit.clone())
                .or(heading.unit.take())
                .or(as_name)
                .filter(|_| meaning != IGNORE);
            *heading = Heading { label: heading.label.clone(), unit, is_taught: true, ..taught };
        }
    }

    /// The column with the earliest of these names that the file has. A taught one comes first.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        let taught =
            self.headings.iter().position(|it| it.is_taught && names.contains(&it.key.as_str()));
        let named = |name: &&str| self.headings.iter().position(|it| it.key == *name);
        taught.or_else(|| names.iter().find_map(named))
    }

    /// All that have one of these names, in the order of the names.
    pub fn columns(&self, names: &[&str]) -> Vec<usize> {
        let named = |name| {
            self.headings
                .iter()
                .enumerate()
                .filter(move |(_, it)| it.key == name)
                .map(|(column, _)| column)
        };
        names.iter().copied().flat_map(named).collect()
    }

    pub fn unit(&self, column: usize) -> Option<&str> {
        self.headings.get(column)?.unit.as_deref()
    }

    pub fn name(&self, column: usize) -> &str {
        self.headings
            .get(column)
            .map_or("", |it| if it.is_taught || it.text.is_empty() { &it.label } else { &it.text })
    }

    pub fn label(&self, column: usize) -> String {
        self.headings.get(column).map(|it| it.label.clone()).unwrap_or_default()
    }

    pub fn is_taught(&self, column: usize) -> bool {
        self.headings.get(column).is_some_and(|it| it.is_taught)
    }

    /// A unit that was taught for an earlier file must not pass over this one's title.
    pub fn check_taught_unit(&self, column: usize) -> Result<(), Fault> {
        let heading = self.headings.get(column).filter(|it| it.is_taught);
        let Some(taught) =
            heading.and_then(|it| it.unit.as_deref().filter(|unit| !it.label.contains(unit)))
        else {
            return Ok(());
        };
        let is_alike = |other: &str| {
            flow_unit(taught).and(flow_unit(other)).is_some()
                || is_concentration_unit(taught) && is_concentration_unit(other)
        };
        let differs = |other: &String| {
            !other.eq_ignore_ascii_case(taught)
                && flow_unit(taught).is_none_or(|unit| flow_unit(other) != Some(unit))
        };
        self.title.unit(|other| !is_alike(other)).filter(differs).map_or(Ok(()), |titled| {
            Err(Fault::new(
                format!("the title says {titled}, and the column is mapped as {taught}"),
                "Correct the title or the mapping.",
            ))
        })
    }

    /// The first cells under a heading that are not empty.
    pub fn first_cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.first_rows.iter().map(move |row| row.cell(column)).filter(|cell| !cell.is_empty())
    }

    /// Whether `row` is this header again, as where two files were joined.
    pub fn is_repeated_in(&self, row: &Row) -> bool {
        self.is_resembled_by(row)
            && labels(row, row.width())
                .iter()
                .zip(&self.headings)
                .all(|(label, it)| label.eq_ignore_ascii_case(&it.label))
    }

    /// Whether `row` has the same names, though perhaps other units.
    pub fn is_resembled_by(&self, row: &Row) -> bool {
        let starts_alike = |first: &Heading| {
            !first.text.is_empty()
                && row.cell(0).starts_with(if first.is_taught { &first.label } else { &first.text })
        };
        let is_alike = |(cell, it): (&str, &Heading)| {
            cell.is_empty() || Heading::new(cell).key == Heading::new(&it.label).key
        };
        self.headings.first().is_some_and(starts_alike)
            && row.width() == self.headings.len()
            && row.cells().zip(&self.headings).all(is_alike)
    }
}

/// Whether a heading over several others adds nothing to `own`, as `Metals` adds nothing to `Zinc`.
fn is_mere_group(group: &str, own: &str) -> bool {
    let is_parameter = |text: &str| text.parse::<Parameter>().is_ok_and(|it| it.is_known());
    let (own, lower) = (Heading::new(own), group.to_lowercase());
    let is_telling =
        ["influent", "raw", "before", "untreated", "dissolved", "soluble", "limit", "max", "blank"]
            .iter()
            .any(|word| lower.contains(word));
    !is_telling
        && !is_parameter(group)
        && (own.unit.as_deref().is_some_and(is_concentration_unit) || is_parameter(&own.text))
}

fn unbracketed(cell: &str) -> &str {
    cell.strip_prefix(['(', '[']).and_then(|it| it.strip_suffix([')', ']'])).unwrap_or(cell)
}

/// What was in brackets stays in the name, as in `Copper (dissolved)` over `mg/L`.
fn with_unit(heading: &Heading, unit: &str) -> Heading {
    match &heading.unit {
        Some(own) if own == unit => heading.clone(),
        Some(own) => Heading::new(&format!("{} ({own}) ({unit})", heading.text)),
        None => Heading { unit: Some(unit.to_owned()), ..heading.clone() },
    }
}

/// Whether `under` is more of the header: it has no figure, and has units or parts merged headings.
fn is_second_row(row: &Row, under: &Row) -> bool {
    let is_figure = |cell: &str| {
        cell.trim_start_matches(['<', '>', '-', '.', ' ']).starts_with(|c: char| c.is_ascii_digit())
            && !is_unit(cell)
    };
    let is_under_unit_column =
        |column: usize| UNIT.contains(&Heading::new(row.cell(column)).key.as_str());
    under.filled().all(|(column, cell)| {
        !is_figure(cell) && !super::dates::is_date(cell) && !is_under_unit_column(column)
    }) && under
        .filled()
        .any(|(column, cell)| is_unit(unbracketed(cell)) || row.is(column, Mark::Merged))
        && row.filled().count() > 1
}
