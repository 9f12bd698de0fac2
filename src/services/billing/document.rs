//! Invoices and notes: numbered, frozen, and complete without anything else in the database.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Bill, tariffs};
use crate::base::calendar::{Moment, Month, Zone};
use crate::base::error::{Error, Fault, Result};
use crate::base::locale::Locale;
use crate::base::message::{Labels, Message, Name, Remedy, Task, message};
use crate::base::money::Money;
use crate::rules;
use crate::services::setup::Setup;
use crate::site::Utility;
use crate::store::{InvoiceFilter, InvoiceRow, Session, Transaction};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Invoice,
    DebitNote,
    CreditNote,
    /// Cancels an invoice together with its notes.
    Void,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Invoice => "invoice",
            Self::DebitNote => "debit note",
            Self::CreditNote => "credit note",
            Self::Void => "void notice",
        }
    }

    pub fn note_for(difference: Money) -> Self {
        if difference < Money::ZERO { Self::CreditNote } else { Self::DebitNote }
    }
}

/// What was billed, in enough detail to work it out again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    Month(Month),
    Fee { fee: i64 },
    Recalculation { fee: i64, year: i32, from: Option<NaiveDate> },
}

impl Basis {
    /// The same for an invoice and all that corrects it.
    pub fn subject(&self) -> String {
        match self {
            Self::Month(month) => month.to_string(),
            Self::Fee { fee } | Self::Recalculation { fee, .. } => format!("fee {fee}"),
        }
    }

    pub fn month(&self) -> Option<Month> {
        if let Self::Month(month) = self { Some(*month) } else { None }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Letterhead {
    pub name: String,
    pub address: Vec<String>,
    pub remit_to: Vec<String>,
    pub phone: Option<String>,
    pub email: Option<String>,
    pub time_zone: Zone,
    #[serde(flatten)]
    pub locale: Locale,
}

impl Letterhead {
    pub fn of(utility: &Utility) -> Self {
        let Utility { name, address, remit_to, phone, email, time_zone, locale, .. } =
            utility.clone();
        Self { name, address, remit_to, phone, email, time_zone, locale }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Document {
    pub number: i64,
    pub kind: Kind,
    pub basis: Basis,
    pub dated: NaiveDate,
    pub due: NaiveDate,
    /// Everything recorded up to this instant had a say in it, and nothing later.
    pub issued: Moment,
    pub utility: Letterhead,
    pub account: String,
    pub name: String,
    pub address: Vec<String>,
    /// The invoice that a note or void concerns, and why.
    pub corrects: Option<i64>,
    pub reason: Option<String>,
    /// For a note, the whole bill as it should have been. Empty for a void.
    pub bill: Bill,
    pub billed_before: Money,
    /// The bill less what was billed before.
    pub total: Money,
    /// The quarter whose employment form goes out with it.
    pub employment_form: Option<crate::base::calendar::Quarter>,
    /// Absent from those of 0.1.0, whose rules are version 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rules_version: Option<u32>,
    /// What its account, points and devices were called. Older invoices have only the ids.
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
    /// For each of the bill's sentences that has names in it, their `Message::marks`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    marks: BTreeMap<String, String>,
}

/// A document that is yet to be numbered.
pub struct Unissued<'a> {
    pub kind: Kind,
    pub basis: Basis,
    pub account: &'a str,
    pub dated: NaiveDate,
    pub bill: Bill,
    pub reason: Option<&'a str>,
    /// The invoice and notes that it follows.
    pub standing: &'a [Document],
}

impl Document {
    /// Takes the next number. The writer's lock makes that gapless.
    pub async fn issue(
        tx: &mut Transaction,
        setup: &mut Setup,
        unissued: Unissued<'_>,
    ) -> Result<Self> {
        let Unissued { kind, basis, account, dated, mut bill, reason, standing } = unissued;
        super::ledger::lock::check(tx, dated).await?;
        for section in bill.sections.iter_mut().filter(|section| !section.tariff.is_empty()) {
            section.tariff_version = Some(tariffs::pin(tx, setup, &section.tariff).await?);
        }
        let (utility, account) = (&setup.site.utility, setup.site.account(account)?);
        let (number, sequence) = tx
            .next_invoice_place(&account.id, &basis.subject(), utility.first_invoice_number)
            .await?;
        let billed_before = Self::sum(standing);
        let is_monthly_invoice = kind == Kind::Invoice && basis.month().is_some();
        let named = bill.messages_mut().filter(|it| it.names().next().is_some());
        let marks = named.map(|it| (it.to_string(), it.marks())).collect();
        let document = Self {
            number,
            marks,
            labels: setup.site.labels(&account.id),
            kind,
            dated,
            due: dated + TimeDelta::days(utility.days_to_pay.into()),
            issued: tx.now,
            utility: Letterhead::of(utility),
            account: account.id.clone(),
            name: account.name.clone(),
            address: account.address.clone(),
            corrects: standing.first().map(|invoice| invoice.number),
            reason: reason.map(str::to_owned),
            total: bill.total() - billed_before,
            employment_form: super::employment::form_for(setup, account, dated)
                .filter(|_| is_monthly_invoice),
            rules_version: Some(rules::VERSION),
            billed_before,
            basis,
            bill,
        };
        let row = InvoiceRow {
            number,
            account: account.id.clone(),
            subject: document.basis.subject(),
            sequence,
            kind: kind.name().to_owned(),
            dated: dated.to_string(),
            total_cents: document.total.cents(),
            recorded_ms: tx.now.0,
            body: serde_json::to_string(&document)?,
        };
        tx.add_invoice(row).await?;
        if document.total < Money::ZERO {
            super::ledger::adjustments::check_write_offs(tx, &document.account, number).await?;
        }
        Ok(document)
    }

    /// Of the rules that measured it.
    pub fn rules_version(&self) -> u32 {
        self.rules_version.unwrap_or(1)
    }

    pub fn from_row(row: &InvoiceRow) -> Result<Self> {
        let mut document: Self = serde_json::from_str(&row.body)
            .map_err(|error| Error::Damaged(format!("invoice {}: {error}", row.number)))?;
        for message in document.bill.messages_mut() {
            if let Some((text, marks)) = document.marks.get_key_value(&message.to_string()) {
                *message = Message::marked(text, marks);
            }
        }
        Ok(document)
    }

    pub async fn find(session: &mut Session, filter: InvoiceFilter<'_>) -> Result<Vec<Self>> {
        session.invoice_rows(filter).await?.iter().map(Self::from_row).collect()
    }

    pub async fn numbered(session: &mut Session, number: i64) -> Result<Self> {
        let found =
            Self::find(session, InvoiceFilter { number: Some(number), ..InvoiceFilter::default() })
                .await?
                .pop();
        Ok(found.ok_or_else(|| {
            Fault::not_found(
                format!("invoice or note {number}"),
                message!["See the numbers ", Remedy::with(Task::ListInvoices), "."],
            )
        })?)
    }

    /// The account's invoice for this subject with its notes, or nothing if there is
    /// none or it is void.
    pub async fn standing(
        session: &mut Session,
        account: &str,
        basis: &Basis,
    ) -> Result<Vec<Self>> {
        let mut all = Self::history(session, account, basis).await?;
        Ok(all.split_off(
            all.iter().rposition(|document| document.kind == Kind::Void).map_or(0, |void| void + 1),
        ))
    }

    async fn history(session: &mut Session, account: &str, basis: &Basis) -> Result<Vec<Self>> {
        Self::find(
            session,
            InvoiceFilter { account: Some(account), subject: Some(&basis.subject()), number: None },
        )
        .await
    }

    /// For a note or void, the invoice or note whose bill it replaces.
    pub async fn previous(&self, session: &mut Session) -> Result<Option<Self>> {
        if self.corrects.is_none() {
            return Ok(None);
        }
        Ok(Self::history(session, &self.account, &self.basis)
            .await?
            .into_iter()
            .rfind(|earlier| earlier.number < self.number))
    }

    pub async fn voided_by(&self, session: &mut Session) -> Result<Option<i64>> {
        let later_void = |later: &Self| {
            later.kind == Kind::Void && self.kind != Kind::Void && later.number > self.number
        };
        Ok(Self::history(session, &self.account, &self.basis)
            .await?
            .into_iter()
            .find(later_void)
            .map(|void| void.number))
    }

    /// A warning if it is dated before the void notice of an invoice whose place it takes.
    pub async fn back_dated(&self, session: &mut Session) -> Result<Option<Message>> {
        // A fee that is assessed again is a new subject.
        let subject = self.basis.month().map(|month| month.to_string());
        let filter = InvoiceFilter {
            account: Some(&self.account),
            subject: subject.as_deref(),
            number: None,
        };
        let is_overlapped = |it: &Self| {
            it.kind == Kind::Void && it.dated > self.dated && it.basis.month() == self.basis.month()
        };
        let void = Self::find(session, filter).await?.into_iter().rfind(is_overlapped);
        Ok(void.map(|void| {
            message![
                format!("invoice {} is dated ", self.number),
                self.dated,
                format!(", but invoice {} was voided only on ", void.corrects.unwrap_or_default()),
                void.dated,
                ", so ",
                Name::account(&self.account),
                "'s statements between those days now show both"
            ]
        }))
    }

    pub fn sum(documents: &[Self]) -> Money {
        documents.iter().map(|document| document.total).sum()
    }

    /// `March 2018`, or the fee's name.
    pub fn period(&self) -> String {
        match (&self.basis, self.bill.sections.first()) {
            (Basis::Month(month), _) => month.name(),
            (_, Some(section)) => section.title.clone(),
            (_, None) => "Fee".to_owned(),
        }
    }
}
