//! Payments and refunds.

use super::{balance, lock};
use crate::base::calendar::{Days, past_or_today};
use crate::base::error::{Error, Result};
use crate::base::message::{Message, Name, Remedy, Task, message};
use crate::base::money::Money;
use crate::records::Payment;
use crate::services::billing::Document;
use crate::services::setup::Setup;
use crate::store::{Session, Stored, Transaction};

/// A reference's digits, since `check 2201` is `002201` in the bank's file.
pub fn check_number(payment: &Payment) -> Option<String> {
    let digits: String = payment.reference.as_ref()?.matches(char::is_numeric).collect();
    Some(digits.trim_start_matches('0').to_owned()).filter(|it| !it.is_empty())
}

/// A remark if the account has a payment with this one's reference on another day.
pub async fn seeming_repeat(
    session: &mut Session,
    typed: &Payment,
    is_refund: bool,
) -> Result<Option<Message>> {
    let Some(reference) = check_number(typed) else { return Ok(None) };
    let is_alike = |it: &Payment| {
        it.day != typed.day
            && (it.amount < Money::ZERO) == is_refund
            && check_number(it).as_ref() == Some(&reference)
    };
    let earlier = session
        .records::<Payment>(&typed.account, Days::ALWAYS)
        .await?
        .into_iter()
        .find(|it| is_alike(&it.record));
    Ok(earlier.map(|Stored { id, record, .. }| {
        message![
            record.reference.unwrap_or_default(),
            " is already recorded for ",
            record.day,
            format!(", as {id}")
        ]
    }))
}

/// The amount that was typed is above zero, for a refund too.
/// Gives the payment's id and the account's new balance.
pub async fn record(tx: &mut Transaction, typed: Payment, is_refund: bool) -> Result<(i64, Money)> {
    let Payment { account, day, amount, reference, invoice } = typed;
    let setup = Setup::open(tx).await?;
    setup.site.account(&account)?;
    let (what, owed) = (if is_refund { "refund" } else { "payment" }, balance(tx, &account).await?);
    if amount <= Money::ZERO {
        return Err(Error::refused(
            format!("a {what} must be above zero"),
            message!["To undo one, ", Remedy::Run(Task::Withdraw), "."],
        ));
    }
    if is_refund && amount > -owed {
        let credit = (-owed).max(Money::ZERO).with_symbol(setup.site.locale().currency);
        return Err(Error::refused(
            message![
                Name::account(&account),
                format!(" is {credit} in credit, which is less than this refund")
            ],
            "Issue the credit note first, or refund less.",
        ));
    }
    let named = invoice_named(tx, &account, invoice).await?;
    lock::check(tx, day).await?;
    let payment = Payment {
        account: account.clone(),
        day: past_or_today(Some(day), setup.today)?,
        amount: if is_refund { -amount } else { amount },
        reference,
        invoice: named,
    };
    if let Some(same) = tx
        .records::<Payment>(&account, Days::one(payment.day))
        .await?
        .iter()
        .find(|stored| stored.record == payment)
    {
        return Err(Error::refused(
            format!("this {what} is already recorded, as {}", same.id),
            message![
                "If it really is a second one, give it a ",
                Remedy::Field("reference"),
                " of its own."
            ],
        ));
    }
    let balance = owed - payment.amount;
    let id = tx.add_record(payment).await?;
    tx.audit(
        message![
            format!(
                "recorded a {what} of {} for ",
                amount.with_symbol(setup.site.locale().currency)
            ),
            Name::account(&account)
        ],
        "",
    )
    .await?;
    Ok((id, balance))
}

/// The invoice that is meant by the number of one of the account's invoices or notes.
pub async fn invoice_named(
    session: &mut Session,
    account: &str,
    number: Option<i64>,
) -> Result<Option<i64>> {
    let Some(number) = number else { return Ok(None) };
    let document = Document::numbered(session, number).await?;
    if document.account != account {
        return Err(Error::refused(
            message![
                format!("invoice {number} is "),
                Name::account(&document.account),
                "'s, not ",
                Name::account(account),
                "'s"
            ],
            "Check the number and the account.",
        ));
    }
    if document.voided_by(session).await?.is_some() {
        return Err(Error::refused(
            format!("invoice {number} is void"),
            message![
                "Name the invoice that took its place, or leave out ",
                Remedy::Field("invoice"),
                "."
            ],
        ));
    }
    Ok(document.corrects.or(Some(number)))
}
