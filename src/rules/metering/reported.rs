//! Flow that comes as a volume for each day or month, and not as a meter's readings.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::point::{CHECK_TOLERANCE_PERCENT, PointFlow, Provenance, disagree};
use crate::base::calendar::Days;
use crate::base::exact::Exact;
use crate::base::message::{Message, Name, message};
use crate::base::units::Quantity;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReportedVolume {
    pub point: String,
    /// One day, or one month.
    pub days: Days,
    pub volume: Quantity,
    pub origin: Origin,
}

/// Where a day has figures of several origins, the first of these counts.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// It was sent as the flow to be billed, so it counts even where a meter was read.
    Report,
    /// A logger's interval totals or daily averages. This and the next only fill a meter's gaps.
    Logger,
    LabFile,
}

impl Origin {
    pub fn words(self) -> &'static str {
        match self {
            Self::Report => "reported",
            Self::Logger => "reported by a logger",
            Self::LabFile => "reported with lab results",
        }
    }
}

impl ReportedVolume {
    pub fn message(&self) -> Message {
        message![Name::point(&self.point), format!(": {} for ", self.volume.grouped()), self.days]
    }
}

/// Puts the reports on `flow`, whose days are so far those that its billing meters gave. `checked`
/// gives a check meter's gallons for a day.
pub fn apply(
    reports: &[ReportedVolume],
    checked: impl Fn(NaiveDate) -> Option<Exact>,
    flow: &mut PointFlow,
) {
    let mut reports: Vec<&ReportedVolume> = reports.iter().collect();
    reports.sort_by_key(|report| (report.origin, report.days.start));
    let mut taken: BTreeMap<NaiveDate, Option<Origin>> = BTreeMap::new();
    let (mut reported, mut metered) = (Exact::zero(), Exact::zero());
    for report in reports {
        let days: Vec<NaiveDate> =
            flow.days.range(report.days.start..report.days.end).map(|(day, _)| *day).collect();
        if days.is_empty() || days.iter().any(|day| taken.contains_key(day)) {
            continue;
        }
        // A month's figure is checked as a whole, since its days are not known apart.
        let by_meter =
            |day: &NaiveDate| flow.days.get(day)?.gallons.clone().or_else(|| checked(*day));
        if let Some(by_meter) = days.iter().map(by_meter).sum::<Option<Exact>>() {
            reported += report.volume.gallons();
            metered += by_meter;
        }
        let each = report.volume.gallons() * Exact::ratio(1, days.len() as i64);
        for day in &days {
            let volume = flow.days.entry(*day).or_default();
            let counts = report.origin == Origin::Report || volume.gallons.is_none();
            if counts {
                volume.gallons = Some(each.clone());
                volume.provenance = if days.len() > 1 {
                    Provenance::ReportedForTheMonth
                } else {
                    Provenance::Reported
                };
                volume.flags = vec![report.origin.words().into()];
            }
            taken.insert(*day, counts.then_some(report.origin));
        }
    }
    for origin in [Origin::Report, Origin::Logger, Origin::LabFile] {
        let days = taken.iter().filter(|(_, own)| **own == Some(origin)).map(|(day, _)| *day);
        let runs = Days::runs(days);
        if !runs.is_empty() {
            flow.flags.push(message![
                Name::point(&flow.point),
                ": the flow for ",
                Message::joined(runs, ", "),
                format!(" is as {}", origin.words())
            ]);
        }
    }
    if disagree(&metered, &reported) {
        flow.flags.push(message![
            Name::point(&flow.point),
            format!(
                ": its meter gives {} on days for which {} were reported, over \
                 {CHECK_TOLERANCE_PERCENT}% apart",
                flow.units.volume_text(&metered, 0),
                flow.units.volume_text(&reported, 0)
            )
        ]);
    }
}
