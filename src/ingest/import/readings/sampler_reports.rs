//! The reports that Hach Sigma and ISCO samplers write.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};
use rust_decimal::Decimal;

use super::sink::{Entry, Sink};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Name, Remedy, message};
use crate::base::text::count;
use crate::base::units::Unit;
use crate::ingest::import::Import;
use crate::ingest::import::clock::Clock;
use crate::ingest::import::dates::{Dates, Written};
use crate::ingest::import::header::{Header, top_rows};
use crate::ingest::import::table::{Plan, Table};
use crate::rules::metering::Value;
use crate::rules::metering::sampler::channel::{ALIQUOT, BOTTLE};

struct Attempt {
    line: usize,
    written: Written,
    bottle: Decimal,
    /// The sampler's word for why it failed.
    failure: Option<String>,
}

/// `false` if the file is not such a report.
pub fn read<'a>(import: &mut Import<'a>, sink: &mut Sink<'a>) -> Result<bool> {
    let Some(attempts) = attempts(import)? else { return Ok(false) };
    let needs_device = || {
        Error::refused(
            format!("{} does not say which sampler it is from", import.sheet.name),
            message![Remedy::Set("device"), "."],
        )
    };
    let device = import.site.device(
        import
            .options
            .sampler
            .as_ref()
            .or(import.options.device.as_ref())
            .ok_or_else(needs_device)?,
    )?;
    let profile = import.site.profile_of(device)?;
    profile.channel(ALIQUOT).map_err(|_| {
        Fault::new(
            message![Name::device(&device.id), " does not record aliquots"],
            "Name a device whose profile has an aliquot channel, such as generic-sampler.",
        )
    })?;

    let clock = Clock::of(import, None);
    let mut failures: BTreeMap<&str, usize> = BTreeMap::new();
    for same_minute in attempts.chunk_by(|a, b| a.written == b.written) {
        // A report gives minutes only, and two aliquots in one minute must stay two.
        for (attempt, place) in same_minute.iter().zip(0..) {
            let written = Written {
                local: attempt.written.local + TimeDelta::milliseconds(place),
                ..attempt.written
            };
            attempt.failure.iter().for_each(|failure| *failures.entry(failure).or_default() += 1);
            for (channel, number) in
                [(ALIQUOT, u8::from(attempt.failure.is_none()).into()), (BOTTLE, attempt.bottle)]
            {
                if profile.has(channel) {
                    sink.add(
                        import,
                        Entry {
                            at: import.at(attempt.line),
                            clock,
                            device,
                            channel,
                            unit: Unit::NUMBER,
                            written,
                            value: Value::measured(number, Unit::NUMBER),
                        },
                    )?;
                }
            }
        }
    }
    let kinds: String =
        failures.iter().map(|(failure, times)| format!("; {failure}: {times}")).collect();
    let summary = format!(
        "{}, {} of them missed{kinds}",
        count(attempts.len(), "aliquot"),
        failures.values().sum::<usize>()
    );
    import.understand(&summary);
    import.report.warnings.extend((!failures.is_empty()).then(|| summary.into()));
    Ok(true)
}

fn attempts(import: &mut Import<'_>) -> Result<Option<Vec<Attempt>>> {
    for view in import.sheet.views() {
        let top = top_rows(import.sheet, view)?;
        if top.first().is_some_and(|row| row.cell(0).starts_with("SAMPLER ID#")) {
            import.understand("it is an ISCO sampler report");
            return isco(import, view).map(Some);
        }
        for header in top.iter().map(|row| Header::new(view, row)) {
            if let [Some(time), Some(bottle), Some(result)] =
                ["timestamp", "btl", "result"].map(|name| header.column(&[name]))
            {
                import.understand("it is a Hach Sigma sampler report");
                return hach(import, header, [time, bottle, result]).map(Some);
            }
        }
    }
    Ok(None)
}

fn hach(
    import: &mut Import<'_>,
    header: Header,
    [time, bottle, result]: [usize; 3],
) -> Result<Vec<Attempt>> {
    let table = Table::survey(import, header, &Plan { dates: &[time], ..Plan::default() })?;
    let (mut rows, mut attempts) = (table.rows(import)?, Vec::new());
    while let Some(row) = rows.next_row()? {
        if table.admits(import, row) {
            let read = || {
                let failure = Some(table.required(row, result)?.to_uppercase())
                    .filter(|result| result != "SUCCESS")
                    .map(|failure| crate::base::text::printable(&failure));
                Ok(Attempt {
                    line: row.line,
                    written: table.written(row, time, None)?,
                    bottle: table.number(row, bottle)?,
                    failure,
                })
            };
            attempts.extend(import.check(row.line, read()));
        }
    }
    Ok(attempts)
}

/// Fixed columns of sample, bottle, time, source and error. The dates are on divider lines.
fn isco(import: &mut Import<'_>, view: crate::ingest::import::sheet::View) -> Result<Vec<Attempt>> {
    let (mut rows, mut attempts) = (import.sheet.rows(view, None)?, Vec::new());
    let (mut day, mut error_column): (Option<NaiveDate>, Option<usize>) = (None, None);
    let dates = Dates::default();
    while let Some(row) = rows.next_row()? {
        let text = row.text();
        let dated = text
            .trim()
            .strip_prefix("Program Started at")
            .or_else(|| text.strip_prefix("---"))
            .and_then(|rest| dates.read(rest.trim_matches([' ', '-'])).ok());
        match (text.split_whitespace().collect::<Vec<_>>().as_slice(), error_column) {
            _ if dated.is_some() => day = dated.map(|written| written.local.date()),
            (["SAMPLE", "BOTTLE", "TIME", ..], _) => error_column = text.find("ERROR"),
            ([sample, bottle, time, ..], Some(error_column))
                if sample.starts_with(|c: char| c.is_ascii_digit()) && !sample.contains(':') =>
            {
                import.report.rows += 1;
                let read = || {
                    let day = day.ok_or_else(|| {
                        Fault::new(
                            "no line above gives this aliquot's date",
                            "Import the whole report, from its first line.",
                        )
                    })?;
                    let error: String = text
                        .chars()
                        .skip(error_column)
                        .take("ERROR".len())
                        .filter(|c| c.is_ascii_alphabetic())
                        .collect();
                    let failure = (!error.is_empty()).then(|| format!("error {error}"));
                    Ok(Attempt {
                        line: row.line,
                        written: dates.read(&format!("{day} {time}"))?,
                        bottle: crate::base::exact::parse_decimal(
                            bottle.split('-').next().unwrap_or(bottle),
                        )?,
                        failure,
                    })
                };
                attempts.extend(import.check(row.line, read()));
            }
            _ => {}
        }
    }
    if error_column.is_none() {
        import.reject(
            1,
            Fault::new(
                "the report has no sampling results",
                "Print the sampler's Sampling Results report.",
            ),
        );
    }
    Ok(attempts)
}
