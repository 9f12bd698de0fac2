//! What staff note about a user: inspections, reports received, milestones reached, and findings.

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::Serialize;

use crate::base::calendar::Days;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Name, Remedy, message};
use crate::records::{Event, Finding, LogEntry};
use crate::rules::compliance::schedule::{self, Kind, Obligation};
use crate::site::Site;
use crate::store::{Session, Transaction};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "LogEntry")]
pub struct Listed {
    pub id: i64,
    pub date: NaiveDate,
    pub account: String,
    pub text: String,
}

/// Those that are not withdrawn, oldest first.
pub async fn list(session: &mut Session, account: Option<&str>) -> Result<Vec<Listed>> {
    let stored = session
        .record_history::<LogEntry>(account, Days::ALWAYS)
        .await?
        .into_iter()
        .filter(|stored| stored.retired.is_none());
    Ok(stored
        .map(|it| Listed {
            id: it.id,
            date: it.record.day,
            text: it.record.text(),
            account: it.record.account,
        })
        .collect())
}

pub async fn entries(session: &mut Session, account: &str, days: Days) -> Result<Vec<LogEntry>> {
    Ok(session.records(account, days).await?.into_iter().map(|stored| stored.record).collect())
}

/// All that the account's permits ask for as far as `horizon`, by due date, with when each was met.
pub fn obligations(
    site: &Site,
    account: &str,
    log: &[LogEntry],
    horizon: NaiveDate,
) -> Vec<Obligation> {
    let mut all =
        schedule::under_permits(site.permits_of(account), &site.utility.pretreatment, horizon);
    schedule::mark_met(&mut all, &log.iter().filter_map(LogEntry::receipt).collect::<Vec<_>>());
    all
}

pub enum Noted {
    Inspection,
    /// The one that is due on that day, or else the oldest that is still owed.
    Met(Kind, Option<NaiveDate>),
    /// The same for a report, with what it lacks.
    Incomplete(String, Option<NaiveDate>),
    Finding(Finding),
}

impl Noted {
    pub fn report(due: Option<NaiveDate>, lacks: Option<String>) -> Self {
        lacks.map_or(Self::Met(Kind::Report, due), |lacks| Self::Incomplete(lacks, due))
    }
}

/// Gives the entry with its id.
pub async fn add(
    tx: &mut Transaction,
    account: &str,
    noted: Noted,
    on: Option<NaiveDate>,
    note: Option<String>,
) -> Result<(i64, LogEntry)> {
    let site = tx.site().await?;
    let (account, today) = (site.account(account)?.id.clone(), site.zone().day_of(tx.now));
    let day = crate::base::calendar::past_or_today(on, today)?;
    let log = entries(tx, &account, Days::ALWAYS).await?;
    let met = |kind, due: Option<NaiveDate>| {
        let mut owed = obligations(&site, &account, &log, day);
        owed.retain(|obligation| obligation.kind == kind && obligation.met.is_none());
        let chosen = owed.iter().find(|obligation| due.is_none_or(|due| due == obligation.due));
        chosen
            .map(|it| Event::Met { kind, name: it.name.clone() })
            .ok_or_else(|| not_owed(&account, kind, &owed))
    };
    let (event, due, lacks) = match noted {
        Noted::Inspection => (Event::Inspection, None, None),
        Noted::Finding(finding) => (Event::Finding(finding), None, None),
        Noted::Met(kind, due) => (met(kind, due)?, due, None),
        Noted::Incomplete(lacks, due) => (met(Kind::Report, due)?, due, Some(lacks)),
    };
    let entry = LogEntry { account, day, event, note, due, lacks, sent: None };
    if log.contains(&entry) {
        return Err(Error::refused("this is already in the log", "Nothing more is needed."));
    }
    let id = tx.add_record(entry.clone()).await?;
    tx.audit(
        message![Name::account(&entry.account), " on ", day, format!(": {}", entry.text())],
        "",
    )
    .await?;
    Ok((id, entry))
}

fn not_owed(account: &str, kind: Kind, owed: &[Obligation]) -> Fault {
    let dates = Message::joined(owed.iter().take(12).map(|obligation| obligation.due), ", ");
    let remedy = if owed.is_empty() {
        message!["Add it to the account's ", Remedy::Permit, " first."]
    } else {
        message!["Those still owed are due on ", dates, "."]
    };
    Fault::new(message![Name::account(account), " owes no such ", kind.name()], remedy)
}
