//! Lab results, with a row for each result or a column for each parameter.

mod columns;
mod result;

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;

use self::columns::Columns;
use super::Import;
use super::sheet::Row;
use super::table::{Table, identify};
use crate::calendar::{Days, Moment, next_day};
use crate::error::{Fault, Result};
use crate::metering::lab::{LabResult, Parameter, letters_and_digits};
use crate::text::one_line;

/// Words in a row's type that make it the lab's own quality control.
const QUALITY_CONTROL: &[&str] = &[
    "blank",
    "spike",
    "duplicate",
    "dup",
    "control",
    "standard",
    "calibration",
    "surrogate",
    "qc",
    "mb",
    "mblk",
    "lb",
    "fb",
    "tb",
    "eb",
    "ms",
    "msd",
    "sd",
    "lcs",
    "lcsd",
    "bs",
    "bsd",
    "ccv",
    "icv",
    "ccb",
    "lr",
    "fd",
    "gga",
];

/// Where and when a sample was taken.
struct Sample {
    point: String,
    day: NaiveDate,
    taken: Option<(Moment, Moment)>,
    id: Option<String>,
    /// The latest that sampling can have ended, and the earliest that analysis can have begun.
    held: Option<(Moment, Moment)>,
}

pub async fn read(import: &mut Import<'_>) -> Result<()> {
    let (table, columns) = Columns::find(import)?;
    let (mut rows, mut results) = (table.rows(import)?, Vec::new());
    while let Some(row) = rows.next_row()? {
        if !table.admits(import, row) {
            continue;
        }
        if is_quality_control(import, &columns, row) {
            import.leave_out("quality-control rows");
            continue;
        }
        let sample = sample(import, &table, &columns, row);
        let sample = import.check(row.line, sample);
        for (column, parameter) in &columns.results {
            match import
                .check(row.line, result::read(&table, &columns, row, *column, parameter.as_ref()))
            {
                Some(Some(measured)) => {
                    results.extend(sample.as_ref().map(|sample| (row.line, sample.with(measured))))
                }
                Some(None) if !row.cell(*column).is_empty() => {
                    import.leave_out("results that the lab did not report or rejected")
                }
                _ => {}
            }
        }
    }
    let unknown: BTreeSet<&Parameter> = results
        .iter()
        .map(|(_, result)| &result.parameter)
        .filter(|parameter| !parameter.is_known())
        .collect();
    import.report.warnings.extend(unknown.into_iter().map(|name| format!("\"{name}\" is not a parameter that Outfall knows by another name; it is stored as it is spelt")));
    store(import, results).await
}

fn is_quality_control(import: &Import<'_>, columns: &Columns, row: &Row) -> bool {
    let says_so = |column: usize| {
        row.cell(column)
            .to_lowercase()
            .split(|c: char| !c.is_alphabetic())
            .any(|word| QUALITY_CONTROL.contains(&word))
    };
    let is_marked = |column: usize| {
        ["y", "yes", "true", "x"].contains(&letters_and_digits(row.cell(column)).as_str())
    };
    columns.kind.is_some_and(|kind| says_so(kind) || columns.kind_is_flag && is_marked(kind))
        || says_so(columns.point)
            && identify("point", row.cell(columns.point), &import.site.points).is_err()
}

fn sample(
    import: &Import<'_>,
    table: &Table,
    columns: &Columns,
    row: &Row,
) -> Result<Sample, Fault> {
    let point =
        identify("point", table.required(row, columns.point)?, &import.site.points)?.id.clone();
    let (zone, clock) = (import.site.zone(), table.clock);
    let written = |(date, time): (usize, Option<usize>)| table.written(row, date, time);
    let filled = |columns: Option<(usize, Option<usize>)>| {
        columns.filter(|(date, _)| !row.cell(*date).is_empty())
    };
    let start =
        written(filled(columns.start).or(columns.date).or(columns.start).unwrap_or_default())?;
    let end = filled(columns.end).map(written).transpose()?.unwrap_or(start);
    // A spreadsheet gives a plain date the time 00:00.
    let is_date_only =
        start == end && start.offset.is_none() && start.local.time() == chrono::NaiveTime::MIN;
    let taken = if is_date_only { None } else { Some((clock.moment(start)?, clock.moment(end)?)) };
    let day = match taken {
        Some((start, end)) if end < start => {
            return Err(Fault::new(
                "the sample ends before it starts",
                "Correct its start or end.",
            ));
        }
        Some((start, end)) => zone.day_of(start.plus_ms(end.ms_since(start) / 2)),
        None => start.local.date(),
    };
    if day > import.today() {
        return Err(Fault::new(format!("{day} is in the future"), "Correct the date."));
    }
    let ended_by = taken
        .filter(|_| end.has_time)
        .map_or_else(|| zone.start_of(next_day(end.local.date())), |(_, end)| end);
    let analyzed =
        filled(columns.analyzed).map(|columns| clock.moment(written(columns)?)).transpose()?;
    let id = columns
        .sample
        .map(|column| row.cell(column))
        .filter(|id| !id.is_empty())
        .map(one_line)
        .transpose()?;
    Ok(Sample { point, day, taken, id, held: analyzed.map(|analyzed| (ended_by, analyzed)) })
}

impl Sample {
    fn with(&self, measured: result::Measured) -> LabResult {
        let result::Measured { parameter, text, bound, value, unit, mut doubts } = measured;
        if let Some(((ended, analyzed), most_ms)) = self.held.zip(parameter.holding_time_ms())
            && analyzed.ms_since(ended) > most_ms
        {
            doubts.push(format!(
                "was analyzed past its holding time of {}",
                crate::calendar::duration_text(most_ms)
            ));
        }
        LabResult {
            point: self.point.clone(),
            parameter,
            day: self.day,
            taken: self.taken,
            sample: self.id.clone(),
            text,
            bound,
            value,
            unit,
            doubts,
        }
    }
}

/// The file says what each of its samples showed. A stored value that it leaves out is a conflict.
async fn store(import: &mut Import<'_>, results: Vec<(usize, LabResult)>) -> Result<()> {
    let is_same =
        |a: &LabResult, b: &LabResult| (a.bound, a.value, &a.unit) == (b.bound, b.value, &b.unit);
    // Lacking times or an id on either side, two results for a day are taken for one sample.
    let is_one_sample = |a: &LabResult, b: &LabResult| {
        a.parameter == b.parameter
            && a.taken.zip(b.taken).is_none_or(|(a, b)| a == b)
            && a.sample.as_ref().zip(b.sample.as_ref()).is_none_or(|(a, b)| a == b)
    };
    let mut by_day: BTreeMap<(String, NaiveDate), Vec<(usize, LabResult)>> = BTreeMap::new();
    for (line, result) in results {
        import.preview(|| {
            format!(
                "line {line}: {} on {}, {} {}",
                result.point, result.day, result.parameter, result.text
            )
        });
        by_day.entry((result.point.clone(), result.day)).or_default().push((line, result));
    }
    let mut new: Vec<(usize, LabResult)> = Vec::new();
    for ((point, day), rows) in by_day {
        let stored = import.session.records::<LabResult>(&point, Days::one(day)).await?;
        let first_new = new.len();
        for (line, result) in &rows {
            let mut known = stored
                .iter()
                .map(|stored| &stored.record)
                .chain(new.iter().skip(first_new).map(|(_, result)| result));
            if known.any(|known| is_one_sample(known, result) && is_same(known, result)) {
                import.report.already_stored += 1;
            } else {
                new.push((*line, result.clone()));
                import.touches(day);
            }
        }
        for old in stored.iter().filter(|old| {
            !rows.iter().any(|(_, result)| {
                is_one_sample(&old.record, result) && is_same(&old.record, result)
            })
        }) {
            if let Some((line, _)) =
                new.iter().skip(first_new).find(|(_, result)| is_one_sample(&old.record, result))
            {
                import
                    .supersede(
                        *line,
                        old.id,
                        format!(
                            "{point} already has {} of {} for this sample on {day}",
                            old.record.parameter, old.record.text
                        ),
                    )
                    .await?;
            }
        }
    }
    new.sort_by_key(|(line, _)| *line);
    import.report.added = new.len();
    import
        .session
        .add_records(&new.into_iter().map(|(_, result)| result).collect::<Vec<_>>())
        .await
        .map(drop)
}
