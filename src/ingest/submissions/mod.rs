//! What a discharger sends in. It counts for nothing until staff accept it.

mod amendment;
pub mod blank;
pub mod report;

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::Serialize;

use crate::base::calendar::Days;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Name, message};
use crate::base::text::named_enum;
use crate::ingest::import::{self, Kind, Options, Typed};
use crate::records::{Decision, Report, Submission};
use crate::rules::compliance::requirement::period_name;
use crate::rules::metering::lab::Party;
use crate::store::{Session, Transaction};

named_enum! {
    pub enum SubmissionStatus {
        Waiting = "waiting",
        Accepted = "accepted",
        Rejected = "rejected",
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Submission")]
pub struct Listed {
    pub id: i64,
    pub account: String,
    pub date: NaiveDate,
    pub by: String,
    /// `employment return`, `reported flow`, `self-monitoring result` or `self-monitoring report`.
    pub kind: &'static str,
    /// Each heading with what was typed under it.
    pub values: Vec<(String, String)>,
    /// `waiting`, `accepted` or `rejected`.
    pub status: SubmissionStatus,
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub report: Option<Report>,
}

/// What it gave is stored under this name once it is accepted.
fn name_of(id: i64) -> String {
    format!("submission {id}")
}

fn options() -> Options {
    Options { sampled_by: Some(Party::User), ..Options::default() }
}

/// The caller must have made sure that `typed` is about this account alone.
pub async fn submit(tx: &mut Transaction, account: &str, by: &str, typed: Typed) -> Result<i64> {
    const MAX_WAITING: usize = 200;
    import::typed(tx, &typed, "the form", Options { dry_run: true, replace: true, ..options() })
        .await?;
    let mut waiting = list(tx, Some(account)).await?;
    waiting.retain(|listed| listed.status == SubmissionStatus::Waiting);
    if waiting.len() >= MAX_WAITING || waiting.iter().any(|listed| listed.values == typed.cells) {
        return Err(Error::refused(
            "this has already been sent, or too much is waiting",
            "Wait for the utility to look at what you have sent.",
        ));
    }
    let day = tx.site().await?.zone().day_of(tx.now);
    let id = tx
        .add_record(Submission {
            account: account.to_owned(),
            day,
            by: by.to_owned(),
            typed: Some(typed),
            report: None,
        })
        .await?;
    tx.audit(message![Name::account(account), format!(" sent submission {id}")], "").await?;
    Ok(id)
}

/// Oldest first.
pub async fn list(session: &mut Session, account: Option<&str>) -> Result<Vec<Listed>> {
    let decisions = session.record_history::<Decision>(account, Days::ALWAYS).await?;
    let mut all = Vec::new();
    for stored in session.record_history::<Submission>(account, Days::ALWAYS).await? {
        let decision =
            decisions.iter().map(|it| &it.record).find(|decision| decision.submission == stored.id);
        let Submission { account, day, by, typed, report } = stored.record;
        let period = report.iter().map(|it| ("period".to_owned(), period_name(it.period)));
        all.push(Listed {
            id: stored.id,
            account,
            date: day,
            by,
            kind: match typed.as_ref().map(|it| it.kind) {
                None => "self-monitoring report",
                Some(Kind::Lab) => "self-monitoring result",
                Some(Kind::Volumes) => "reported flow",
                Some(_) => "employment return",
            },
            values: typed.map_or_else(|| period.collect(), |it| it.cells),
            report,
            status: decision.map_or(SubmissionStatus::Waiting, |decision| {
                if decision.is_accepted {
                    SubmissionStatus::Accepted
                } else {
                    SubmissionStatus::Rejected
                }
            }),
            reason: decision.and_then(|decision| decision.reason.clone()),
        });
    }
    Ok(all)
}

pub enum Verdict {
    /// With `replace`, it supersedes a different figure that is stored.
    Accept {
        replace: bool,
    },
    Reject {
        reason: String,
    },
}

async fn waiting(session: &mut Session, id: i64) -> Result<Submission> {
    let submission: Submission = session
        .record(id)
        .await?
        .ok_or_else(|| Fault::not_found(format!("submission {id}"), "Check the number."))?
        .record;
    match list(session, Some(&submission.account))
        .await?
        .iter()
        .find(|listed| listed.id == id && listed.status != SubmissionStatus::Waiting)
    {
        Some(decided) => Err(Error::refused(
            format!("submission {id} is already {}", decided.status),
            "Nothing more is needed.",
        )),
        None => Ok(submission),
    }
}

/// Gives the import's warnings.
pub async fn decide(tx: &mut Transaction, id: i64, verdict: Verdict) -> Result<Vec<Message>> {
    let submission = waiting(tx, id).await?;
    let (is_accepted, reason, warnings) = match verdict {
        Verdict::Accept { replace } => {
            let (name, mut warnings) = (name_of(id), Vec::new());
            let options = Options { replace, received: Some(submission.day), ..options() };
            if let Some(report) = &submission.report {
                warnings = report::take_in(
                    tx,
                    (&submission.account, report),
                    (&name, &options),
                    &|_, _| None,
                )
                .await?;
            }
            if let Some(typed) = &submission.typed {
                warnings = import::typed(tx, typed, &name, options).await?.warnings;
            }
            (true, None, warnings)
        }
        Verdict::Reject { reason } => (false, Some(reason), Vec::new()),
    };
    let account = submission.account;
    report::settle_receipt(tx, &account, id, is_accepted).await?;
    let (day, action) = (
        tx.site().await?.zone().day_of(tx.now),
        message![
            if is_accepted { "accepted " } else { "rejected " },
            Name::account(&account),
            format!("'s submission {id}")
        ],
    );
    tx.add_record(Decision { account, day, submission: id, is_accepted, reason: reason.clone() })
        .await?;
    tx.audit(&action, &reason.unwrap_or_default()).await?;
    Ok(warnings)
}
