//! Putting a draft in force, and ending a permit.

use chrono::NaiveDate;
use serde_json::json;

use super::clauses::{self, ClauseChange};
use super::draft::{self, MAX_MONTHS};
use super::papers;
use crate::base::calendar::{Term, months_after, next_day, past_or_today, previous_day};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::message;
use crate::program::{file_pdf, keep};
use crate::records::program::{PermitAct, PermitIssue, Reasoning};
use crate::rules::compliance::Permit;
use crate::services::apply;
use crate::services::setup::Setup;
use crate::site::written;
use crate::store::{Session, Transaction};

/// Gives the permit as issued, and any warnings.
pub async fn issue(
    tx: &mut Transaction,
    account: &str,
    on: NaiveDate,
    reason: Option<String>,
) -> Result<(PermitIssue, Vec<String>)> {
    let setup = Setup::open(tx).await?;
    let (drafted, day) =
        (draft::read(tx, &setup.site, account).await?, past_or_today(Some(on), setup.today)?);
    let (draft, permit) = (&drafted.draft, &drafted.draft.permit);
    draft::check(tx, draft).await?;
    let issues = super::issues(tx, Some(account)).await?;
    let modified = draft::unmodified(&setup.site, account, &issues);
    let began = modified.filter(|_| draft.act == PermitAct::Modification).unwrap_or(permit).since;
    let latest = months_after(began, MAX_MONTHS);
    if permit.is_significant() && permit.until.is_none_or(|until| until > latest) {
        return Err(Error::refused(
            "a significant user's permit lasts five years at most",
            message!["Give it a last day no later than ", previous_day(latest), "."],
        ));
    }
    if draft.act == PermitAct::Modification && reason.is_none() {
        return Err(Fault::new("a modification needs its reason", "Give it.")
            .in_field("reason")
            .into());
    }
    let [document, fact_sheet] = papers::of(tx, &setup, &drafted, Some(day)).await?;
    let what = format!("permit {}", permit.id);
    let applied = apply::entries(tx, &what, &draft::as_file(draft)).await?;
    let mut warnings = applied.warnings_in_words(tx).await?;
    warnings.extend(drafted.gaps.iter().cloned());
    let names = [format!("permit-{}", permit.id), format!("fact-sheet-{}", permit.id)];
    let [permit_name, sheet_name] = names.each_ref().map(String::as_str);
    let issue = PermitIssue {
        account: account.to_owned(),
        day,
        act: draft.act,
        permit: permit.id.clone(),
        effective: permit.since,
        reason,
        reasoning: draft.reasoning.clone(),
        clauses: drafted.clauses.clone(),
        document: Some(file_pdf(tx, account, (permit_name, &document), true).await?),
        fact_sheet: Some(file_pdf(tx, account, (sheet_name, &fact_sheet), false).await?),
    };
    let stored = draft::stored(tx, account).await?;
    tx.retire(stored.id, "it was issued").await?;
    keep(tx, issue.clone()).await.map(|_| (issue, warnings))
}

/// After `last_day` it asks for nothing more. Gives its number, and any warnings.
pub async fn end(
    tx: &mut Transaction,
    account: &str,
    last_day: NaiveDate,
    reason: String,
) -> Result<(String, Vec<String>)> {
    let (Setup { site, today, .. }, ended) = (Setup::open(tx).await?, next_day(last_day));
    let latest = site.permits_of(account).last().map(|it| it.0).filter(|it| it.ended.is_none());
    let permit =
        latest.ok_or_else(|| Fault::new("it has no permit to end", "Check the account."))?;
    if ended <= permit.since {
        let cause = message![format!("its latest permit, {}, begins on ", permit.id), permit.since];
        return Err(Fault::new(cause, "Give that day or a later one.").in_field("last_day").into());
    }
    let entry = written::permit(&Permit { ended: Some(ended), ..permit.clone() });
    let what = format!("the end of permit {}", permit.id);
    let applied = apply::entries(tx, &what, &json!({ "permit": [entry] })).await?;
    let mut warnings = applied.warnings_in_words(tx).await?;
    let goes_on = |permit: &Option<String>, term: Term| permit.is_none() && term.days().end > ended;
    let has_others = site.points_of(account).any(|point| {
        site.limits_of(Some(&point.id)).iter().any(|it| goes_on(&it.permit, it.term))
            || site.requirements_of(&point.id).iter().any(|it| goes_on(&it.permit, it.term))
    });
    warnings.extend(has_others.then(|| {
        "the account has limits or sampling requirements that are no one permit's, and they go on"
            .to_owned()
    }));
    let record = PermitIssue {
        account: account.to_owned(),
        day: today,
        act: PermitAct::End,
        permit: permit.id.clone(),
        effective: ended,
        reason: Some(reason),
        reasoning: Reasoning::default(),
        clauses: Vec::new(),
        document: None,
        fact_sheet: None,
    };
    keep(tx, record).await.map(|_| (permit.id.clone(), warnings))
}

/// Where what is tested now differs from the document of the account's latest permit.
pub async fn changed_since_issue(
    session: &mut Session,
    setup: &Setup,
    account: &str,
) -> Result<Vec<ClauseChange>> {
    let (site, issues) = (&setup.site, super::issues(session, Some(account)).await?);
    let latest = site.permits_of(account).last().map(|it| it.0).filter(|it| it.ended.is_none());
    let changes = latest.and_then(|permit| {
        let issue = issues.iter().find(|it| it.permit == permit.id && it.document.is_some())?;
        let now = clauses::of(site, permit, issue.effective, (&issue.reasoning, &[]));
        Some(clauses::changes(&issue.clauses, &now, site.locale()))
    });
    Ok(changes.unwrap_or_default())
}
