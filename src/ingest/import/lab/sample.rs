//! Where and when a row's sample was taken, and by whom.

use chrono::{NaiveDate, NaiveTime, TimeDelta};

use super::columns::{Columns, When};
use super::result::{Measured, filled};
use crate::base::calendar::{Moment, next_day};
use crate::base::error::{Fault, quoted};
use crate::base::message::{Name, message};
use crate::base::plain_text::one_line;
use crate::ingest::import::Import;
use crate::ingest::import::clock::Clock;
use crate::ingest::import::dates::{Written, clock_time};
use crate::ingest::import::names::visit_named;
use crate::ingest::import::row::Row;
use crate::ingest::import::table::Table;
use crate::ingest::import::zones::{self, Named};
use crate::rules::metering::lab::{
    Custody, LabResult, Party, held_too_long, kind_called, letters_and_digits,
};
use crate::site::Site;

#[derive(Clone)]
pub struct Sample {
    pub point: String,
    pub day: NaiveDate,
    pub taken: Option<(Moment, Moment)>,
    pub id: Option<String>,
    /// The latest that sampling can have ended.
    ended_by: Moment,
    custody: Custody,
}

/// A time as written, with the clock that it was read from.
#[derive(Clone, Copy)]
struct Timed {
    written: Written,
    clock: Clock,
    /// Whether it is only a time of day, on a date that is borrowed from another column.
    is_borrowed: bool,
}

impl Timed {
    fn read(
        table: &Table,
        row: &Row,
        when: When,
        other_date: Option<usize>,
    ) -> Result<Option<Self>, Fault> {
        let has = |column: &usize| filled(row, Some(*column)).is_some();
        let (written, is_borrowed) =
            match (when.date.filter(has), when.time.filter(has), other_date.filter(has)) {
                (Some(date), time, _) => (table.written(row, date, time)?, false),
                (None, Some(time), Some(date)) if clock_time(row.cell(time)).is_some() => {
                    let day = table.written(row, date, None)?.local.date().to_string();
                    (table.dates.read_apart(&day, row.cell(time))?, true)
                }
                (None, Some(time), _) => (table.written(row, time, None)?, false),
                (None, None, _) => return Ok(None),
            };
        let mut clock = table.clock;
        match filled(row, when.zone)
            .filter(|_| written.has_time)
            .map(|name| zones::named(name).ok_or(name))
        {
            Some(Ok(Named::Offset(offset))) => clock.utc_offset = Some(offset),
            Some(Ok(Named::Region(zone))) => (clock.zone, clock.utc_offset) = (zone, None),
            Some(Err(name))
                if clock.utc_offset.is_none() && !name.eq_ignore_ascii_case("local") =>
            {
                return Err(Fault::new(
                    format!("the time zone {} is unknown", quoted(name)),
                    "Write it as PST or -08:00.",
                ));
            }
            _ => {}
        }
        Ok(Some(Self { written, clock, is_borrowed }))
    }

    fn moment(self) -> Result<Moment, Fault> {
        self.clock.moment(self.written)
    }
}

/// The start and end of sampling, which are one for a grab.
fn span(
    import: &mut Import<'_>,
    table: &Table,
    columns: &Columns<'_>,
    row: &Row,
) -> Result<(Timed, Timed), Fault> {
    let Columns { date, start, end, .. } = *columns;
    let collected = Timed::read(table, row, date, None)?;
    let started = Timed::read(table, row, start, date.date.or(end.date))?;
    let ended = Timed::read(table, row, end, start.date.or(date.date))?;
    let Some(mut first) = started.or(collected).or(ended) else {
        let column = date.date.or(start.date).or(start.time).or(end.date).unwrap_or_default();
        return Err(Fault::new("the cell is empty", "Fill it in, or remove the row.")
            .in_field(table.header.name(column)));
    };
    // Beside a composite's start, the time that it was collected is its end.
    let Some(mut last) = ended.or(collected.filter(|it| it.written.local > first.written.local))
    else {
        return Ok((first, first));
    };
    if started.is_some() && last.written.local <= first.written.local && last.written.has_time {
        if last.is_borrowed {
            last.written.local += TimeDelta::days(1);
        } else if first.is_borrowed {
            first.written.local -= TimeDelta::days(1);
        }
        if first.is_borrowed && last.is_borrowed {
            import.warn(
                "a composite that runs overnight was taken to start on its date; if that is the \
                 day it ended, head the column end",
            );
        }
    }
    // An end with no time of day says no more than the start does.
    let is_same_day =
        !last.written.has_time && last.written.local.date() == first.written.local.date();
    Ok((first, if is_same_day { first } else { last }))
}

impl Sample {
    pub fn read(
        import: &mut Import<'_>,
        table: &Table,
        columns: &Columns<'_>,
        row: &Row,
        point: &str,
    ) -> Result<Self, Fault> {
        let (zone, (start, end)) = (import.site.zone(), span(import, table, columns, row)?);
        // A spreadsheet gives a plain date the time 00:00.
        let is_date_only = start.written == end.written
            && start.written.offset.is_none()
            && start.written.local.time() == NaiveTime::MIN;
        let taken = if is_date_only { None } else { Some((start.moment()?, end.moment()?)) };
        let day = match taken {
            Some((start, end)) if end < start => {
                return Err(Fault::new(
                    "the sample ends before it starts",
                    "Correct its start or end.",
                ));
            }
            Some((start, end)) => zone.day_of(start.plus_ms(end.ms_since(start) / 2)),
            None => start.written.local.date(),
        };
        import.not_ahead(day, day)?;
        let ended_by = taken
            .filter(|_| end.written.has_time)
            .map_or_else(|| zone.start_of(next_day(end.written.local.date())), |(_, end)| end);
        let has_analysis_date = filled(row, columns.analyzed.date)
            .is_some_and(|it| it.contains(|c: char| c.is_ascii_digit()));
        let analyzed = has_analysis_date
            .then(|| Timed::read(table, row, columns.analyzed, None))
            .transpose()?
            .flatten();
        let words = |column: Option<usize>| {
            column
                .map(|column| row.cell(column))
                .filter(|cell| !cell.is_empty())
                .map(one_line)
                .transpose()
        };
        // In a column of quality-control codes, a letter means something else.
        let is_sample_type = |column: &usize| {
            let is_of_checks =
                table.header.headings.get(*column).is_some_and(|it| {
                    ["qc", "result"].iter().any(|start| it.key.starts_with(start))
                });
            let cell = row.cell(*column);
            kind_called(cell).is_some() && (!is_of_checks || cell.len() >= "grab".len())
        };
        // "Sampled by" may name the party, or the person.
        let named = words(columns.sampled_by)?;
        let party = named.as_deref().and_then(party_named);
        let visit = row.cells().find_map(|cell| visit_named(import, cell));
        if let Some((id, planned)) = visit.filter(|(_, planned)| *planned != point) {
            return Err(Fault::new(
                message![
                    format!("sample {id} was planned for "),
                    Name::point(planned),
                    ", not ",
                    Name::point(point)
                ],
                "Check the row against its chain-of-custody form.",
            ));
        }
        let custody = Custody {
            sampled_by: party.or(visit.map(|_| Party::Utility)).or(import.options.sampled_by),
            sampler: words(columns.sampler)?.or(named.filter(|_| party.is_none())),
            sample_type: columns
                .kinds
                .iter()
                .copied()
                .find(is_sample_type)
                .map(|column| one_line(row.cell(column)))
                .transpose()?,
            analyst: words(columns.analyst)?,
            method: words(columns.method)?,
            analyzed: analyzed.map(Timed::moment).transpose()?,
            received: import.options.received,
        };
        Ok(Self {
            point: point.to_owned(),
            day,
            taken,
            id: visit.map(|(id, _)| id.clone()).or(words(columns.sample)?),
            ended_by,
            custody,
        })
    }

    pub fn with(&self, measured: Measured, site: &Site) -> LabResult {
        let Measured { parameter, text, bound, value, unit, mut quality_flags, .. } = measured;
        if let Some((analyzed, max_ms)) =
            self.custody.analyzed.zip(site.holding_time_ms(&parameter))
            && analyzed.ms_since(self.ended_by) > max_ms
        {
            quality_flags.push(held_too_long(max_ms));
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
            quality_flags,
            custody: self.custody.clone(),
        }
    }
}

fn party_named(text: &str) -> Option<Party> {
    match letters_and_digits(text).as_str() {
        "utility" | "city" | "potw" | "controlauthority" | "district" | "compliance" => {
            Some(Party::Utility)
        }
        "user" | "iu" | "industry" | "self" | "selfmonitoring" | "permittee" | "discharger" => {
            Some(Party::User)
        }
        _ => None,
    }
}
