//! A point's flow by the day or by the month.

mod across;
mod checks;
mod columns;
mod period;

use rust_decimal::Decimal;

pub use self::checks::only_rises;
use self::columns::Columns;
pub use self::columns::{DAILY_FLOW, check_factor, guesses};
use super::accounts::ACCOUNT;
use super::header::{self, Header, Names, Wanted};
use super::heading::{Heading, flow_unit};
use super::names::POINT;
use super::once::{self, Given};
use super::row::{Mark, Row};
use super::table::{Table, two_units};
use super::{At, Import};
use crate::base::calendar::{Days, Month};
use crate::base::error::{Fault, Result};
use crate::base::exact::Exact;
use crate::base::message::{Name, Remedy, message};
use crate::base::units::{Dimension, Quantity, Unit, gallons};
use crate::rules::metering::lab::letters_and_digits;
use crate::rules::metering::reported::{Origin, ReportedVolume};
use crate::store::Transaction;

/// Tells apart the rows that add up to one day or month.
pub const PART: Names =
    &["meter", "meterid", "meterno", "meternumber", "batch", "batchno", "batchid", "batchnumber"];
const NO_DISCHARGE: [&str; 4] = ["nodischarge", "noflow", "zerodischarge", "nodic"];
const NOT_REPORTED: [&str; 5] = ["", "na", "nr", "nan", "null"];

pub async fn read(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let mut volumes = Vec::new();
    for header in headers(import)? {
        let (table, columns) = Columns::find(import, header)?;
        let first = volumes.len();
        table.each_row(import, |import, row| {
            read_row(import, &table, &columns, row, &mut volumes);
            Ok(())
        })?;
        let own = volumes.get(first..).unwrap_or_default();
        checks::of_spacing(import, &table, &columns, own);
        checks::of_month_ends(import, &table, &columns, own);
        checks::has_no_total(import, own);
        if let [(column, _)] = columns.values.as_slice() {
            checks::is_no_counter(import, &table, *column, own);
        }
    }
    store(tx, import, volumes).await
}

/// A list of one month's totals may have no dates, and then the user must say which month.
fn headers(import: &mut Import<'_>) -> Result<Vec<Header>> {
    let find = |import: &mut Import<'_>, names: &[&str]| {
        let wanted = Wanted {
            columns: &[names],
            has_values: &columns::has_values,
            example: columns::EXAMPLE,
            otherwise: None,
        };
        header::find(import, &wanted)
    };
    let undated = match find(import, &period::headings()) {
        Err(refusal) => refusal,
        found => return found,
    };
    let Ok(found) = find(import, &[POINT, ACCOUNT].concat()) else { return Err(undated) };
    match found.first().filter(|_| import.options.month.is_none()) {
        None => Ok(found),
        Some(header) => {
            let date = Remedy::MapColumn { heading: "HEADING".into(), meaning: "date".into() };
            let remedy = message![
                "If each row is one month's total, ",
                Remedy::Set("month"),
                ". If a column has the dates, ",
                date,
                "."
            ];
            Err(import
                .refusal(header.line, Fault::new("the header has no column for date", remedy)))
        }
    }
}

fn read_row<'a>(
    import: &mut Import<'a>,
    table: &Table,
    columns: &Columns<'a>,
    row: &Row,
    volumes: &mut Vec<Given<ReportedVolume>>,
) {
    checks::is_no_new_title(import, table, columns, row);
    let label = columns.label.map(|column| Heading::new(row.cell(column)));
    if label.as_ref().is_some_and(|it| !columns::is_named_as_flow(it)) {
        return import.leave_out("rows that are not of flow", row.line);
    }
    let in_label =
        label.as_ref().and_then(|it| it.unit.as_deref().or(it.flow_unit().map(Unit::name)));
    for (column, point) in &columns.values {
        let cell = row.cell(*column);
        let is_merged = row.is(*column, Mark::Merged)
            && !row.is(*column, Mark::Struck)
            && (is_no_discharge(cell) || cell.starts_with(|c: char| c.is_ascii_digit()));
        if !is_merged && !table.has_value(import, row, *column) || is_not_reported(cell) {
            import.leave_out("cells with no value", row.line);
            continue;
        }
        let Some(point) = point.of(import, table, row) else { continue };
        let read = || {
            let days = columns.period.of(table, row, columns.across.get(column).copied())?;
            import.not_ahead(days, days.start)?;
            let is_said =
                |it: &Given<ReportedVolume>| it.record.days == days && it.record.point == point.id;
            if is_merged && volumes.iter().rev().take(columns.values.len()).any(is_said) {
                return Ok(None);
            }
            table.check_unshared(row, *column)?;
            let in_row = columns.unit.map(|unit| row.cell(unit)).or(in_label);
            let volume = volume_in(table, row, *column, in_row, days)?;
            let record =
                ReportedVolume { point: point.id.clone(), days, volume, origin: Origin::Report };
            Ok(Some(given(import.at(row.line), row, columns.part, columns.is_rate, record)))
        };
        let read = read();
        volumes.extend(import.check(row.line, read).flatten());
    }
}

/// Nothing, or a day's average rate, is the same however often it is said.
pub fn given(
    at: At,
    row: &Row,
    part: Option<usize>,
    is_rate: bool,
    record: ReportedVolume,
) -> Given<ReportedVolume> {
    match part.is_none() && (is_rate || record.volume.value().is_zero()) {
        true => Given::stated(at, record),
        false => Given::counted(at, row, part, record),
    }
}

fn is_no_discharge(cell: &str) -> bool {
    NO_DISCHARGE.contains(&letters_and_digits(cell).as_str())
}

pub fn is_not_reported(cell: &str) -> bool {
    NOT_REPORTED.contains(&letters_and_digits(cell).as_str())
}

/// The volume for `days`, from a cell that gives it or their average rate.
pub fn volume_in(
    table: &Table,
    row: &Row,
    column: usize,
    in_row: Option<&str>,
    days: Days,
) -> Result<Quantity, Fault> {
    if is_no_discharge(row.cell(column)) {
        return Quantity::new(Decimal::ZERO, Unit::GALLON);
    }
    let (number, in_cell) = table.figure(row, column)?;
    let heading = table.header.headings.get(column);
    let in_heading =
        heading.and_then(|it| it.unit.as_deref().or(flow_unit(&it.text).map(|_| it.text.as_str())));
    let stated: Vec<&str> =
        [in_cell, in_row, in_heading].into_iter().flatten().filter(|it| !it.is_empty()).collect();
    let in_title = || table.header.title.unit(crate::rules::metering::lab::is_concentration_unit);
    let written = stated.first().map(|it| (*it).to_owned()).or_else(in_title).ok_or_else(|| {
        let column = Remedy::MapColumn {
            heading: table.header.label(column),
            meaning: "volume (gal)".into(),
        };
        Fault::new(
            "the volume has no unit",
            message!["Put it in the header. If it is gallons, ", column, "."],
        )
    })?;
    let unit =
        flow_unit(&written).map_or_else(|| Unit::parse_as(&written, Dimension::Volume), Ok)?;
    if let Some(other) = stated.iter().find(|it| flow_unit(it).is_some_and(|other| other != unit)) {
        return Err(two_units(&written, other));
    }
    over(Quantity::new(number.normalize(), unit)?, days)
}

/// A volume as it is, or what a rate comes to in `days`.
pub fn over(quantity: Quantity, days: Days) -> Result<Quantity, Fault> {
    if quantity.unit().dimension() == Dimension::Volume {
        return Ok(quantity);
    }
    of_litres(&(Exact::from(quantity.base()) * Exact::from(days.count())))
}

/// In gallons where that is exact, and otherwise in cubic metres.
pub fn of_litres(litres: &Exact) -> Result<Quantity, Fault> {
    let rounded = gallons(litres).round(6).normalize();
    match Exact::from(rounded) == gallons(litres) {
        true => Quantity::new(rounded, Unit::GALLON),
        false => Quantity::new(
            (litres * &Exact::ratio(1, 1000)).round(12).normalize(),
            Unit::CUBIC_METRE,
        ),
    }
}

pub fn add_quantity(sum: &mut Quantity, part: Quantity) -> Result<(), Fault> {
    *sum = match sum.unit() == part.unit() {
        true => Quantity::new(sum.value() + part.value(), sum.unit())?,
        false => of_litres(&(Exact::from(sum.base()) + Exact::from(part.base())))?,
    };
    Ok(())
}

/// All are of one origin.
pub async fn store(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    volumes: Vec<Given<ReportedVolume>>,
) -> Result<()> {
    let add = |sum: &mut ReportedVolume, part: &ReportedVolume| match sum.days == part.days {
        true => add_quantity(&mut sum.volume, part.volume),
        false => Err(Fault::new(
            "one part is for a day, and another for its month",
            "Give one or the other.",
        )),
    };
    let volumes = once::distinct(import, volumes, ReportedVolume::message, add);
    let months: std::collections::BTreeSet<(&str, Month)> = volumes
        .iter()
        .filter(|(_, it)| it.days.count() > 1)
        .map(|(_, it)| (it.point.as_str(), Month::of(it.days.start)))
        .collect();
    for (at, day) in volumes.iter().filter(|(_, it)| {
        it.days.count() == 1 && months.contains(&(it.point.as_str(), Month::of(it.days.start)))
    }) {
        let line = import.go_to(*at);
        import.reject(
            line,
            Fault::new(
                message![
                    "the file gives ",
                    Name::point(&day.point),
                    " both for ",
                    day.days,
                    " and for its whole month"
                ],
                "Remove one of them.",
            ),
        );
    }
    let before = import.report.added;
    let is_rival = |old: &ReportedVolume, new: &ReportedVolume| {
        old.origin == new.origin && old.days.overlap(new.days).is_some()
    };
    let reach =
        |it: &ReportedVolume| Days { start: Month::of(it.days.start).first_day(), ..it.days };
    once::store(tx, import, volumes, ReportedVolume::message, reach, is_rival).await?;
    import.volumes_added += import.report.added - before;
    Ok(())
}
