//! What it takes to bring the violations on record into step with the evidence.

use chrono::NaiveDate;

use super::identity::{Marks, Pairing};
use super::latest_figures;
use super::shown::Scope;
use crate::base::calendar::{Days, days_after};
use crate::base::error::Result;
use crate::base::message::{Message, Name, message};
use crate::records::{Breach, Figures, Step, Violation, ViolationStep};
use crate::rules::compliance::limit::{Key, Load};
use crate::rules::metering::lab::{LabResult, Parameter};
use crate::services::pretreatment::evidence;
use crate::site::Site;
use crate::store::{Session, Stored};

#[derive(Default)]
pub struct Changes {
    /// Each with the steps that it starts with.
    pub new: Vec<(Violation, Vec<Step>)>,
    pub revised: usize,
    pub steps: Vec<ViolationStep>,
    pub withdrawn: Vec<(i64, String)>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.new.is_empty() && self.revised == 0 && self.withdrawn.is_empty()
    }

    /// With `is_upgrade`, each change is put down to the rules, and says which.
    pub async fn of(
        session: &mut Session,
        site: &Site,
        (scope, days): (Scope<'_>, Days),
        is_upgrade: bool,
    ) -> Result<Self> {
        let mut changes = Self::default();
        if scope.is_empty(site) {
            return Ok(changes);
        }
        let shown = scope.shown(session, site, days).await?;
        let mut history = session.record_history::<Violation>(Some(scope.subject()), days).await?;
        history.retain(|it| scope.covers(&it.record.breach));
        let steps = match history.is_empty() {
            true => Vec::new(),
            false => session.records::<ViolationStep>(scope.subject(), days).await?,
        };
        let (standing, earlier): (Vec<_>, Vec<_>) =
            history.iter().partition(|it| it.retired.is_none());

        let mut old: Vec<Marks<'_>> =
            standing.iter().map(|it| marks_of(site, it, &steps)).collect();
        let mut new: Vec<Marks<'_>> =
            shown.iter().map(|it| Marks::of(site, it, &it.figures)).collect();
        let mut pairing = Pairing::by_figures(&old, &new);
        let unpaired = pairing.unpaired(new.len());
        for (marks, _) in old.iter_mut().zip(&pairing.0).filter(|(_, pair)| pair.is_none()) {
            marks.look_up_sample(session).await?;
        }
        let before = match unpaired.is_empty() {
            true => Default::default(),
            false => withdrawn_before(session, scope, days.start).await?,
        };
        let has_history = !history.is_empty() || !before.0.is_empty();
        for (_, marks) in
            new.iter_mut().enumerate().filter(|(place, _)| has_history && unpaired.contains(place))
        {
            marks.look_up_sample(session).await?;
        }
        pairing.add_corrections(&old, &new);

        let mut gone = Vec::new();
        for ((stored, marks), pair) in standing.into_iter().zip(old).zip(&pairing.0) {
            let mut mended = None;
            if is_upgrade {
                let is_respelt =
                    gained_a_spelling(session, site, &stored.record, marks.figures, false).await?;
                mended = Some(mended_rule(&stored.record, is_respelt));
            }
            match pair.and_then(|place| shown.get(place)) {
                Some(now) if now.figures == *marks.figures => continue,
                Some(now) => {
                    changes.revised += 1;
                    changes.steps.push(
                        stored.record.step(stored.id, Step::Revised(Box::new(now.figures.clone()))),
                    );
                }
                None => {
                    let why = match mended {
                        Some(rule) => rule.to_owned(),
                        None => why_withdrawn(session, site, &stored.record, &marks).await?,
                    };
                    changes.withdrawn.push((stored.id, why));
                    gone.push((stored, marks));
                }
            }
            changes.steps.extend(
                mended.map(|rule| stored.record.step(stored.id, Step::Mended(rule.to_owned()))),
            );
        }
        let unpaired = pairing.unpaired(new.len());
        let all_steps: Vec<_> =
            steps.iter().chain(&before.1).filter(|_| !unpaired.is_empty()).cloned().collect();
        for stored in earlier.into_iter().chain(&before.0).filter(|_| !unpaired.is_empty()) {
            let mut marks = marks_of(site, stored, &all_steps);
            marks.look_up_sample(session).await?;
            gone.push((stored, marks));
        }
        // One that is found again as it was has not also moved to another date.
        let mut without_heir: Vec<_> = gone
            .iter()
            .filter(|(_, old)| {
                !unpaired.is_empty() && !new.iter().any(|it| old.is_forerunner_of(it))
            })
            .collect();
        for (violation, marks) in
            unpaired.into_iter().filter_map(|place| shown.get(place).zip(new.get(place)))
        {
            let forerunners = gone.iter().filter(|(_, old)| old.is_forerunner_of(marks));
            let forerunner =
                forerunners.map(|(stored, _)| *stored).max_by_key(|it| it.id).or_else(|| {
                    let place = without_heir
                        .iter()
                        .position(|(_, old)| old.may_be_redated_as(marks, site.zone()))?;
                    Some(without_heir.remove(place).0)
                });
            let mut own = forerunner.map(|it| inherited(it, &all_steps)).unwrap_or_default();
            if is_upgrade {
                let is_respelt =
                    gained_a_spelling(session, site, violation, marks.figures, true).await?;
                own.push(Step::Mended(mended_rule(violation, is_respelt).to_owned()));
            }
            changes.new.push((violation.clone(), own));
        }
        Ok(changes)
    }
}

/// The withdrawn violations of limits in the months before `day`, and those months' steps. A
/// corrected date may have moved one from there.
async fn withdrawn_before(
    session: &mut Session,
    scope: Scope<'_>,
    day: NaiveDate,
) -> Result<(Vec<Stored<Violation>>, Vec<Stored<ViolationStep>>)> {
    const DAYS_MISDATED: i64 = 400;
    if day == NaiveDate::MIN || !matches!(scope, Scope::Limits(_)) {
        return Ok(Default::default());
    }
    let days = Days { start: days_after(day, -DAYS_MISDATED), end: day };
    let mut withdrawn = session.record_history::<Violation>(Some(scope.subject()), days).await?;
    withdrawn.retain(|it| it.retired.is_some() && scope.covers(&it.record.breach));
    if withdrawn.is_empty() {
        return Ok(Default::default());
    }
    Ok((withdrawn, session.records(scope.subject(), days).await?))
}

fn marks_of<'a>(
    site: &Site,
    stored: &'a Stored<Violation>,
    steps: &'a [Stored<ViolationStep>],
) -> Marks<'a> {
    Marks::of(site, &stored.record, latest_figures(stored, steps))
}

/// What was done about a violation that was withdrawn, and has now been found again.
fn inherited(forerunner: &Stored<Violation>, steps: &[Stored<ViolationStep>]) -> Vec<Step> {
    let own = steps.iter().map(|it| &it.record).filter(|it| it.violation == forerunner.id);
    let done: Vec<Step> =
        own.map(|it| it.step.clone()).filter(|it| !matches!(it, Step::Revised(_))).collect();
    // Its clocks go on from when it was first found.
    let has_clock = forerunner.record.breach.key().is_some()
        && !done.iter().any(|it| matches!(it, Step::Aware(_) | Step::Mended(_)));
    has_clock.then_some(Step::Aware(forerunner.recorded)).into_iter().chain(done).collect()
}

async fn why_withdrawn(
    session: &mut Session,
    site: &Site,
    violation: &Violation,
    marks: &Marks<'_>,
) -> Result<String> {
    let figures = marks.figures;
    Ok(match &violation.breach {
        Breach::Limit(_) => {
            let current =
                evidence::results(session, site, &violation.subject, figures.days).await?;
            let gone = figures.results.iter().find(|id| current.iter().all(|(own, _)| own != *id));
            gone.map_or_else(
                || "the evidence or the limit has changed".to_owned(),
                |id| result_is_gone(*id).to_string(),
            )
        }
        Breach::Monitoring(_) => "its samples are now on record, or are not owed".to_owned(),
        Breach::IncompleteReport(_) => "its entry in the log was withdrawn".to_owned(),
        Breach::LateReport(_) | Breach::Milestone(_) => {
            "it was met in time, or its deadline has changed".to_owned()
        }
    })
}

pub fn result_is_gone(id: i64) -> Message {
    message![Name::Result(id), " was corrected or excluded"]
}

/// Whether a result counts toward it that is stored under a name which 0.1.0 did not know.
async fn gained_a_spelling(
    session: &mut Session,
    site: &Site,
    violation: &Violation,
    figures: &Figures,
    is_new: bool,
) -> Result<bool> {
    let Some(key) = violation.breach.key() else { return Ok(false) };
    let parameter = site.catalogue.resolve(&violation.parameter);
    let is_gained = |id: &i64| match is_new {
        true => figures.results.contains(id),
        false => !figures.results.contains(id) && !key.binds_each_value_of(&parameter),
    };
    let results = session.records::<LabResult>(&violation.subject, figures.days).await?;
    Ok(results
        .iter()
        .filter(|it| is_gained(&it.id))
        .map(|it| &it.record.parameter)
        .any(|name| *name != violation.parameter && site.catalogue.resolve(name) == parameter))
}

/// The rule that 0.1.0 lacked, as far as the violation tells which.
fn mended_rule(violation: &Violation, is_respelt: bool) -> &'static str {
    let is_of = |parameter: Parameter| violation.parameter == parameter;
    match violation.breach.key() {
        None => "late reports and missed milestones are now violations",
        _ if is_respelt => "the lab's name for this parameter is now known",
        _ if violation.figures.excursion.is_some() => {
            "a month's pH allowance is now shared by both ends, and never covers a reading below \
             the floor"
        }
        _ if is_of(Parameter::ph()) => {
            "pH is no longer averaged, and has one lowest and one highest figure"
        }
        _ if Load::of_unit(&violation.figures.unit).is_some() => {
            "a load now takes the flow of its own day or of its composite's hours, and never an \
             average"
        }
        Some(Key::DailyMax) if is_of(Parameter::flow()) => {
            "days between a counter's readings now count as one measurement"
        }
        Some(Key::MonthlyAverage) => {
            "a month is now split only where its figure changes, and a local limit now binds under \
             a categorical permit"
        }
        Some(_) => {
            "a local limit now binds under a categorical permit, and more of the labs' names are \
             known"
        }
    }
}
