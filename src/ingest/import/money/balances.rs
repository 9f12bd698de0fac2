//! The old system's list of what each account owes.

use std::collections::BTreeMap;

use super::cells::{self, TYPE, amount, day, doubts_of_money, filled, words};
use super::rows::TotalledRows;
use super::store::{Matching, agree, store};
use crate::base::calendar::Days;
use crate::base::error::{Fault, Result, quoted};
use crate::base::message::{Name, message};
use crate::base::money::Money;
use crate::ingest::import::Import;
use crate::ingest::import::accounts::{ACCOUNT, account, headers};
use crate::ingest::import::header::Names;
use crate::ingest::import::heading::{Heading, has_word};
use crate::ingest::import::row::Row;
use crate::ingest::import::table::{Plan, Table};
use crate::records::{Adjustment, AdjustmentKind};
use crate::store::Transaction;

const DATE: Names = &["date", "asof", "asofdate", "balancedate", "date", "invoicedate"];
const BALANCE: Names = &[
    "balance",
    "openbalance",
    "outstanding",
    "outstandingbalance",
    "amountoutstanding",
    "balancedue",
    "amountdue",
    "totaldue",
    "closingbalance",
    "endingbalance",
    "currentbalance",
    "balance",
    "openingbalance",
    "owed",
    "total",
    "amount",
];

/// Beside a bare amount, what was paid or is left of it changes what is owed.
fn doubts_of_an_amount(heading: &Heading, cell: &str) -> bool {
    let words = ["paid", "payment", "applied", "remain", "open", "outstanding", "bal", "due"];
    doubts_of_money(heading, cell) || cells::is_sum_about(heading, cell, &words)
}

/// The balance as its row's type has it.
fn signed(kind: &str, balance: Money) -> Result<Money, Fault> {
    let is_credit = has_word(kind, &["credit", "payment", "overpayment", "prepayment", "cr"]);
    if has_word(kind, &["deposit", "write", "writeoff", "void", "voided"]) {
        let cause = format!("a row of the type {} is not a balance", quoted(kind));
        return Err(Fault::new(cause, "Remove it. A deposit has a column of its own, deposit."));
    }
    Ok(if is_credit { -balance.abs() } else { balance })
}

/// A statement's balance runs on from row to row, so that its rows must not be added up.
fn check_not_running(
    import: &Import<'_>,
    (table, row, column): (&Table, &Row, usize),
    step: Money,
) -> Result<(), Fault> {
    let others = row.filled().map(|(other, _)| other).filter(|other| *other != column);
    let sums = others.filter_map(|it| amount(import, table, row, [Some(it), None], |it| -it).ok());
    let own = amount(import, table, row, [Some(column), None], |it| -it)?;
    if step != Money::ZERO && step != own && sums.map(Money::abs).any(|sum| sum == step.abs()) {
        return Err(Fault::new(
            "this balance runs on from the account's row before",
            "Keep only each account's last row.",
        ));
    }
    Ok(())
}

pub async fn import(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let (mut read, mut last_balances) = (Vec::new(), BTreeMap::new());
    for (header, [of, _]) in headers(import, [ACCOUNT, BALANCE], "account,date,balance")? {
        let (date, sum) =
            (header.column(DATE.get(1..).unwrap_or_default()), cells::likeliest(&header, BALANCE));
        let is_bare = header.headings.get(sum).is_some_and(|it| it.key == "amount");
        let optional: [Names; 5] = [
            TYPE,
            &["due", "duedate"],
            &["deposit", "depositheld"],
            &["reference", "ref", "invoice", "invoiceno", "invoicenumber"],
            &["currency"],
        ];
        let [kind, due, deposit, reference, currency] = optional.map(|names| header.column(names));
        let roles = [
            (Some(of), "account"),
            (date, "date"),
            (kind, "type"),
            (Some(sum), "balance"),
            (due, "due"),
            (deposit, "deposit"),
            (reference, "reference"),
            (currency, "currency"),
        ];
        let [sums, dates] = [[Some(sum), deposit], [date, due]]
            .map(|both| both.into_iter().flatten().collect::<Vec<_>>());
        let plan = Plan {
            roles: &roles,
            other_numbers: &sums,
            dates: &dates,
            doubt: Some(if is_bare { doubts_of_an_amount } else { doubts_of_money }),
            ..Plan::default()
        };
        let table = Table::survey(import, header, &plan)?;
        let mut rows = TotalledRows::of(import, &table, sum)?;
        while let Some(row) = &rows.next(import)? {
            let mut both = || {
                let (account, day) =
                    (account(import, &table, row, of)?, balance_day(import, &table, row, date)?);
                let deposit = filled(row, deposit);
                let balance = Some(sum).filter(|_| deposit.is_none()).or(filled(row, Some(sum)));
                let [balance, held] = [balance, deposit]
                    .map(|it| amount(import, &table, row, [it, currency], |it| -it));
                let (balance, held) =
                    (signed(kind.map_or("", |it| row.cell(it)), balance?)?, held?);
                if let Some(last) = last_balances.insert(account.clone(), balance)
                    && balance != Money::ZERO
                {
                    check_not_running(import, (&table, row, sum), balance - last)?;
                }
                if held < Money::ZERO {
                    return Err(Fault::new(
                        "the deposit is below zero",
                        "Give the sum that is held.",
                    ));
                }
                let due = filled(row, due).map(|it| table.written(row, it, None)).transpose()?;
                Ok([
                    Adjustment {
                        due: due.map(|it| it.local.date()),
                        reason: words(row, reference)?,
                        ..Adjustment::new(&account, day, AdjustmentKind::Opening, balance)
                    },
                    Adjustment::new(&account, day, AdjustmentKind::OpeningDeposit, held),
                ])
            };
            let Some([opening, deposit]) = import.check(row.line, both()) else { continue };
            import.preview(|| {
                message![
                    format!("line {}: on ", row.line),
                    opening.day,
                    " ",
                    Name::account(&opening.account),
                    format!(" owed {}", opening.amount.grouped()),
                    format!(", with a deposit of {}", deposit.amount.grouped())
                ]
            });
            rows.add(opening.amount);
            if [opening.amount, deposit.amount] == [Money::ZERO; 2] {
                import.leave_out("balances of zero", row.line);
            }
            let figures = [opening, deposit].into_iter().filter(|it| it.amount != Money::ZERO);
            read.extend(figures.map(|it| (import.at(row.line), it)));
        }
    }
    let matching = Matching::<Adjustment> {
        within: |_| Days::ALWAYS,
        is_same: |a, b| {
            (a.kind, a.day, a.amount) == (b.kind, b.day, b.amount)
                && agree(&a.due, &b.due)
                && agree(&a.reason, &b.reason)
        },
        // A list of a later date has the first list's debts in it.
        is_rival: |a, b| {
            a.kind == b.kind && (a.due, &a.reason) == (b.due, &b.reason)
                || a.kind == b.kind && a.day != b.day && agree(&a.reason, &b.reason)
        },
        is_suspect: |_, _| false,
    };
    store(tx, import, read, &matching).await.map(drop)
}

/// The row's own date, or else the one that the title says the list is as of.
fn balance_day(
    import: &Import<'_>,
    table: &Table,
    row: &Row,
    column: Option<usize>,
) -> Result<chrono::NaiveDate, Fault> {
    if let Some(column) = column {
        return day(import, table, row, column);
    }
    let as_of = table.header.title.as_of.as_deref().ok_or_else(|| {
        Fault::new(
            "the balance has no date",
            "Add a column headed date, or a title with As of and the date.",
        )
    })?;
    let day = table.dates.read(as_of)?.local.date();
    import.not_ahead(day, day).map(|()| day)
}
