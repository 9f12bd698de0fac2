//! What can be done with a record of any kind, as far as its declaration allows.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::billing::ledger::{adjustments, reversals};
use super::pretreatment::violations;
use super::undo;
use crate::base::calendar::Days;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Remedy, message};
use crate::base::text::either;
use crate::records::input::{Input, InputKind};
use crate::records::{
    Adjustment, Calibration, Entry, HistoryLine, KINDS, Kind, LogEntry, Record, SourceFile,
    Subject, Withdrawal,
};
use crate::site::Site;
use crate::store::{Session, Transaction};

/// What staff typed, by the name of its input.
pub type Answers = BTreeMap<String, String>;

/// The record that was typed, for a service that goes on to check and store it.
pub async fn read<T: DeserializeOwned>(
    session: &mut Session,
    inputs: &[Input],
    answers: &Answers,
) -> Result<T> {
    Ok(serde_json::from_str(&as_stored(session, inputs, answers).await?)?)
}

async fn as_stored(session: &mut Session, inputs: &[Input], answers: &Answers) -> Result<String> {
    let (site, mut fields) = (session.site().await?, Map::new());
    for input in inputs {
        let typed = answers.get(input.name).map(|text| text.trim()).filter(|text| !text.is_empty());
        let value = match (input.kind, typed) {
            (InputKind::Account, Some(id)) => site.account(id)?.id.as_str().into(),
            (InputKind::Point, Some(id)) => site.point(id)?.id.as_str().into(),
            (InputKind::Device, Some(id)) => site.device(id)?.id.as_str().into(),
            (_, Some(text)) => input.parse(text).map_err(|fault| fault.in_field(input.name))?,
            (InputKind::Day, None) => site.zone().day_of(session.now).to_string().into(),
            (_, None) if input.is_required => return Err(Fault::missing(input.name).into()),
            (InputKind::Flag, None) => false.into(),
            (InputKind::Lines, None) => Value::Array(Vec::new()),
            (_, None) => Value::Null,
        };
        fields.insert(input.field.to_owned(), value);
    }
    Ok(Value::from(fields).to_string())
}

/// Checks and stores a record of a kind that has an `Entry`. Gives its id and its subject.
pub async fn enter(
    tx: &mut Transaction,
    kind: &Kind,
    entry: &Entry,
    answers: &Answers,
) -> Result<(i64, String)> {
    let record = (kind.parse)(&as_stored(tx, &(entry.inputs)(), answers).await?)?;
    let action = record.checked_for_entry(tx.site().await?.zone().day_of(tx.now))?;
    let id = tx.add_of_kind(kind, &[&*record]).await?;
    tx.audit(&action, "").await?;
    Ok((id, record.subject().to_owned()))
}

/// The ids and fields of those that still count, by day.
pub async fn list(
    session: &mut Session,
    kind: &Kind,
    subject: Option<&str>,
) -> Result<Vec<(i64, Map<String, Value>)>> {
    let site = session.site().await?;
    match (kind.filed_under, subject) {
        (Subject::Account, Some(id)) => site.account(id).map(drop),
        (Subject::Point, Some(id)) => site.point(id).map(drop),
        (Subject::Device, Some(id)) => site.device(id).map(drop),
        (Subject::Other, _) | (_, None) => Ok(()),
    }?;
    let all = session.history_of_kind(kind, subject).await?;
    let current = all.iter().filter(|stored| stored.retired.is_none());
    current
        .map(|stored| Ok((stored.id, serde_json::from_str(&stored.record.to_json()?)?)))
        .collect()
}

fn withdrawals() -> impl Iterator<Item = &'static Withdrawal> {
    KINDS.iter().filter_map(|kind| kind.withdrawal.as_ref())
}

/// `correction, charge, ... or response`.
pub fn what_can_be_withdrawn() -> String {
    either(withdrawals().map(|withdrawal| withdrawal.noun.to_owned()))
}

/// Takes back a record that staff entered by mistake. It stays on file, with the reason. Gives its
/// kind, and its day if a bill may rest on it.
pub async fn withdraw(
    tx: &mut Transaction,
    id: i64,
    reason: &str,
    reversed_on: Option<NaiveDate>,
) -> Result<(&'static str, Option<NaiveDate>)> {
    let current = tx.any_record(id).await?.filter(|(_, stored)| stored.retired.is_none());
    let Some((kind @ Kind { withdrawal: Some(withdrawal), .. }, stored)) = current else {
        let lists = withdrawals().map(|withdrawal| withdrawal.listed_by.clone());
        return Err(Error::refused(
            format!("{id} is not a current {}", what_can_be_withdrawn()),
            message!["Find the id ", Remedy::With(lists.collect()), "."],
        ));
    };
    stored.record.may_be_withdrawn(id)?;
    if let Some(day) = reversed_on {
        reversals::date(tx, (kind, id, &*stored.record), day).await?;
    }
    let first_day = if kind.name == SourceFile::KIND {
        undo::take_back(tx, id, stored.recorded, reason).await?
    } else {
        Some(stored.record.day())
    };
    tx.retire(id, reason).await?;
    if kind.name == Adjustment::KIND {
        adjustments::check_deposit(tx, stored.record.subject()).await?;
    }
    let whose = kind.filed_under.name(stored.record.subject()).map(|it| message![" of ", it]);
    let action = message![format!("withdrew {} {id}", kind.name), whose.unwrap_or_default()];
    tx.audit(action, reason).await?;
    Ok((kind.name, first_day.filter(|_| withdrawal.changes_bills)))
}

pub struct HistoryEntry {
    pub id: i64,
    pub heading: &'static str,
    pub line: HistoryLine,
    pub can_be_withdrawn: bool,
    pub takes_attachments: bool,
    /// Why it no longer counts.
    pub withdrawn: Option<Message>,
}

impl HistoryEntry {
    /// Why it no longer counts, or else its own note.
    pub fn note(&self, site: &Site) -> String {
        let why = self.withdrawn.as_ref().map(|why| site.words(message!["Withdrawn: ", why]));
        why.unwrap_or_else(|| self.line.note.clone())
    }
}

/// What staff have noted, entered and corrected for an account, with its violations. The latest
/// day comes first.
pub async fn history(
    session: &mut Session,
    site: &Site,
    account: &str,
) -> Result<Vec<HistoryEntry>> {
    let mut all = Vec::new();
    for (kind, heading) in KINDS.iter().filter_map(|kind| Some((kind, kind.history_heading?))) {
        let points = site.points_of(account).map(|point| point.id.as_str());
        let subjects: Vec<&str> = match kind.filed_under {
            Subject::Account => vec![account],
            Subject::Point => points.collect(),
            Subject::Device => {
                points.flat_map(|point| site.devices_at(point)).map(|it| it.id.as_str()).collect()
            }
            Subject::Other => Vec::new(),
        };
        for subject in subjects {
            let stored = session.history_of_kind(kind, Some(subject)).await?.into_iter();
            let shown = stored.filter(|it| it.retired.is_none() || kind.stays_in_history);
            all.extend(shown.map(|it| HistoryEntry {
                id: it.id,
                heading,
                line: it.record.in_history(site),
                can_be_withdrawn: kind.withdrawal.is_some() && it.retired.is_none(),
                takes_attachments: [Calibration::KIND, LogEntry::KIND].contains(&kind.name),
                withdrawn: it.retired.map(Message::from),
            }));
        }
    }
    all.extend(
        violations::list(session, site, Some(account), Days::ALWAYS).await?.into_iter().map(|it| {
            HistoryEntry {
                id: it.id,
                heading: "Violation",
                line: HistoryLine::new(it.date, it.message()),
                can_be_withdrawn: false,
                takes_attachments: false,
                withdrawn: it.reason,
            }
        }),
    );
    all.sort_by_key(|entry| (std::cmp::Reverse(entry.line.day), entry.heading, entry.id));
    Ok(all)
}
