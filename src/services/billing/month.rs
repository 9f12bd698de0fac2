//! The month close: draft every account's bill, and issue those that are not held.

use chrono::NaiveDate;

use super::document::Unissued;
use super::draft::{OnceOnly, Request, draft, read_ahead};
use super::{Basis, Bill, Document, Kind};
use crate::base::calendar::{Month, past_or_today};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Remedy, Task, message};
use crate::base::money::Money;
use crate::base::text::{count, named_enum};
use crate::records::Claim;
use crate::services::monitoring::FlowSource;
use crate::services::setup::Setup;
use crate::site::Account;
use crate::store::{ACCOUNTS_AT_A_TIME, Db, Session, Transaction};

named_enum! {
    pub enum BillStatus {
        Draft = "draft",
        Forecast = "forecast",
        Held = "held",
        Issued = "issued",
    }
}

/// Where one account stands for the month.
pub struct Entry {
    pub account: String,
    pub name: String,
    /// The issued invoice's number. Then `bill` is that invoice's, frozen.
    pub number: Option<i64>,
    pub bill: Bill,
    /// What notes have since added to the invoice.
    pub adjusted_by: Money,
    pub is_newly_issued: bool,
    /// About the invoice that has just been issued.
    pub warning: Option<Message>,
}

impl Entry {
    pub fn status(&self) -> BillStatus {
        match self.number {
            Some(_) => BillStatus::Issued,
            None if self.bill.is_held() => BillStatus::Held,
            None => BillStatus::Draft,
        }
    }

    /// A forecast is labelled as one, in place of `draft`.
    pub fn status_in(&self, is_forecast: bool) -> BillStatus {
        if is_forecast && self.status() == BillStatus::Draft {
            BillStatus::Forecast
        } else {
            self.status()
        }
    }

    /// `None` for a held bill, whose lines are incomplete.
    pub fn total(&self) -> Option<Money> {
        (!self.bill.is_held()).then(|| self.bill.total())
    }
}

pub fn chosen_accounts<'a>(setup: &'a Setup, only: &[String]) -> Result<Vec<&'a Account>, Fault> {
    if only.is_empty() {
        return Ok(setup.site.accounts.values().collect());
    }
    only.iter()
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .map(|id| setup.site.account(id))
        .collect()
}

#[derive(Clone, Copy)]
pub struct View {
    pub is_forecast: bool,
    pub with_evidence: bool,
}

impl View {
    pub const DRAFT: Self = Self { is_forecast: false, with_evidence: false };
    pub const FORECAST: Self = Self { is_forecast: true, with_evidence: false };
}

pub async fn entries(
    session: &mut Session,
    setup: &Setup,
    month: Month,
    only: &[String],
    view: View,
) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for accounts in chosen_accounts(setup, only)?.chunks(ACCOUNTS_AT_A_TIME) {
        read_ahead(session, &setup.site, accounts, month).await?;
        for account in accounts {
            entries.extend(entry(session, setup, account, month, view).await?);
        }
    }
    Ok(entries)
}

async fn entry(
    session: &mut Session,
    setup: &Setup,
    account: &Account,
    month: Month,
    view: View,
) -> Result<Option<Entry>> {
    let standing = Document::standing(session, &account.id, &Basis::Month(month)).await?;
    let adjusted_by = Document::sum(standing.get(1..).unwrap_or_default());
    let (number, bill) = match standing.into_iter().next() {
        Some(invoice) => (Some(invoice.number), Some(invoice.bill)),
        None => {
            let flow_source =
                if view.is_forecast { FlowSource::Forecast } else { FlowSource::RollUps };
            let request = Request {
                flow_source,
                with_evidence: view.with_evidence,
                ..Request::new(account, month, OnceOnly::Unclaimed)
            };
            (None, draft(session, setup, request).await?)
        }
    };
    Ok(bill.map(|bill| Entry {
        account: account.id.clone(),
        name: account.name.clone(),
        number,
        bill,
        adjusted_by,
        is_newly_issued: false,
        warning: None,
    }))
}

pub async fn drafts(db: &Db, month: Month, only: &[String]) -> Result<Vec<Entry>> {
    let mut session = db.read().await?;
    let setup = Setup::open(&mut session).await?;
    entries(&mut session, &setup, month, only, View::DRAFT).await
}

/// What each bill will come to if the rest of the month is like the days so far. Never issued.
pub async fn forecast(
    db: &Db,
    month: Option<Month>,
    only: &[String],
) -> Result<(Month, Vec<Entry>)> {
    let mut session = db.read().await?;
    let setup = Setup::open(&mut session).await?;
    let month = month.unwrap_or(Month::of(setup.today));
    Ok((month, entries(&mut session, &setup, month, only, View::FORECAST).await?))
}

/// Issues every bill that is not held.
pub async fn issue(
    tx: &mut Transaction,
    month: Month,
    only: &[String],
    dated: Option<NaiveDate>,
) -> Result<Vec<Entry>> {
    let mut setup = Setup::open(tx).await?;
    let first_allowed = month.days().end;
    if setup.today < first_allowed {
        return Err(Error::refused(
            message![month, " has not ended"],
            message![
                format!("Issue it on {first_allowed} or later. "),
                Remedy::Place(Task::Forecast),
                " shows where it stands."
            ],
        ));
    }
    let is_back_dated = dated.is_some_and(|dated| dated < setup.today);
    setup.today = past_or_today(dated, setup.today)?;
    let dated = setup.today;
    if dated < first_allowed {
        return Err(Error::refused(
            message!["an invoice for ", month, " cannot be dated ", dated],
            format!("Give {first_allowed} or later."),
        ));
    }
    let mut entries =
        entries(tx, &setup, month, only, View { with_evidence: true, ..View::DRAFT }).await?;
    let mut issued = 0;
    for entry in entries.iter_mut().filter(|entry| entry.number.is_none() && !entry.bill.is_held())
    {
        let bill = std::mem::take(&mut entry.bill);
        let unissued = Unissued {
            kind: Kind::Invoice,
            basis: Basis::Month(month),
            account: &entry.account,
            dated,
            bill,
            reason: None,
            standing: &[],
        };
        let invoice = Document::issue(tx, &mut setup, unissued).await?;
        if is_back_dated {
            entry.warning = invoice.back_dated(tx).await?;
        }
        for item in invoice.bill.items() {
            tx.add_record(Claim {
                account: entry.account.clone(),
                day: dated,
                item,
                invoice: invoice.number,
            })
            .await?;
        }
        (entry.number, entry.bill, entry.is_newly_issued) =
            (Some(invoice.number), invoice.bill, true);
        issued += 1;
    }
    if issued > 0 {
        tx.seal_readings().await?;
        tx.audit(message![format!("issued {} for ", count(issued, "invoice")), month], "").await?;
    }
    Ok(entries)
}
