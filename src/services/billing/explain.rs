//! Follows an invoice's lines down to their days, samples and raw readings.

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::Serialize;

use super::bill::{InputUsed, PeakEvidence};
use super::{Document, Section};
use crate::base::calendar::{Days, Month};
use crate::base::error::{Fault, Result};
use crate::records::{PointAction, PointCorrection, SourceFile};
use crate::rules::metering::lab::LabResult;
use crate::rules::metering::reported::ReportedVolume;
use crate::rules::tariff::Line;
use crate::services::monitoring::PointEvidence;
use crate::services::monitoring::readings::{self, ListedReading};
use crate::store::Db;

#[derive(Serialize, JsonSchema)]
pub struct Explanation {
    /// From 1, in the invoice's order.
    pub line_number: usize,
    pub line: Line,
    pub tariff: String,
    pub tariff_version: Option<i64>,
    pub source: String,
    pub class: String,
    pub days: Days,
    pub inputs: indexmap::IndexMap<String, InputUsed>,
    pub workings: Vec<String>,
    /// Only the points and parameters that this line rests on.
    pub points: Vec<PointEvidence>,
    pub peaks: Vec<PeakEvidence>,
}

pub fn line(document: &Document, line_number: usize) -> Result<Explanation, Fault> {
    let (section, line) = line_number
        .checked_sub(1)
        .and_then(|index| document.bill.lines().nth(index))
        .ok_or_else(|| {
            Fault::new(
                format!("{} {} has no line {line_number}", document.kind.name(), document.number),
                format!(
                    "It has {}.",
                    crate::base::text::count(document.bill.lines().count(), "line")
                ),
            )
        })?;
    let Section { tariff, tariff_version, source, class, days, mut inputs, mut workings, .. } =
        section.clone();
    inputs.retain(|name, _| line.inputs.contains(name));
    workings
        .retain(|working| line.figures.iter().any(|name| working.split(' ').next() == Some(name)));
    let is_metered = inputs.values().any(|input| input.is_metered);
    let mut points: Vec<PointEvidence> = document
        .bill
        .points
        .iter()
        .filter(|point| is_metered && point.month.days().overlap(days).is_some())
        .cloned()
        .collect();
    for point in &mut points {
        point.parameters.retain(|sampled| {
            inputs.values().any(|input| input.parameters.contains(&sampled.parameter))
        });
    }
    let peaks = document
        .bill
        .peaks
        .iter()
        .filter(|peak| inputs.contains_key(&peak.input))
        .cloned()
        .collect();
    Ok(Explanation {
        line_number,
        line: line.clone(),
        tariff,
        tariff_version,
        source,
        class,
        days,
        inputs,
        workings,
        points,
        peaks,
    })
}

/// Each billing meter's readings around `days`, as they stood when the document was issued.
pub async fn raw_readings(
    db: &Db,
    document: &Document,
    days: Option<Days>,
) -> Result<Vec<(String, Vec<ListedReading>)>> {
    let mut session = db.read().await?;
    session.look_back_to(document.issued);
    let site = session.site().await?;
    let zone = site.zone();
    let billed = document.bill.points.iter().map(|point| point.month.days()).chain(
        document
            .bill
            .sections
            .iter()
            .filter(|_| !document.bill.peaks.is_empty())
            .map(|section| section.days),
    );
    let Some(days) = days.or_else(|| {
        billed.reduce(|a, b| Days { start: a.start.min(b.start), end: a.end.max(b.end) })
    }) else {
        return Ok(Vec::new());
    };
    let mut all = Vec::new();
    for device in site.points_of(&document.account).flat_map(|point| site.devices_at(&point.id)) {
        let (start, end) = (zone.start_of(days.start), zone.start_of(days.end));
        // The days at either end take their share from the readings just outside them.
        let (from, to) = session.readings_around(&device.id, start, end).await?;
        all.push((
            device.id.clone(),
            readings::list(&mut session, &device.id, None, from, to.plus_ms(1)).await?,
        ));
    }
    all.retain(|(_, readings)| !readings.is_empty());
    Ok(all)
}

/// A record, and the name of the file that brought it.
pub type Sourced<T> = (T, Option<String>);

/// What was reported and sampled for a day, as it was known when the document was issued.
pub async fn records_of_day(
    db: &Db,
    document: &Document,
    day: NaiveDate,
) -> Result<(Vec<Sourced<ReportedVolume>>, Vec<Sourced<LabResult>>)> {
    let mut session = db.read().await?;
    session.look_back_to(document.issued);
    let site = session.site().await?;
    let files = session.record_history::<SourceFile>(None, Days::ALWAYS).await?;
    let file_of = |stamp| Some(files.iter().find(|it| it.recorded == stamp)?.record.name.clone());
    let (mut volumes, mut results) = (Vec::new(), Vec::new());
    for point in site.points_of(&document.account) {
        let reported = session.records::<ReportedVolume>(&point.id, Month::of(day).days()).await?;
        let of_day = reported.into_iter().filter(|it| it.record.days.contains(day));
        volumes.extend(of_day.map(|it| (it.record, file_of(it.recorded))));
        let corrections = session.records::<PointCorrection>(&point.id, Days::one(day)).await?;
        let is_excluded = |result| {
            corrections.iter().any(|it| it.record.action == PointAction::ExcludeResult { result })
        };
        let mut sampled = session.records::<LabResult>(&point.id, Days::one(day)).await?;
        sampled.retain(|it| !is_excluded(it.id));
        results.extend(sampled.into_iter().map(|it| (it.record, file_of(it.recorded))));
    }
    Ok((volumes, results))
}
