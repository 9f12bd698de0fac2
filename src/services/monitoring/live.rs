//! The channels that limits apply to from moment to moment: pH, temperature and flow rate.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::readings::{self, Corrections};
use crate::base::calendar::{Days, Moment, Zone, days_after};
use crate::base::error::Result;
use crate::rules::metering::lab::Parameter;
use crate::rules::metering::point::Role;
use crate::site::{Device, Site};
use crate::store::{RangeDay, Session};

pub const PH: &str = "ph";
const TEMPERATURE: &str = "temperature";

/// How many days of readings are in memory at once.
const DAYS_AT_A_TIME: u8 = 7;

/// The device's channels that show the discharge itself, each with what it measures.
pub fn channels(site: &Site, device: &Device) -> Vec<(&'static str, Parameter)> {
    let has = |channel: &str| {
        site.profiles.get(&device.profile).is_some_and(|profile| profile.has(channel))
    };
    let rate = site
        .flow_channels(device)
        .into_iter()
        .find(|channel| *channel != crate::rules::metering::Channel::Total);
    [
        has(PH).then(|| (PH, Parameter::ph())),
        // A sampler's temperature is its refrigerator's.
        (has(TEMPERATURE) && !site.is_sampler(device))
            .then(|| (TEMPERATURE, Parameter::temperature())),
        rate.filter(|_| device.role != Role::Deduct).map(|rate| (rate.name(), Parameter::flow())),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// The sound values in time order: pH, degrees Celsius, or litres a day.
pub async fn values(
    session: &mut Session,
    device: &Device,
    channel: &str,
    from: Moment,
    to: Moment,
) -> Result<Vec<(Moment, Decimal)>> {
    let corrections = Corrections::of(session, &device.id).await?;
    let mut readings =
        readings::counted(session, &device.id, channel, &corrections, from, to).await?;
    if let Some(flume) = device
        .metering
        .flume
        .as_ref()
        .filter(|_| channel == crate::rules::metering::Channel::Level.name())
    {
        readings = flume.rates(readings);
    }
    readings.sort_unstable();
    let sound = |value: Decimal| match channel {
        PH => (Decimal::ZERO..=Decimal::from(14)).contains(&value).then_some(value),
        // As a limit in Fahrenheit is rounded, so that a reading exactly at it complies.
        TEMPERATURE => Some(
            value.round_dp_with_strategy(6, rust_decimal::RoundingStrategy::MidpointAwayFromZero),
        ),
        _ => device.metering.max_flow.is_none_or(|max| value <= max.base()).then_some(value),
    };
    Ok(readings
        .into_iter()
        .filter_map(|reading| Some((reading.at, sound(reading.base?)?)))
        .collect())
}

/// Each day's lowest and highest value.
/// Days that the stored roll-ups lack are worked out in memory.
pub async fn ranges(
    session: &mut Session,
    device: &Device,
    channel: &str,
    days: Days,
    zone: Zone,
) -> Result<Vec<RangeDay>> {
    let mut all = session.stored_range_days(&device.id, channel, days).await?;
    let changed = session.stale_since(&device.id, channel).await?;
    if let Some(from) =
        changed.map(|at| first_day_changed(at, zone)).filter(|from| *from < days.end)
    {
        let recent = work_out_ranges(session, device, channel, from.max(days.start), zone).await?;
        all.retain(|range| range.day < from);
        all.extend(recent.into_iter().filter(|range| days.contains(range.day)));
    }
    Ok(all)
}

pub(super) fn first_day_changed(changed: Moment, zone: Zone) -> NaiveDate {
    if changed == Moment::EARLIEST { NaiveDate::MIN } else { zone.day_of(changed) }
}

pub(super) async fn work_out_ranges(
    session: &mut Session,
    device: &Device,
    channel: &str,
    first_day: NaiveDate,
    zone: Zone,
) -> Result<Vec<RangeDay>> {
    let from =
        if first_day == NaiveDate::MIN { Moment::EARLIEST } else { zone.start_of(first_day) };
    let mut ranges: Vec<RangeDay> = Vec::new();
    let mut next = session.next_reading(&device.id, channel, from).await?;
    while let Some(start) = next {
        let end = zone.start_of(days_after(zone.day_of(start), DAYS_AT_A_TIME));
        let end = end.max(start.plus_ms(1));
        let values = values(session, device, channel, start, end).await?;
        // Asking unpacks a block, so it is only for crossing a gap.
        next = match values.is_empty() {
            true => session.next_reading(&device.id, channel, end).await?,
            false => Some(end),
        };
        let mut day_ends = Moment::EARLIEST;
        for (at, value) in values {
            match ranges.last_mut().filter(|_| at < day_ends) {
                Some(range) => {
                    (range.lowest, range.highest) =
                        (range.lowest.min(value), range.highest.max(value))
                }
                None => {
                    let day = zone.day_of(at);
                    day_ends = zone.start_of(crate::base::calendar::next_day(day));
                    ranges.push(RangeDay { day, lowest: value, highest: value });
                }
            }
        }
    }
    Ok(ranges)
}
