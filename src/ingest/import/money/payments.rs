//! A bank's or a cashier's file of payments.

use super::cells::{self, TYPE, amount, day, doubts_of_money, filled, words};
use super::rows::TotalledRows;
use super::store::{Matching, agree, store};
use crate::base::calendar::{Days, days_after};
use crate::base::error::{Error, Fault, Result, quoted};
use crate::base::message::{Name, Remedy, Task, message};
use crate::base::money::Money;
use crate::ingest::import::Import;
use crate::ingest::import::accounts::{ACCOUNT, account, headers};
use crate::ingest::import::header::Names;
use crate::ingest::import::heading::{Heading, has_word};
use crate::ingest::import::table::{Plan, Table};
use crate::records::Payment;
use crate::services::billing::ledger::payments::{self, check_number};
use crate::store::{InvoiceFilter, Transaction};

/// A check may reach the bank this many days after a clerk has typed it in.
const DAYS_TO_CLEAR: i64 = 7;
const DATE: Names = &[
    "date",
    "paymentdate",
    "pmtdate",
    "datepaid",
    "paiddate",
    "paidon",
    "datereceived",
    "receiveddate",
    "receiptdate",
    "received",
    "date",
    "depositdate",
    "transactiondate",
    "postdate",
    "postingdate",
];
const AMOUNT: Names = &[
    "amount",
    "amountpaid",
    "amtpaid",
    "paidamount",
    "paymentamount",
    "paymentamt",
    "pmtamount",
    "pmtamt",
    "amountreceived",
    "paid",
    "payment",
    "amount",
    "amt",
    "checkamount",
    "amountapplied",
    "credit",
];
const NOT_PAYMENTS: [&str; 11] = [
    "invoice",
    "memo",
    "note",
    "security",
    "write",
    "writeoff",
    "adjustment",
    "charge",
    "fee",
    "penalty",
    "dr",
];
const REFERENCE: Names = &[
    "reference",
    "ref",
    "referenceno",
    "check",
    "checkno",
    "checknumber",
    "cheque",
    "chequeno",
    "receipt",
    "receiptno",
    "transactionid",
];
const INVOICE: Names = &["invoice", "invoiceno", "invoicenumber"];

fn doubts(heading: &Heading, cell: &str) -> bool {
    doubts_of_money(heading, cell)
        || cells::is_sum_about(heading, cell, &["applied", "paid", "received", "pmt"])
}

/// The type may only say how it was paid, as `Direct debit` and `Credit card` do.
fn check_type(cell: &str) -> Result<(), Fault> {
    if has_word(cell, &NOT_PAYMENTS)
        || cell.eq_ignore_ascii_case("debit")
        || !cell.eq_ignore_ascii_case("cr") && doubts_of_money(&Heading::default(), cell)
    {
        let cause = format!("a row of the type {} is not a payment", quoted(cell));
        return Err(Fault::new(cause, "Remove the row."));
    }
    Ok(())
}

pub async fn import(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let mut read = Vec::new();
    let example = "account,date,amount,reference";
    for (header, [of, ..]) in headers(import, [ACCOUNT, DATE, AMOUNT], example)? {
        let [date, sum] = [DATE, AMOUNT].map(|names| cells::likeliest(&header, names));
        let [reference, invoice, currency, kind] =
            [REFERENCE, INVOICE, &["currency"], TYPE].map(|it| header.column(it));
        let roles = [
            (Some(of), "account"),
            (Some(date), "date"),
            (Some(sum), "amount"),
            (reference, "reference"),
            (invoice, "invoice"),
            (currency, "currency"),
            (kind, "type"),
        ];
        let plan = Plan {
            roles: &roles,
            other_numbers: &[sum],
            dates: &[date],
            doubt: Some(doubts),
            ..Plan::default()
        };
        let table = Table::survey(import, header, &plan)?;
        let mut rows = TotalledRows::of(import, &table, sum)?;
        while let Some(row) = &rows.next(import)? {
            let payment = || {
                kind.map_or(Ok(()), |column| check_type(row.cell(column)))?;
                let amount = amount(import, &table, row, [Some(sum), currency], |sum| sum)?;
                if amount <= Money::ZERO {
                    return Err(Fault::new(
                        format!("a payment of {amount} is not above zero"),
                        message![
                            "Remove the row. For a payment that bounced, ",
                            Remedy::Run(Task::Withdraw),
                            "."
                        ],
                    ));
                }
                Ok(Payment {
                    account: account(import, &table, row, of)?,
                    day: day(import, &table, row, date)?,
                    amount,
                    reference: words(row, reference)?,
                    invoice: None,
                })
            };
            let Some(mut payment) = import.check(row.line, payment()) else { continue };
            if let Some(named) = filled(row, invoice).map(|column| row.cell(column)) {
                payment.invoice =
                    invoice_named(tx, import, row.line, &payment.account, named).await?;
            }
            import.preview(|| {
                message![
                    format!("line {}: ", row.line),
                    Name::account(&payment.account),
                    format!(" paid {} on ", payment.amount.grouped()),
                    payment.day
                ]
            });
            rows.add(payment.amount);
            read.push((import.at(row.line), payment));
        }
    }
    // A clerk may have typed it in already, without its reference or its invoice.
    let matching = Matching::<Payment> {
        within: |day| Days {
            start: days_after(day, -DAYS_TO_CLEAR),
            end: days_after(day, DAYS_TO_CLEAR + 1),
        },
        is_same: |a, b| {
            let is_alike = a.day == b.day && agree(&a.reference, &b.reference);
            a.amount == b.amount
                && agree(&a.invoice, &b.invoice)
                && (is_alike || is_one_check(a, b))
        },
        is_rival: |a, b| {
            is_one_check(a, b)
                || a.day == b.day && a.reference.is_some() && a.reference == b.reference
        },
        is_suspect: |a, b| a.amount == b.amount && (a.reference.is_none() || b.reference.is_none()),
    };
    let new = store(tx, import, read, &matching).await?;
    for (line, payment) in &new {
        if let Some(repeat) = payments::seeming_repeat(tx, payment, false).await? {
            import.warn(format!("line {line}: {repeat}"));
        }
    }
    Ok(())
}

fn is_one_check(one: &Payment, other: &Payment) -> bool {
    check_number(one).is_some_and(|number| Some(number) == check_number(other))
}

/// The money is the account's even if its invoice is void, or is one of the old system's.
async fn invoice_named(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    line: usize,
    account: &str,
    named: &str,
) -> Result<Option<i64>> {
    let number = named.trim_start_matches('#').parse().ok();
    let filter = InvoiceFilter { number: number.or(Some(0)), ..InvoiceFilter::default() };
    match tx.invoice_rows(filter).await?.pop() {
        Some(other) if other.account != account => {
            let cause = message![
                format!("invoice {named} is "),
                Name::account(&other.account),
                "'s, not ",
                Name::account(account),
                "'s"
            ];
            import.reject(line, Fault::new(cause, "Check the number and the account."));
        }
        Some(_) => match payments::invoice_named(tx, account, number).await {
            Err(Error::Refused(fault)) => import
                .warn(format!("{}, so its payment goes to the oldest debt", fault.cause_text())),
            named => return named,
        },
        None => import.warn(format!(
            "there is no invoice {}, so its payment goes to the oldest debt",
            quoted(named)
        )),
    }
    Ok(None)
}
