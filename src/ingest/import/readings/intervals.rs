//! A logger's interval totals and averages, added up into days.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::NO_VALUE;
use super::channels::{RATE, TOTAL, ValueColumn};
use super::layout::Layout;
use crate::base::calendar::{DAY_MS, Days, Moment, next_day};
use crate::base::error::Fault;
use crate::base::exact::Exact;
use crate::base::message::{Message, Name, Remedy, message};
use crate::base::units::{Dimension, Quantity, Unit};
use crate::ingest::import::heading::flow_unit;
use crate::ingest::import::once::Given;
use crate::ingest::import::row::Row;
use crate::ingest::import::table::Table;
use crate::ingest::import::{At, Import, volumes};
use crate::rules::metering::lab::letters_and_digits;
use crate::rules::metering::point::Role;
use crate::rules::metering::reported::{Origin, ReportedVolume};
use crate::site::Device;

const MAX_INTERVALS: usize = 2_000_000;

struct Interval {
    at: At,
    end: Moment,
    /// Its volume or its average rate, unless the logger had none.
    quantity: Option<Quantity>,
}

#[derive(Default)]
pub struct Intervals<'a> {
    by_point: BTreeMap<&'a str, Vec<Interval>>,
    whole_days: Vec<Given<ReportedVolume>>,
    count: usize,
}

impl<'a> Intervals<'a> {
    pub fn read(
        &mut self,
        import: &mut Import<'a>,
        table: &Table,
        layout: &Layout,
        row: &Row,
        device: &'a Device,
        of: &ValueColumn,
    ) {
        let cell = row.cell(of.column);
        let is_marker =
            layout.is_missing(of, cell) || NO_VALUE.contains(&letters_and_digits(cell).as_str());
        let has_value = table.has_value(import, row, of.column) && !is_marker;
        if !has_value && !cell.is_empty() {
            import.leave_out("rows with no value", row.line);
        }
        let at = import.at(row.line);
        let mut read = || {
            let written = table.written(row, layout.time.0, layout.time.1)?;
            let day = written.local.date();
            import.not_ahead(day, crate::base::calendar::previous_day(day))?;
            let point = billed_point(import, device, day)?;
            table.check_unshared(row, of.column)?;
            let quantity =
                has_value.then(|| quantity(import, table, layout, row, device, of)).transpose()?;
            self.count += 1;
            if self.count > MAX_INTERVALS {
                return Err(Fault::new("the file has more than 2,000,000 intervals", "Split it."));
            }
            if !layout.is_by_day {
                self.by_point.entry(point).or_default().push(Interval {
                    at,
                    end: table.clock.moment(written)?,
                    quantity,
                });
            } else if let Some(quantity) = quantity {
                import.not_ahead(day, day)?;
                let is_rate = quantity.unit().dimension() == Dimension::Flow;
                self.whole_days.push(volumes::given(
                    at,
                    row,
                    None,
                    is_rate,
                    logged(point, day, volumes::over(quantity, Days::one(day))?),
                ));
            }
            Ok(())
        };
        let outcome = read();
        import.check(row.line, outcome);
    }

    /// A day counts only if intervals cover all of it. One across midnight is shared by its length.
    pub fn into_days(mut self, import: &mut Import<'_>) -> Vec<Given<ReportedVolume>> {
        if !self.whole_days.is_empty() {
            import.warn(
                "the rows have no time of day, so each was stored as its whole day's volume, and \
                 not as a reading",
            );
            self.warn_of_counter(import);
        }
        let zone = import.site.zone();
        for (point, mut intervals) in self.by_point {
            import.warn("each total or average was taken for the interval that ends at its time");
            intervals.sort_by_key(|it| it.end);
            let Some(step) = usual_step(import, &mut intervals) else { continue };
            let mut days: BTreeMap<NaiveDate, (At, i64, Exact)> = BTreeMap::new();
            let mut previous = Moment::EARLIEST;
            for Interval { at, end, quantity } in intervals {
                // A day on a clock that follows daylight saving may have 25 hours.
                let start = if end.ms_since(previous) <= step + step / 20 {
                    previous
                } else {
                    end.plus_ms(-step)
                };
                previous = end;
                let Some(quantity) = quantity else { continue };
                let whole_ms = if quantity.unit().dimension() == Dimension::Flow {
                    DAY_MS
                } else {
                    end.ms_since(start)
                };
                for day in (Days {
                    start: zone.day_of(start),
                    end: next_day(zone.day_of(end.plus_ms(-1))),
                })
                .iter()
                {
                    let ms = end
                        .min(zone.start_of(next_day(day)))
                        .ms_since(start.max(zone.start_of(day)));
                    let (_, covered, litres) = days.entry(day).or_insert((at, 0, Exact::zero()));
                    *covered += ms;
                    *litres += Exact::from(quantity.base()) * Exact::ratio(ms, whole_ms);
                }
            }
            let mut in_part = Vec::new();
            for (day, (at, covered, litres)) in days {
                let line = import.go_to(at);
                if covered < zone.start_of(next_day(day)).ms_since(zone.start_of(day)) {
                    import.leave_out("days that the intervals cover only in part", line);
                    in_part.push(day);
                } else if let Some(volume) = import.check(line, volumes::of_litres(&litres)) {
                    self.whole_days.push(Given::stated(at, logged(point, day, volume)));
                }
            }
            let runs = Days::runs(in_part);
            if !runs.is_empty() {
                import.warn(message![
                    Name::point(point),
                    " gets no volume for ",
                    Message::joined(runs.into_iter().take(10), ", "),
                    ", which the file covers only in part"
                ]);
            }
        }
        self.whole_days
    }

    fn warn_of_counter(&self, import: &mut Import<'_>) {
        if volumes::only_rises(self.whole_days.iter().map(|it| it.record.volume.base())) {
            let as_counter = Remedy::MapColumn { heading: "HEADING".into(), meaning: TOTAL.into() };
            import.warn(message![
                "the figures never fall; if they are a counter's, withdraw this import and ",
                as_counter
            ]);
        }
    }
}

fn logged(point: &str, day: NaiveDate, volume: Quantity) -> ReportedVolume {
    ReportedVolume { point: point.to_owned(), days: Days::one(day), volume, origin: Origin::Logger }
}

/// The commonest time between rows. It takes out the rows that repeat a time.
fn usual_step(import: &mut Import<'_>, intervals: &mut Vec<Interval>) -> Option<i64> {
    intervals.dedup_by(|later, first| {
        if later.end == first.end && later.quantity != first.quantity {
            let line = import.go_to(later.at);
            import.reject(
                line,
                Fault::new(
                    format!("line {} gives another figure for this time", first.at.line),
                    "Remove the wrong row.",
                ),
            );
        }
        later.end == first.end
    });
    let mut counts: BTreeMap<i64, usize> = BTreeMap::new();
    for (before, after) in intervals.iter().zip(intervals.iter().skip(1)) {
        *counts.entry(after.end.ms_since(before.end)).or_default() += 1;
    }
    let step = counts.into_iter().rev().max_by_key(|(_, count)| *count).map(|(step, _)| step);
    let step = step.filter(|step| *step <= DAY_MS + DAY_MS / 20);
    if step.is_none() {
        let line = import.go_to(intervals.first()?.at);
        let remedy =
            message!["Import rows that are a day or less apart, or ", Remedy::ImportAsVolumes, "."];
        import.reject(line, Fault::new("the rows do not show how long an interval is", remedy));
    }
    step.map(|step| if step >= DAY_MS - DAY_MS / 20 { DAY_MS } else { step })
}

/// A volume stands for its point's whole flow, which a check, deduct or second meter's is not.
fn billed_point<'a>(
    import: &Import<'a>,
    device: &'a Device,
    day: NaiveDate,
) -> Result<&'a str, Fault> {
    let site = import.site;
    let is_rival = |other: &Device| {
        other.id != device.id
            && other.role != Role::Check
            && other.term.days().contains(day)
            && !site.flow_channels(other).is_empty()
    };
    let is_only = device.role == Role::Bill
        && !site.flow_channels(device).is_empty()
        && !site.devices_at(&device.point).any(is_rival);
    is_only.then_some(device.point.as_str()).ok_or_else(|| {
        Fault::new(
            message![
                "this is the flow of a day or an interval, and ",
                Name::device(&device.id),
                " does not give all the flow of ",
                Name::point(&device.point)
            ],
            message![
                "Import its counter's readings. If the figure is the point's whole flow, ",
                Remedy::ImportAsVolumes,
                "."
            ],
        )
    })
}

fn quantity(
    import: &Import<'_>,
    table: &Table,
    layout: &Layout,
    row: &Row,
    device: &Device,
    of: &ValueColumn,
) -> Result<Quantity, Fault> {
    let (number, in_cell) = table.figure(row, of.column)?;
    let in_row = in_cell.or(layout.unit.map(|unit| row.cell(unit)).filter(|it| !it.is_empty()));
    let dimension = in_row
        .or(of.unit.as_deref())
        .and_then(flow_unit)
        .map_or(Dimension::Volume, Unit::dimension);
    let usual = || {
        let spec = import
            .site
            .profiles
            .get(&device.profile)?
            .channel(RATE)
            .ok()
            .filter(|_| of.is(RATE))?;
        Some(device.units.get(RATE).copied().unwrap_or(spec.unit))
    };
    let unit = Table::unit_of(in_row, of.unit.as_deref(), dimension)?.or_else(usual);
    let unit = unit.ok_or_else(|| {
        Fault::new("the volume has no unit", "Put it in the header, as in volume (gal).")
    })?;
    Quantity::new(number.normalize(), unit)
}
