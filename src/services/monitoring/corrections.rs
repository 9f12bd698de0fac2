//! What staff can say about readings and results. Each needs a reason, and none changes evidence.

use schemars::JsonSchema;
use serde::Serialize;

use super::readings::{self, Corrections};
use super::rollup;
use crate::base::calendar::{DAY_MS, Days, Moment, Zone};
use crate::base::error::{Error, Fault, Result};
use crate::base::locale::Units;
use crate::base::message::{Message, Name, Remedy, Task, message};
use crate::base::text::count;
use crate::base::units::Quantity;
use crate::records::{MeterAction, MeterCorrection, PointAction, PointCorrection};
use crate::rules::metering::lab::LabResult;
use crate::rules::metering::{Channel, Gap, Value};
use crate::site::{Device, Site};
use crate::store::{NewReading, Series, Session, Stored, Transaction};

#[derive(Debug, Serialize, JsonSchema)]
pub struct Correction {
    pub id: i64,
    /// The device or point.
    pub subject: String,
    pub day: chrono::NaiveDate,
    pub what: Message,
    pub reason: String,
    pub withdrawn: Option<String>,
}

/// A correction of one device.
struct AtMeter<'a> {
    tx: &'a mut Transaction,
    site: std::sync::Arc<Site>,
    device: Device,
}

impl<'a> AtMeter<'a> {
    async fn new(tx: &'a mut Transaction, device: &str) -> Result<Self> {
        let site = tx.site().await?;
        Ok(Self { device: site.device(device)?.clone(), tx, site })
    }

    fn past_time(&self, text: &str) -> Result<Moment, Fault> {
        not_in_future(self.site.zone().parse(text)?, self.tx.now, self.site.zone())
    }

    /// A bare number is in the device's own unit, and is refused if its readings are
    /// stored in others alone.
    async fn quantity(&mut self, channel: Channel, text: &str) -> Result<Quantity> {
        let own = self.site.profile_of(&self.device)?.channel(channel.name())?.unit;
        let quantity = Quantity::parse_or(text, own)?;
        let mut stored = self.tx.series_of(&self.device.id).await?;
        stored.retain(|series| series.channel == channel.name());
        match stored.first().filter(|_| {
            crate::base::units::split_unit(text).1.is_empty()
                && stored.iter().all(|series| series.unit != own)
        }) {
            None => Ok(quantity),
            Some(Series { unit, .. }) => Err(Error::refused(
                message![
                    format!("{text} could be in {own}, as "),
                    Name::device(&self.device.id),
                    format!(" is set up, or in {unit}, as its readings are")
                ],
                format!("Give the unit, as in \"{text} {unit}\"."),
            )),
        }
    }

    async fn total_if_given(&mut self, text: Option<&str>) -> Result<Option<Quantity>> {
        match text {
            Some(text) => self.quantity(Channel::Total, text).await.map(Some),
            None => Ok(None),
        }
    }

    async fn record(self, at: Moment, action: MeterAction, reason: &str) -> Result<Correction> {
        let (device, zone) = (self.device.id, self.site.zone());
        let (what, day) = (action.describe(zone), zone.day_of(at));
        let id = self
            .tx
            .add_record(MeterCorrection {
                device: device.clone(),
                day,
                reason: reason.to_owned(),
                action,
            })
            .await?;

        self.tx.audit(message![Name::device(&device), ": ", &what], reason).await?;
        Ok(Correction {
            id,
            subject: device,
            day,
            what,
            reason: reason.to_owned(),
            withdrawn: None,
        })
    }
}

/// A reading dated ahead would make a month look complete. A day's grace allows for slow clocks.
pub fn not_in_future(at: Moment, now: Moment, zone: Zone) -> Result<Moment, Fault> {
    if at > now.plus_ms(DAY_MS) {
        return Err(Fault::new(
            message![Name::time(at, zone), " is in the future"],
            "Correct the date, or the clock that gave it.",
        ));
    }
    Ok(at)
}

pub async fn hand_reading(
    tx: &mut Transaction,
    device: &str,
    time: &str,
    value: &str,
    reason: &str,
) -> Result<Correction> {
    let mut meter = AtMeter::new(tx, device).await?;
    let channel =
        meter.site.flow_channels(&meter.device).first().copied().unwrap_or(Channel::Total);
    let (at, value) = (meter.past_time(time)?, meter.quantity(channel, value).await?);
    let series = meter.tx.series_id(device, channel.name(), value.unit()).await?;
    if meter
        .tx
        .add_readings(&mut [NewReading {
            series,
            at,
            value: Value::measured(value.value(), value.unit()),
        }])
        .await?
        == 0
    {
        return Err(Error::refused(
            message![Name::device(device), " already has that reading for that time"],
            message![
                "Nothing more is needed, unless it was excluded: then withdraw the exclusion (see ",
                Remedy::Place(Task::ListCorrections),
                ")."
            ],
        ));
    }
    meter.tx.seal_readings().await?;
    meter.record(at, MeterAction::HandReading { at, value }, reason).await
}

/// Recording a change again for the same time replaces the earlier record.
pub async fn meter_change(
    tx: &mut Transaction,
    device: &str,
    time: &str,
    old: Option<&str>,
    new: Option<&str>,
    reason: &str,
) -> Result<Correction> {
    let mut meter = AtMeter::new(tx, device).await?;
    meter.site.profile_of(&meter.device)?.channel(Channel::Total.name()).map_err(|_| {
        Fault::new(
            message![Name::device(device), " has no counter"],
            "A rate or level needs no meter change.",
        )
    })?;
    let at = meter.past_time(time)?;
    let (old, new) = (meter.total_if_given(old).await?, meter.total_if_given(new).await?);
    for stored in Corrections::of(meter.tx, device).await?.0 {
        if let MeterAction::MeterChange { at: earlier, .. } = stored.record.action
            && earlier == at
        {
            meter.tx.retire(stored.id, "recorded again").await?;
        }
    }
    meter.record(at, MeterAction::MeterChange { at, old, new }, reason).await
}

pub async fn accept_jump(
    tx: &mut Transaction,
    device: &str,
    time: &str,
    reason: &str,
) -> Result<Correction> {
    let meter = AtMeter::new(tx, device).await?;
    let (typed, zone) = (meter.past_time(time)?, meter.site.zone());
    let days =
        rollup::flow_days(meter.tx, &meter.site, &meter.device, Channel::Total, Days::ALWAYS)
            .await?;
    let jumps = days
        .iter()
        .flat_map(|day| &day.gaps)
        .filter_map(|gap| if let Gap::Jump { to, .. } = gap { Some(to.at) } else { None });
    let Some(at) = jumps.clone().find(|at| (0..60_000).contains(&at.ms_since(typed))) else {
        let remedy = jumps.min().map_or_else(
            || "It has no jump that needs accepting.".into(),
            |at| message!["Its held jump is at ", Name::time(at, zone), "."],
        );
        return Err(Error::refused(
            message![Name::device(device), " has no held jump at ", Name::time(typed, zone)],
            remedy,
        ));
    };
    meter.record(at, MeterAction::AcceptJump { at }, reason).await
}

/// Excludes the readings in the second of `from`, or from then up to but not including `to`.
pub async fn exclude_readings(
    tx: &mut Transaction,
    device: &str,
    from: &str,
    to: Option<&str>,
    channel: Option<&str>,
    reason: &str,
) -> Result<Correction> {
    let meter = AtMeter::new(tx, device).await?;
    let zone = meter.site.zone();
    let from = zone.parse(from)?;
    let to = to.map_or(Ok(from.plus_ms(1000)), |to| zone.parse(to))?;
    let covered = readings::list(meter.tx, device, channel, from, to)
        .await?
        .iter()
        .filter(|reading| reading.excluded.is_none())
        .count();
    if covered == 0 {
        return Err(Error::refused(
            message![Name::device(device), " has no reading to exclude then"],
            message![
                "See its readings ",
                Remedy::with(Task::ListReadings { device: device.to_owned() }),
                "."
            ],
        ));
    }
    let mut correction = meter
        .record(
            from,
            MeterAction::Exclude { from, to, channel: channel.map(str::to_owned) },
            reason,
        )
        .await?;
    correction.what = correction.what.then(format!(" ({})", count(covered, "reading")));
    Ok(correction)
}

/// Accepts or excludes a lab result, in place of any earlier decision about it.
pub async fn decide_result(
    tx: &mut Transaction,
    result: i64,
    accept: bool,
    reason: &str,
) -> Result<Correction> {
    let stored: Option<Stored<LabResult>> =
        tx.record(result).await?.filter(|stored| stored.retired.is_none());
    let LabResult { point, day, .. } = stored
        .ok_or_else(|| {
            Fault::not_found(
                format!("current result {result}"),
                message!["See the ids ", Remedy::with(Task::ListResults), "."],
            )
        })?
        .record;
    let decisions = [PointAction::AcceptResult { result }, PointAction::ExcludeResult { result }];
    for earlier in tx.records::<PointCorrection>(&point, Days::one(day)).await? {
        if decisions.contains(&earlier.record.action) {
            tx.retire(earlier.id, reason).await?;
        }
    }
    let action = if accept {
        PointAction::AcceptResult { result }
    } else {
        PointAction::ExcludeResult { result }
    };
    let correction =
        record_at_point(tx, PointCorrection { point, day, reason: reason.to_owned(), action })
            .await?;
    tx.audit(message![Name::point(&correction.subject), ": ", &correction.what], reason).await?;
    Ok(correction)
}

pub(super) async fn record_at_point(
    tx: &mut Transaction,
    correction: PointCorrection,
) -> Result<Correction> {
    let id = tx.add_records(std::slice::from_ref(&correction)).await?;
    Ok(listed_at_point(
        Stored { id, recorded: tx.now, retired: None, record: correction },
        tx.site().await?.locale().units,
    ))
}

fn listed_at_point(
    Stored { id, retired, record, .. }: Stored<PointCorrection>,
    units: Units,
) -> Correction {
    Correction {
        id,
        what: record.describe(units),
        subject: record.point,
        day: record.day,
        reason: record.reason,
        withdrawn: retired,
    }
}

/// Every correction, withdrawn ones too, in the order made.
pub async fn list(session: &mut Session) -> Result<Vec<Correction>> {
    let (zone, always) = (session.site().await?.zone(), Days::ALWAYS);
    let at_meter = |Stored { id, retired, record, .. }: Stored<MeterCorrection>| Correction {
        id,
        what: record.action.describe(zone),
        subject: record.device,
        day: record.day,
        reason: record.reason,
        withdrawn: retired,
    };
    let mut all: Vec<Correction> =
        session.record_history(None, always).await?.into_iter().map(at_meter).collect();
    let units = session.site().await?.locale().units;
    let at_points = session.record_history(None, always).await?.into_iter();
    all.extend(at_points.map(|it| listed_at_point(it, units)));
    all.sort_by_key(|correction| correction.id);
    Ok(all)
}
