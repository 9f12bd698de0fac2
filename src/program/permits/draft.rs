//! Starting a permit's draft, and what it would say. Nothing is tested by it until it is issued.

use chrono::{Datelike, NaiveDate};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::clauses::{self, ClauseChange};
use super::terms;
use crate::base::calendar::{days_after, months_after, next_day};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Name, message};
use crate::base::text::free_name;
use crate::program::inventory::{self, Classes};
use crate::program::{current, plant};
use crate::records::input::{Input, typed_in};
use crate::records::program::{
    Classification, Clause, Part, PermitAct, PermitDraft, PermitIssue, Reasoning,
};
use crate::rules::compliance::limit::{Limit, Threshold};
use crate::rules::compliance::{Deadline, Permit};
use crate::rules::metering::lab::{MG_L, Parameter, Party};
use crate::rules::program::standard::Standard;
use crate::services::apply;
use crate::services::setup::Setup;
use crate::site::{Site, written};
use crate::store::{Session, Stored, Transaction};

/// By 40 CFR 403.8(f)(1)(iii)(B)(1).
pub const MAX_MONTHS: u8 = 60;
/// After a new source starts, by 40 CFR 403.12(d).
const COMPLIANCE_REPORT_DAYS: i64 = 90;
pub(super) const COMPLIANCE_REPORT: &str = "90-day compliance report";

typed_in! {
    pub struct Start {
        account: String => [Input::account()],
        number: Option<String> =>
            [Input::text("Permit number").optional().hint("Left blank, Outfall gives one.")],
        first_day: Option<NaiveDate> => [Input::date("First day")
            .optional()
            .hint("Left blank: today. A renewal waits until the old permit's last day \
                   has passed.")],
        last_day: Option<NaiveDate> => [Input::date("Last day")
            .optional()
            .hint("Left blank: five years on, or for a modification the same as before.")],
    }
}

/// A draft with all that follows from it.
#[derive(Serialize, JsonSchema)]
pub struct Drafted {
    pub account: String,
    pub permit: String,
    pub act: PermitAct,
    pub follows: Option<String>,
    pub first_day: NaiveDate,
    pub clauses: Vec<Clause>,
    pub changes: Vec<ClauseChange>,
    /// What a permit of its class usually has, and it lacks.
    pub gaps: Vec<String>,
    #[serde(skip)]
    pub draft: PermitDraft,
}

pub async fn stored(session: &mut Session, account: &str) -> Result<Stored<PermitDraft>> {
    session.site().await?.account(account)?;
    let none = || Fault::not_found("draft permit for this account", "Start one first.");
    Ok(current(session, Some(account)).await?.pop().ok_or_else(none)?)
}

/// As the entries of a site file.
pub(super) fn as_file(draft: &PermitDraft) -> Value {
    json!({
        "permit": [written::permit(&draft.permit)],
        "limit": draft.limits.iter().map(written::limit).collect::<Vec<_>>(),
        "requirement": draft.requirements.iter().map(written::requirement).collect::<Vec<_>>(),
    })
}

/// The permit that the latest one modifies, however many times, or else the latest itself.
pub(super) fn unmodified<'a>(
    site: &'a Site,
    account: &str,
    issues: &[PermitIssue],
) -> Option<&'a Permit> {
    let is_modification = |permit: &Permit| {
        issues.iter().any(|it| it.permit == permit.id && it.act == PermitAct::Modification)
    };
    site.permits_of(account).map(|it| it.0).filter(|it| !is_modification(it)).last()
}

/// That it can still follow the account's latest permit, and would be taken as a site file.
pub(super) async fn check(tx: &mut Transaction, draft: &PermitDraft) -> Result<Vec<String>> {
    let (site, permit) = (tx.site().await?, &draft.permit);
    if site.permits().any(|it| it.id == permit.id) {
        let fault = Fault::new(format!("permit {} exists", permit.id), "Choose another number.");
        return Err(fault.in_field("number").into());
    }
    let latest = site.permits_of(&draft.account).last().map(|it| it.0);
    if latest.filter(|it| it.ended.is_none()).map(|it| &it.id) != draft.follows.as_ref() {
        let remedy = "Discard this draft, and start another.";
        return Err(Error::refused("the account's permit has changed meanwhile", remedy));
    }
    let earliest = latest.map(|it| it.ended.unwrap_or(next_day(it.since)));
    if let Some((earliest, latest)) = earliest.filter(|it| permit.since < *it).zip(latest) {
        let cause = format!("it begins too early to follow permit {}", latest.id);
        let fault = Fault::new(cause, message!["Give ", earliest, " or later."]);
        return Err(fault.in_field("first_day").into());
    }
    if permit.until.is_some_and(|until| until <= permit.since) {
        let fault = Fault::new("it ends before it begins", "Give a later day.");
        return Err(fault.in_field("last_day").into());
    }
    let mut deadlines = permit.reports.iter().chain(&permit.milestones);
    if let Some(early) = deadlines.find(|it| it.due < permit.since) {
        let cause = message![format!("{} is due on ", early.name), early.due, ", before it begins"];
        return Err(Error::refused(cause, "Move that deadline, or take it out."));
    }
    let trial = async |tx: &mut Transaction| apply::entries(tx, "a draft", &as_file(draft)).await;
    tx.rehearse(trial).await?.warnings_in_words(tx).await
}

/// `what` says what was done. Gives the warnings.
pub(super) async fn save(
    tx: &mut Transaction,
    mut draft: PermitDraft,
    what: &str,
) -> Result<Vec<String>> {
    let id = Some(draft.permit.id.clone());
    draft.limits.iter_mut().for_each(|it| it.permit.clone_from(&id));
    draft.requirements.iter_mut().for_each(|it| it.permit.clone_from(&id));
    // As the set-up keeps them, since the later of two that start together governs.
    draft.limits.sort_by_cached_key(|it| it.id());
    draft.requirements.sort_by_cached_key(|it| it.id());
    let site = tx.site().await?;
    take_class(tx, &site, &mut draft).await?;
    let warnings = check(tx, &draft).await?;
    for old in current::<PermitDraft>(tx, Some(&draft.account)).await? {
        tx.retire(old.id, what).await?;
    }
    let action =
        message![format!("{what}, in the draft permit of "), Name::account(&draft.account)];
    tx.add_record(draft).await?;
    tx.audit(action, "").await.map(|()| warnings)
}

fn usual_number(
    site: &Site,
    issues: &[PermitIssue],
    it: &Start,
    act: PermitAct,
    since: NaiveDate,
) -> String {
    let is_free = |id: &String| site.permits().all(|it| it.id != *id);
    let first = site.permits_of(&it.account).next().map_or("", |it| &it.0.id);
    let stem = unmodified(site, &it.account, issues).map_or("", |it| &it.id);
    let numbered = |start: String| (1..).map(|n: u32| format!("{start}{n}")).find(is_free);
    match act {
        PermitAct::Renewal => {
            free_name(&format!("{first}-{}", since.year()), |id| !is_free(&id.to_owned()))
        }
        PermitAct::Modification => numbered(format!("{stem}-M")).unwrap_or_default(),
        PermitAct::New | PermitAct::End => numbered("IP-".to_owned()).unwrap_or_default(),
    }
}

/// A renewal or a modification starts from all that the old permit still has ahead of it.
pub async fn start(tx: &mut Transaction, it: Start, act: PermitAct) -> Result<Vec<String>> {
    let (Setup { site, today, .. }, account) = (Setup::open(tx).await?, it.account.clone());
    if !current::<PermitDraft>(tx, Some(&account)).await?.is_empty() {
        return Err(Error::refused("the account has a draft already", "Issue it, or discard it."));
    }
    let old = site.permits_of(&account).last().map(|it| it.0).filter(|it| it.ended.is_none());
    if old.is_some() == (act == PermitAct::New) {
        return Err(match old {
            Some(old) => {
                Error::refused(format!("it has permit {}", old.id), "Modify or renew that.")
            }
            None => Error::refused("the account has no permit", "Draft a new one."),
        });
    }
    let issues = super::issues(tx, Some(&account)).await?;
    let old_until = old.and_then(|it| it.until);
    let usual_since = old_until.filter(|_| act == PermitAct::Renewal).unwrap_or(today).max(today);
    let since = it.first_day.unwrap_or(usual_since);
    let until = it.last_day.map(next_day).or(match act {
        PermitAct::Modification => old_until,
        _ => Some(months_after(since, MAX_MONTHS)),
    });
    let id = it.number.clone().unwrap_or_else(|| usual_number(&site, &issues, &it, act, since));
    let mut permit = old.cloned().unwrap_or_else(|| Permit::plain(&account, since));
    (permit.id, permit.since, permit.until) = (id, since, until);
    permit.reports.retain(|it| it.due >= since);
    permit.milestones.retain(|it| it.due >= since);
    let follows = old.map(|it| it.id.clone());
    let goes_on = |permit: &Option<String>, until: Option<NaiveDate>| {
        permit.is_some() && *permit == follows && until.is_none_or(|until| until > since)
    };
    let points = || site.points_of(&account).map(|it| it.id.as_str());
    let limits = points().flat_map(|it| site.limits_of(Some(it)));
    let requirements = points().flat_map(|it| site.requirements_of(it));
    let mut draft = PermitDraft {
        limits: limits.filter(|it| goes_on(&it.permit, it.term.until)).cloned().collect(),
        requirements: requirements
            .filter(|it| goes_on(&it.permit, it.term.until))
            .cloned()
            .collect(),
        reasoning: reasoning_of(&issues, follows.as_deref()),
        account: account.clone(),
        day: today,
        act,
        follows,
        permit,
    };
    if act == PermitAct::New {
        fill_in_for_class(tx, &mut draft).await?;
    }
    save(tx, draft, "started").await
}

/// A significant user needs a point to be sampled at, and a categorical one its standard there.
async fn fill_in_for_class(tx: &mut Transaction, draft: &mut PermitDraft) -> Result<()> {
    let (site, account) = (tx.site().await?, draft.account.clone());
    let classes = Classes::read(tx, &site, Some(&account)).await?;
    let Some(class) = classes.history(&account).last().filter(|it| it.class.is_significant())
    else {
        return Ok(());
    };
    let mut points: Vec<String> = site.points_of(&account).map(|it| it.id.clone()).collect();
    if points.is_empty() {
        let id = inventory::first_point(&site, &account);
        let file = json!({ "point": [{ "id": id, "account": account, "name": "Outfall 001" }] });
        apply::entries(tx, "a point for a permit", &file).await?;
        points.push(id);
    }
    if let (Some(name), [point]) = (&class.standard, points.as_slice()) {
        let standard = site.program.standard(name)?;
        draft.permit.reports.extend(standard.is_for_new_sources.then(|| Deadline {
            name: COMPLIANCE_REPORT.to_owned(),
            due: days_after(draft.permit.since, COMPLIANCE_REPORT_DAYS),
        }));
        terms::put_standard(draft, point, &standard);
    }
    Ok(())
}

pub fn reasoning_of(issues: &[PermitIssue], permit: Option<&str>) -> Reasoning {
    let own = issues.iter().find(|it| Some(it.permit.as_str()) == permit);
    own.map(|it| it.reasoning.clone()).unwrap_or_default()
}

pub async fn discard(tx: &mut Transaction, account: &str) -> Result<()> {
    let draft = stored(tx, account).await?;
    tx.retire(draft.id, "it was discarded").await?;
    tx.audit(message!["discarded the draft permit of ", Name::account(account)], "").await
}

/// A draft always takes the user's latest class, which this gives.
async fn take_class(
    session: &mut Session,
    site: &Site,
    draft: &mut PermitDraft,
) -> Result<Option<Classification>> {
    let classes = Classes::read(session, site, Some(&draft.account)).await?;
    let Some(class) = classes.history(&draft.account).last().cloned() else { return Ok(None) };
    let standard = class.standard.as_deref().map(|name| site.program.standard(name)).transpose()?;
    draft.permit.significant = Some(class.class.is_significant());
    draft.permit.categorical = standard.map(|it| it.citation);
    Ok(Some(class))
}

/// The combined wastestream formula may rightly give a looser figure.
fn on_looser_limits(draft: &PermitDraft, standard: &Standard) -> Option<String> {
    let is_worked_out = |limit: &Limit, own: &Threshold| {
        let mut bases = draft.reasoning.bases.iter();
        bases.any(|it| {
            (&it.point, &it.parameter, &it.threshold) == (&limit.point, &limit.parameter, own)
        })
    };
    let is_looser = |limit: &&Limit| {
        let mut figures = standard.limits.iter().filter(|it| it.0 == limit.parameter);
        figures.any(|(_, key, mg_l)| {
            limit.thresholds.iter().filter(|it| it.key == *key).all(|own| {
                own.unit == MG_L && own.highest > Some(*mg_l) && !is_worked_out(limit, own)
            })
        })
    };
    let looser = draft.limits.iter().filter(is_looser).map(|it| it.parameter.as_str());
    let names = Vec::from_iter(indexmap::IndexSet::<&str>::from_iter(looser)).join(", ");
    (!names.is_empty()).then(|| format!("It allows more {names} than {} does.", standard.citation))
}

pub async fn read(session: &mut Session, site: &Site, account: &str) -> Result<Drafted> {
    let (mut draft, mut gaps) = (stored(session, account).await?.record, Vec::new());
    let class = take_class(session, site, &mut draft).await?;
    let standard = class.as_ref().and_then(|it| it.standard.as_deref());
    let standard = standard.map(|name| site.program.standard(name)).transpose()?;
    if class.is_none() && draft.follows.is_none() {
        gaps.push("The user has no class, so the permit takes it for not significant.".to_owned());
    }
    let (permit, adopted) = (&draft.permit, plant::bases(session).await?);
    let with_draft = site.clone().with_permits(vec![permit.clone()], draft.limits.clone());
    let with_draft =
        with_draft.with_monitoring(draft.requirements.clone(), site.catalogue.own.clone());
    let clauses = clauses::of(&with_draft, permit, permit.since, (&draft.reasoning, &adopted));
    let old = site.permits().find(|it| Some(&it.id) == draft.follows.as_ref());
    let issues = super::issues(session, Some(account)).await?;
    let reasoning = reasoning_of(&issues, draft.follows.as_deref());
    let before = old.map(|old| clauses::of(site, old, permit.since, (&reasoning, &adopted)));
    let unsourced: indexmap::IndexSet<&str> = draft
        .limits
        .iter()
        .filter(|it| it.source.is_none())
        .map(|it| it.parameter.as_str())
        .collect();
    gaps.extend((!unsourced.is_empty()).then(|| {
        format!(
            "Nothing says where its limits on {} come from.",
            Vec::from_iter(unsourced).join(", ")
        )
    }));
    if permit.is_significant() {
        let points = || with_draft.points_of(account);
        let required: Vec<_> = points().flat_map(|it| with_draft.requirements_at(it)).collect();
        let is_sampled = |parameter: &Parameter| {
            let mut ahead =
                required.iter().filter(|(it, days)| it.count > 0 && days.end > permit.since);
            ahead.any(|(it, _)| it.by == Party::User && it.parameter == *parameter)
        };
        let limited = draft.limits.iter().map(|it| &it.parameter);
        let limited = limited.filter(|it| **it != Parameter::flow());
        let unsampled: indexmap::IndexSet<&str> =
            limited.filter(|it| !is_sampled(it)).map(|it| it.as_str()).collect();
        if !unsampled.is_empty() {
            let names = Vec::from_iter(unsampled).join(", ");
            gaps.push(format!("The user need not sample for {names}, though each has a limit."));
        } else if clauses.iter().all(|it| it.part != Part::Sampling) {
            gaps.push("It requires no sampling.".to_owned());
        }
        gaps.extend(standard.iter().filter_map(|it| on_looser_limits(&draft, it)));
        let regulated = standard.iter().flat_map(|it| &it.limits).map(|it| &it.0);
        let unlimited: indexmap::IndexSet<&str> = regulated
            .filter(|of| draft.limits.iter().all(|it| it.parameter != **of))
            .map(|it| it.as_str())
            .collect();
        gaps.extend((!unlimited.is_empty()).then(|| {
            format!(
                "It sets no limit from its standard on {}.",
                Vec::from_iter(unlimited).join(", ")
            )
        }));
    }
    Ok(Drafted {
        account: account.to_owned(),
        permit: permit.id.clone(),
        act: draft.act,
        follows: draft.follows.clone(),
        first_day: permit.since,
        changes: before
            .map(|it| clauses::changes(&it, &clauses, site.locale()))
            .unwrap_or_default(),
        clauses,
        gaps,
        draft,
    })
}
