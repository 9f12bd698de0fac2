//! Tells a counter from a column of daily volumes that is headed like one.

use chrono::NaiveDateTime;
use indexmap::IndexMap;
use rust_decimal::Decimal;

use super::channels::TOTAL;
use super::layout::Layout;
use super::sink::Entry;
use crate::base::error::{Fault, quoted};
use crate::base::message::{Remedy, message};
use crate::ingest::import::Import;
use crate::ingest::import::table::Table;

/// Of each device.
const MAX_READINGS: usize = 100;
/// Daily flows may rise this often in a row by chance.
const MAX_RISES_BY_CHANCE: usize = 5;

#[derive(Default)]
pub struct CounterCheck<'a> {
    /// Each one's first readings, with their lines.
    devices: IndexMap<&'a str, Vec<(NaiveDateTime, Decimal, usize)>, foldhash::fast::RandomState>,
}

impl<'a> CounterCheck<'a> {
    pub fn observe(&mut self, entry: &Entry<'a>) {
        let Some(value) = entry.value.number().filter(|_| entry.channel == TOTAL) else { return };
        let readings = self.devices.entry(&entry.device.id).or_default();
        if readings.len() < MAX_READINGS {
            readings.push((entry.written.local, value, entry.at.line));
        }
    }

    pub fn finish(self, import: &mut Import<'_>, table: &Table, layout: &Layout) {
        let column = layout.values.iter().find(|it| it.is(TOTAL)).map(|it| it.column);
        let Some(heading) =
            column.and_then(|it| table.header.headings.get(it)).filter(|it| !it.is_taught)
        else {
            return;
        };
        let enough = if !table.has_times && heading.key.contains("flow") { 1 } else { 2 };
        let is_by_day = !table.has_times || table.is_all_midnight && !layout.is_from_logger;
        let may_be_daily = is_by_day
            && heading.key.contains("flow")
            && !["totaliz", "totalis", "cumul", "read", "meter", "count"]
                .iter()
                .any(|it| heading.key.contains(it));
        for mut readings in self.devices.into_values() {
            readings.sort();
            readings.dedup_by_key(|(time, ..)| *time);
            let steps = readings
                .iter()
                .zip(readings.iter().skip(1))
                .map(|((_, before, _), (_, after, line))| (*before, *after, *line));
            let changes: Vec<_> = steps.filter(|(before, after, _)| before != after).collect();
            let falls = falls(&changes, table.has_times);
            let (line, cause) = match (falls.first(), readings.first()) {
                (Some(line), _) if falls.len() >= enough && falls.len() * 5 >= changes.len() => {
                    (line, "goes up and down, which a counter does not")
                }
                (_, Some((.., line))) if may_be_daily && changes.len() <= MAX_RISES_BY_CHANCE => {
                    (line, "has too few rows to show whether it is a counter or each day's flow")
                }
                _ => continue,
            };
            let as_counter =
                Remedy::MapColumn { heading: heading.label.clone(), meaning: TOTAL.into() };
            let remedy = message![
                "If these are daily volumes, ",
                Remedy::ImportAsVolumes,
                ". If it is a counter, ",
                as_counter,
                "."
            ];
            import.reject(*line, Fault::new(format!("{} {cause}", quoted(&heading.label)), remedy));
        }
    }
}

/// The lines of the falls that are too far for jitter. With times of day, a fall to nearly nothing
/// is a reset or a dropout; without, it is as likely a day of no discharge.
fn falls(changes: &[(Decimal, Decimal, usize)], has_times: bool) -> Vec<usize> {
    let mut rises: Vec<Decimal> = changes
        .iter()
        .map(|(before, after, _)| after.saturating_sub(*before))
        .filter(Decimal::is_sign_positive)
        .collect();
    rises.sort();
    let jitter = rises
        .get(rises.len().saturating_sub(1) / 2)
        .map_or(Decimal::ZERO, |usual| usual / Decimal::from(50));
    let is_fall = |(before, after, _): &&(Decimal, Decimal, usize)| {
        before.saturating_sub(*after) > jitter.max(Decimal::new(2, before.scale()))
            && (!has_times || *after > before / Decimal::TEN)
    };
    changes.iter().filter(is_fall).map(|(.., line)| *line).collect()
}
