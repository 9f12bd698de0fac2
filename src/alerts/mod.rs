//! Alerts: one for each event, with an acknowledgement and an all-clear.
//!
//! A check describes the state of things as conditions. `settle` sets those against the alerts on
//! record, and queues its messages in the same transaction. `delivery` sends them when it can.

mod backups;
pub mod delivery;
mod equipment;
mod gateways;
mod limits;
mod loads;
mod verification;
pub mod watch;
mod webhook;

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::Serialize;

use crate::base::calendar::{Days, Moment, Month};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Remedy, Task, message};
use crate::base::text::named_enum;
use crate::rules::metering::lab::Parameter;
use crate::services::monitoring::rollup;
use crate::services::pretreatment::violations;
use crate::site::Site;
use crate::store::{AlertRow, Db, Session, Transaction};

named_enum! {
    enum AlertKind {
        Limit = "limit",
        SlugLoad = "slug load",
        SilentMeter = "silent meter",
        FlatCounter = "flat counter",
        AboveWater = "flow above water use",
        FailedSampler = "failed sampler",
        FailedBackup = "failed backup",
        OldBackup = "old backup",
        FailedVerification = "failed verification",
        Gateway = "gateway",
    }
}

/// Tells an alert from its subject's others of the same kind.
#[derive(Clone, Debug)]
enum Occasion {
    /// A state, of which there is only one at a time.
    Ongoing,
    Violation(i64),
    Composite {
        start: Moment,
    },
    Day(Parameter, NaiveDate),
    Month(Month),
    Flag {
        kind: String,
        hour: Moment,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Raise {
    /// An event, which is never raised again.
    Once,
    /// A state, which can come back after its all-clear.
    UnlessOpen,
    No,
}

impl Raise {
    fn once_if(is_recent: bool) -> Self {
        if is_recent { Self::Once } else { Self::No }
    }
}

struct Condition {
    kind: AlertKind,
    account: String,
    /// The point or device.
    subject: String,
    occasion: Occasion,
    text: Message,
    raise: Raise,
    all_clear: Option<Message>,
}

impl Condition {
    /// The key that its alert is stored under, whose form must never change.
    fn event(&self) -> String {
        let occasion = match &self.occasion {
            Occasion::Ongoing => String::new(),
            Occasion::Violation(id) => id.to_string(),
            Occasion::Composite { start } => start.rfc3339(),
            Occasion::Day(parameter, day) => format!("{parameter} {day}"),
            Occasion::Month(month) => month.to_string(),
            Occasion::Flag { kind, hour } => format!("{kind} {}", hour.rfc3339()),
        };
        format!("{}: {} {occasion}", self.kind, self.subject)
    }
}

/// Looks at everything, with the violations of `days`. A meter is silent only once it has had its
/// time since `collecting_since`. Damage that stops one kind of check leaves the others working.
pub async fn check(db: &Db, days: Days, collecting_since: Moment) -> Result<()> {
    let mut outcome =
        violations::catch_up(db, rollup::read_for_overview(db).await?, days, None).await;
    let mut session = rollup::read_for_overview(db).await?;
    let site = session.site().await?;
    let of_each_kind = [
        limits::conditions(&mut session, &site, None).await,
        equipment::conditions(&mut session, &site, collecting_since).await,
        gateways::conditions(&mut session, &site).await,
        loads::conditions(&mut session, &site).await,
        backups::conditions(&mut session, &site, collecting_since).await,
        verification::condition(&mut session, &site).await.map(Vec::from_iter),
    ];
    let (seen, mut conditions) = (session.now, Vec::new());
    drop(session);
    for found in of_each_kind {
        outcome = outcome.and(found.map(|found| conditions.extend(found)));
    }
    let is_whole = outcome.is_ok();
    settle(db, &site, &conditions, |alert| is_whole && alert.raised_ms < seen.0).await?;
    outcome
}

/// Needs none of the evidence, whose damage it may have to tell of.
pub async fn check_verification(db: &Db) -> Result<()> {
    let mut session = db.read().await?;
    let Some(site) = session.site_if_any().await? else { return Ok(()) };
    let conditions = Vec::from_iter(verification::condition(&mut session, &site).await?);
    drop(session);
    settle(db, &site, &conditions, |_| false).await
}

/// Looks at one account's limits, as soon as a live channel crosses one.
async fn check_limits(db: &Db, site: &Site, account: &str, days: Days) -> Result<()> {
    violations::catch_up(db, db.read().await?, days, Some(account)).await?;
    let conditions = limits::conditions(&mut db.read().await?, site, Some(account)).await?;
    settle(db, site, &conditions, |_| false).await
}

/// An alert that `was_checked` and has no condition has lost its ground, and is cleared too.
async fn settle(
    db: &Db,
    site: &Site,
    conditions: &[Condition],
    was_checked: impl Fn(&AlertRow) -> bool,
) -> Result<()> {
    let (new, over) = changes(&mut db.read().await?, conditions, &was_checked).await?;
    if new.is_empty() && over.is_empty() {
        return Ok(());
    }
    let mut tx = db.begin().await?;
    let (new, mut over) = changes(&mut tx, conditions, &was_checked).await?;
    let receivers = delivery::receivers(site);
    let mut log = Vec::new();
    for condition in new {
        let Condition { kind, account, subject, text, .. } = condition;
        let row = AlertRow {
            event: condition.event(),
            kind: kind.to_string(),
            account: account.clone(),
            subject: subject.clone(),
            text: text.printable().to_string(),
            marks: text.printable().marks(),
            ..AlertRow::default()
        };
        let id = tx.raise_alert(&row).await?;
        for receiver in &receivers {
            tx.queue_message(id, false, receiver).await?;
        }
        over.extend(condition.all_clear.clone().map(|text| (id, text)));
        log.push(format!("alert {id}, {kind}: {text}"));
    }
    for (id, text) in over {
        tx.clear_alert(id, &text).await?;
        for receiver in &receivers {
            tx.queue_message(id, true, receiver).await?;
        }
        log.push(format!("all-clear for alert {id}: {text}"));
    }
    tx.commit().await?;
    log.iter().for_each(|line| tracing::info!("{line}"));
    Ok(())
}

/// The conditions to raise, and the alerts to clear with their all-clears.
async fn changes<'a>(
    session: &mut Session,
    conditions: &'a [Condition],
    was_checked: impl Fn(&AlertRow) -> bool,
) -> Result<(Vec<&'a Condition>, Vec<(i64, Message)>)> {
    let mut open: std::collections::BTreeMap<String, AlertRow> = session
        .uncleared_alerts()
        .await?
        .into_iter()
        .map(|alert| (alert.event.clone(), alert))
        .collect();
    let (mut new, mut over) = (Vec::new(), Vec::new());
    for condition in conditions {
        let event = condition.event();
        match (open.remove(&event), condition.raise) {
            (Some(alert), _) => {
                over.extend(condition.all_clear.clone().map(|text| (alert.id, text)))
            }
            (None, Raise::UnlessOpen) => new.push(condition),
            (None, Raise::Once) if !session.was_ever_raised(&event).await? => new.push(condition),
            (None, _) => {}
        }
    }
    over.extend(
        open.into_values()
            .filter(was_checked)
            .map(|alert| (alert.id, "it no longer applies".into())),
    );
    Ok((new, over))
}

named_enum! {
    pub enum AlertState {
        Open = "open",
        Acknowledged = "acknowledged",
        Cleared = "cleared",
        Settled = "settled",
    }
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Alert {
    pub id: i64,
    pub kind: String,
    /// Empty for an alert about backups.
    pub account: String,
    /// The point or device.
    pub subject: String,
    pub text: Message,
    #[serde(serialize_with = "Moment::serialize_as_text")]
    #[schemars(with = "String")]
    pub raised: Moment,
    #[serde(serialize_with = "Moment::serialize_option_as_text")]
    #[schemars(with = "Option<String>")]
    pub cleared: Option<Moment>,
    pub all_clear: Option<Message>,
    #[serde(serialize_with = "Moment::serialize_option_as_text")]
    #[schemars(with = "Option<String>")]
    pub acknowledged: Option<Moment>,
    pub acknowledged_by: Option<String>,
    pub note: Option<String>,
    /// Each message that has not gone out, and why.
    pub undelivered: Vec<String>,
}

impl From<AlertRow> for Alert {
    fn from(row: AlertRow) -> Self {
        let (time, words) = (
            |ms: i64| (ms > 0).then_some(Moment(ms)),
            |text: String| Some(text).filter(|text| !text.is_empty()),
        );
        Self {
            id: row.id,
            kind: row.kind,
            account: row.account,
            subject: row.subject,
            text: Message::marked(&row.text, &row.marks),
            raised: Moment(row.raised_ms),
            cleared: time(row.cleared_ms),
            all_clear: words(row.all_clear).map(|it| Message::marked(&it, &row.all_clear_marks)),
            acknowledged: time(row.acknowledged_ms),
            acknowledged_by: words(row.acknowledged_by),
            note: words(row.note),
            undelivered: Vec::new(),
        }
    }
}

impl Alert {
    pub fn state(&self) -> AlertState {
        match (self.cleared, self.acknowledged) {
            (None, None) => AlertState::Open,
            (None, Some(_)) => AlertState::Acknowledged,
            (Some(_), None) => AlertState::Cleared,
            (Some(_), Some(_)) => AlertState::Settled,
        }
    }
}

/// Newest first. One is settled once it is both cleared and acknowledged.
pub async fn list(session: &mut Session, with_settled: bool) -> Result<Vec<Alert>> {
    let mut all = Vec::new();
    for row in session.alerts(with_settled).await? {
        let messages = session
            .messages_about(row.id)
            .await?
            .into_iter()
            .filter(|message| message.finished_ms == 0 || !message.last_error.is_empty());
        let undelivered = messages.map(|message| {
            let what = if message.is_all_clear == 0 { "the alert" } else { "the all-clear" };
            let state = if message.finished_ms == 0 { "waits" } else { "was given up" };
            format!(
                "{what} to {} {state}{}{}",
                message.receiver,
                if message.last_error.is_empty() { "" } else { ": " },
                message.last_error
            )
        });
        all.push(Alert { undelivered: undelivered.collect(), ..row.into() });
    }
    Ok(all)
}

pub async fn acknowledge(tx: &mut Transaction, ids: &[i64], note: Option<&str>) -> Result<()> {
    for id in ids {
        let alert = tx.alert(*id).await?.ok_or_else(|| {
            Fault::not_found(
                format!("alert {id}"),
                message!["See the ids ", Remedy::with(Task::ListAlerts), "."],
            )
        })?;
        if alert.acknowledged_ms > 0 {
            return Err(Error::refused(
                format!("{} has already acknowledged alert {id}", alert.acknowledged_by),
                "Leave it out.",
            ));
        }
        tx.acknowledge_alert(*id, note.unwrap_or_default()).await?;
    }
    let ids: Vec<String> = ids.iter().map(i64::to_string).collect();
    tx.audit(&format!("acknowledged alert {}", ids.join(", ")), note.unwrap_or_default()).await
}
