//! Sets a lab file's results against those that are stored, a batch at a time.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use chrono::NaiveDate;

use super::batch::Batch;
use super::redated::Redated;
use super::sameness::{Sameness, may_be_of, with_details_of};
use super::sample::Sample;
use crate::base::calendar::{Days, days_after};
use crate::base::error::Result;
use crate::base::message::{Message, Name, message};
use crate::ingest::import::{At, Import, Options};
use crate::records::{AnyRecord, Kind};
use crate::rules::metering::lab::LabResult;
use crate::site::Site;
use crate::store::{Stored, Transaction};

/// A row that speaks against a stored result.
struct Conflict {
    at: At,
    day: NaiveDate,
    cause: Message,
}

/// The last day on which each point had a result before this file. Most files go on from there, so
/// that little need be looked up.
#[derive(Default)]
pub struct LastDays(HashMap<String, Option<NaiveDate>>);

impl LastDays {
    /// It comes before any of the point's new results is stored.
    async fn learn(&mut self, tx: &mut Transaction, point: &str) -> Result<Option<NaiveDate>> {
        if let Some(known) = self.0.get(point) {
            return Ok(*known);
        }
        let last = tx.last_record_day::<LabResult>(point).await?;
        self.0.insert(point.to_owned(), last);
        Ok(last)
    }

    pub fn of(&self, point: &str) -> Option<NaiveDate> {
        self.0.get(point).copied().flatten()
    }
}

/// The file says what each of its samples showed. A stored value that it leaves out is a conflict,
/// which is known only at its end.
pub struct Store<'a> {
    site: &'a Site,
    sameness: Sameness,
    report_period: Option<Days>,
    corrects: Option<i64>,
    added: usize,
    already_stored: usize,
    first_day: Option<NaiveDate>,
    /// Each stored result answers for one row only, since grabs may be equal.
    matched: HashSet<i64>,
    /// By the stored result's id.
    conflicts: BTreeMap<i64, Conflict>,
    rejections: BTreeMap<i64, Conflict>,
    redated: Redated,
    last_days: LastDays,
}

impl<'a> Store<'a> {
    pub fn new(options: &Options, site: &'a Site) -> Self {
        let (added, already_stored, first_day, matched, conflicts, rejections) = Default::default();
        let Options { replace, corrects, report_period, .. } = *options;
        Self {
            site,
            sameness: Sameness { zone: site.zone(), replace, is_report: report_period.is_some() },
            report_period,
            redated: Redated::default(),
            last_days: LastDays::default(),
            corrects,
            added,
            already_stored,
            first_day,
            matched,
            conflicts,
            rejections,
        }
    }

    pub async fn take(&mut self, tx: &mut Transaction, batch: Batch) -> Result<()> {
        let is_of_many = batch.is_full();
        if is_of_many && self.added + self.already_stored == 0 {
            tx.expect_many_records().await?;
        }
        let (sameness, catalogue) = (self.sameness, &self.site.catalogue);
        // A composite may be stored under the day before or after the one that a row gives it.
        let days_near = |it: &LabResult| {
            let reach = i64::from(it.sample.is_some() || sameness.is_report);
            Days { start: days_after(it.day, -reach), end: days_after(it.day, reach + 1) }.iter()
        };
        let mut wanted: BTreeSet<_> =
            batch.rejected.iter().map(|(_, it, _)| (it.point.as_str(), it.day)).collect();
        for (_, result) in &batch.results {
            if let Some(last) = self.last_days.learn(tx, &result.point).await? {
                let days = days_near(result).filter(|day| *day <= last);
                wanted.extend(days.map(|day| (result.point.as_str(), day)));
            }
        }
        let mut stored = tx.earlier_records_on::<LabResult>(wanted.into_iter()).await?;
        stored.retain(|it| self.corrects.is_none_or(|id| id == it.id));
        stored
            .iter_mut()
            .for_each(|it| it.record.parameter = catalogue.resolve(&it.record.parameter));
        let mut by_day: HashMap<(&str, NaiveDate), Vec<&Stored<LabResult>>> = HashMap::new();
        for old in &stored {
            by_day.entry((&old.record.point, old.record.day)).or_default().push(old);
        }
        for (at, Sample { point, day, taken, id, .. }, parameter) in &batch.rejected {
            let parameter = &catalogue.resolve(parameter);
            for old in by_day.get(&(point, *day)).into_iter().flatten().filter(|old| {
                old.record.parameter == *parameter && may_be_of(&old.record, *taken, id.as_ref())
            }) {
                let cause = message![
                    Name::point(point),
                    format!(" has {parameter} of {} for this sample on ", old.record.text),
                    *day,
                    ", which this row rejects"
                ];
                self.rejections.entry(old.id).or_insert(Conflict { at: *at, day: *day, cause });
            }
        }

        let mut new = Vec::with_capacity(batch.results.len());
        for (at, mut result) in batch.results {
            // A correction changes the figure, and not what the lab said of the sample.
            if let Some(old) = stored.first().filter(|_| self.corrects.is_some()) {
                result.quality_flags.splice(..0, old.record.lab_flags().cloned());
                result.quality_flags.dedup();
                result.custody.received = old.record.custody.received;
            }
            let near =
                days_near(&result).filter_map(|day| by_day.get(&(result.point.as_str(), day)));
            let mut of_sample: Vec<&Stored<LabResult>> = near.flatten().copied().collect();
            if !of_sample.is_empty() {
                let parameter = catalogue.resolve(&result.parameter);
                of_sample.retain(|old| {
                    old.record.parameter == parameter
                        && sameness.is_one_sample(&old.record, &result)
                });
                of_sample.sort_by_key(|old| old.record.day != result.day);
            }
            if of_sample.iter().any(|old| {
                sameness.says_nothing_new(&old.record, &result) && self.matched.insert(old.id)
            }) {
                self.already_stored += 1;
                continue;
            }
            if of_sample.first().is_some_and(|old| old.record.day == result.day) {
                of_sample.retain(|old| old.record.day == result.day);
            }
            for Stored { id, record: old, .. } in of_sample.iter().copied() {
                let details = if old.value == result.value { ", with other details" } else { "" };
                let cause = message![
                    Name::point(&old.point),
                    format!(" already has {} of {} for this sample on ", old.parameter, old.text),
                    old.day,
                    details
                ];
                self.conflicts.entry(*id).or_insert(Conflict { at, day: old.day, cause });
            }
            if let [old] = of_sample.as_slice()
                && sameness.is_report
                && !self.matched.contains(&old.id)
            {
                result = with_details_of(&old.record, result);
            }
            self.first_day = Some(self.first_day.map_or(result.day, |first| first.min(result.day)));
            new.push((at, result));
        }
        if self.corrects.is_none() {
            self.redated.note(tx, (self.site, self.report_period), &self.last_days, &new).await?;
        }
        let mut new: Vec<&dyn AnyRecord> = new.iter().map(|(_, result)| result as _).collect();
        if is_of_many {
            // Then a statement writes to few pages of the index, and a point is read back from few.
            new.sort_by_cached_key(|it| it.subject());
        }
        self.added += new.len();
        tx.add_of_kind(&Kind::of::<LabResult>(), &new).await?;
        Ok(())
    }

    /// What an earlier report gave stands only if this one repeats it.
    async fn add_amended(&mut self, tx: &mut Transaction, import: &Import<'_>) -> Result<()> {
        for id in &import.options.amends {
            let Some(Stored { record: old, .. }) = tx.record::<LabResult>(*id).await? else {
                continue;
            };
            let cause = message![
                format!("an earlier report gave {} of {} at ", old.parameter, old.text),
                Name::point(&old.point),
                " on ",
                old.day,
                ", and this one does not"
            ];
            self.conflicts.entry(*id).or_insert(Conflict { at: import.at(1), day: old.day, cause });
        }
        Ok(())
    }

    fn add_redated(&mut self, import: &mut Import<'_>) {
        let dealt_with = self.matched.iter().chain(self.conflicts.keys()).copied().collect();
        for namesakes in std::mem::take(&mut self.redated).found(&dealt_with) {
            let is_one_sample = namesakes.agree();
            for (Stored { id, record: old, .. }, at, _) in namesakes.pairs() {
                let time = |(start, _)| Name::time(start, self.sameness.zone).into();
                let when: Message = old.taken.map_or(old.day.into(), time);
                let sample = old.sample.as_deref().unwrap_or_default();
                let cause = message![
                    Name::point(&old.point),
                    format!(" already has sample {sample}, taken "),
                    when
                ];
                if is_one_sample {
                    let cause = message![
                        cause,
                        format!(", with the same {} of {}", old.parameter, old.text)
                    ];
                    self.conflicts.insert(*id, Conflict { at, day: old.day, cause });
                } else {
                    import.warn(message![
                        cause,
                        "; this one was taken for another, so exclude the first if it is not"
                    ]);
                }
            }
        }
    }

    /// A rejected result that the file runs again is dealt with by the rerun's row.
    pub async fn finish(mut self, tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
        import.report.added += self.added;
        import.report.already_stored += self.already_stored;
        self.first_day.into_iter().for_each(|day| import.touches(day));
        self.add_amended(tx, import).await?;
        self.add_redated(import);
        self.rejections.extend(self.conflicts);
        for (id, Conflict { at, day, cause }) in
            self.rejections.into_iter().filter(|(id, _)| !self.matched.contains(id))
        {
            let line = import.go_to(at);
            import.supersede(tx, line, id, cause).await?;
            import.touches(day);
        }
        Ok(())
    }
}
