//! Issued invoices and notes, and what is owed on them.

use std::collections::{BTreeMap, BTreeSet};

use axum::response::Response;
use chrono::NaiveDate;
use maud::{Markup, html};

use super::bill;
use crate::app::web::badge::{Tone, badge};
use crate::app::web::call::Call;
use crate::app::web::html::{
    self, Head, Listing, Table, button, cells, facts, maybe, tabs, to, to_account, to_invoice,
    with_note,
};
use crate::base::error::Result;
use crate::base::money::Money;
use crate::base::text::upper_first;
use crate::documents::Selection;
use crate::rules::ledger::Ageing;
use crate::services::billing::ledger::Unpaid;
use crate::services::billing::listing::ListedDocument;
use crate::services::billing::rebill::{self, changed_lines};
use crate::services::billing::{Document, Kind, ledger};
use crate::store::InvoiceFilter;

/// A discharger's is always its own.
pub fn selection(call: &Call) -> Result<Selection> {
    let input = &call.input;
    Ok(Selection {
        number: None,
        month: input.maybe("month")?,
        account: call.account_filter()?.map(str::to_owned),
        dated_from: input.date("from")?,
        dated_before: input.date("to")?,
        after_number: input.whole("after")?,
    })
}

pub fn title(document: &Document) -> String {
    format!("{} {}", upper_first(document.kind.name()), document.number)
}

/// Nothing for a credit, or for what is void.
fn payment_state(call: &Call, unpaid: Option<&Unpaid>, total: Money, due: NaiveDate) -> Markup {
    let Some(it) = unpaid else { return Markup::default() };
    let state = match it.left {
        Money::ZERO if it.is_written_off => (Tone::Plain, "written off"),
        Money::ZERO if it.is_credited => (Tone::Good, "settled"),
        Money::ZERO => (Tone::Good, "paid"),
        _ if due < call.setup.today => (Tone::Bad, "overdue"),
        left if left != total => (Tone::Warn, "part paid"),
        _ => (Tone::Warn, "unpaid"),
    };
    let is_part = it.left != Money::ZERO && it.left != total;
    with_note(
        badge(state),
        if is_part { format!("{} left", call.money(it.left)) } else { String::new() },
    )
}

fn frame(call: &Call, actions: Markup, body: Markup) -> Response {
    let tabs = html! {
        @if call.own_account().is_none() {
            (tabs(
                call,
                "Invoices",
                [("/invoices".to_owned(), "Issued"), ("/invoices/ageing".to_owned(), "Owed")],
            ))
        }
    };
    html::page(call, Head::new("Invoices", "").with(actions), html! { (tabs) div.card { (body) } })
}

pub async fn list(call: &Call) -> Result<Response> {
    let mut session = call.db.read().await?;
    let selection = selection(call)?;
    let listing = Listing::of(call, selection.some_numbers(&mut session, true, 0, 0).await?.0)?;
    let (_, numbers) =
        selection.some_numbers(&mut session, true, listing.skipped, listing.taken).await?;
    let listed = ListedDocument::numbered(&mut session, &numbers).await?;
    let mut unpaid = BTreeMap::new();
    for account in listed.iter().map(|it| &it.account).collect::<BTreeSet<_>>() {
        unpaid.extend(ledger::unpaid(&mut session, account, call.setup.today).await?);
    }
    let row = |it: &ListedDocument| {
        let kind = with_note(upper_first(it.kind.name()), it.remark());
        cells![
            to_invoice(it.number),
            kind,
            call.date(it.date),
            to_account(call, &it.account),
            it.description,
            call.money(it.total),
            payment_state(
                call,
                unpaid.get(&it.number).filter(|_| it.voided_by.is_none()),
                it.total,
                it.due
            ),
            to(format!("/invoices/{}/pdf", it.number), "PDF")
        ]
    };
    let actions = html! {
        (html::chooser("month", "Month", "month", call.input.raw("month")))
        (button(call, "payments", &[], "Record a payment"))
    };
    let list = Table::new(
        "Invoices",
        "Number|Kind|Dated|Account|For|>Total|Paid|",
        listed.iter().map(row),
        "No such invoice has been issued.",
    );
    Ok(frame(call, actions, listing.show(list)?))
}

pub async fn ageing(call: &Call) -> Result<Response> {
    let all = ledger::ageing(&mut call.db.read().await?, &call.setup, None).await?;
    let sum = |column: usize| {
        html! {
            strong {
                (call.money(
                    all.iter().filter_map(|it| it.columns().get(column).copied()).sum::<Money>(),
                ))
            }
        }
    };
    let total = [html! { strong { "All accounts" } }]
        .into_iter()
        .chain((0..Ageing::HEADINGS.len()).map(sum))
        .collect();
    let (shown, listing) = html::listed(call, all.iter().collect())?;
    let row = |it: &Ageing| {
        [to(format!("/accounts/{}/billing", it.account), call.name_of(&it.account))]
            .into_iter()
            .chain(it.columns().map(|owed| html! { (call.money(owed)) }))
            .collect()
    };
    let list = Table::new(
        "Owed",
        &format!("Account|>{}", Ageing::HEADINGS.join("|>")),
        shown.into_iter().map(row),
        "Nobody owes anything.",
    )
    .with_total(total);
    Ok(frame(call, button(call, "payments", &[], "Record a payment"), listing.show(list)?))
}

/// Nothing, unless today's evidence and rates give the invoice's month another total.
async fn later_change(call: &Call, invoice: &Document) -> Result<Markup> {
    let Some(month) = invoice.basis.month() else { return Ok(Markup::default()) };
    let (mut session, only) = (call.db.read().await?, std::slice::from_ref(&invoice.account));
    // An invoice must still open when its evidence is damaged, which has an alert of its own.
    let differences = rebill::differences(&mut session, &call.setup, &[month], only).await;
    let changed =
        differences.unwrap_or_default().pop().and_then(|it| Some((it.billed, it.correct?)));
    let month_text = month.to_string();
    let pinned = [("month", &*month_text), ("account", &invoice.account)];
    Ok(html! {
        @if let Some((billed, correct)) = changed.filter(|(billed, correct)| billed != correct) {
            p.notice.warn {
                "With today's evidence and rates, " (month.name()) " comes to "
                (call.money(correct)) ", and " (call.money(billed)) " was billed. "
                (button(call, "rebills/issue", &pinned, "Issue a note for the difference"))
            }
        }
    })
}

pub async fn one(call: &Call) -> Result<Response> {
    let (it, mut session) = (call.document().await?, call.db.read().await?);
    let (voided_by, previous) =
        (it.voided_by(&mut session).await?, it.previous(&mut session).await?);
    let mut notes = Document::find(
        &mut session,
        InvoiceFilter {
            number: None,
            account: Some(&it.account),
            subject: Some(&it.basis.subject()),
        },
    )
    .await?;
    notes.retain(|note| note.corrects == Some(it.number));
    let changes = previous
        .filter(|_| it.kind != Kind::Void)
        .map(|previous| changed_lines(&previous.bill, &it.bill))
        .map(|all| all.iter().map(|it| call.in_words(it)).collect::<Vec<_>>())
        .unwrap_or_default();
    let unpaid = ledger::unpaid(&mut session, &it.account, call.setup.today).await?;
    let unpaid = unpaid.get(&it.number).filter(|_| voided_by.is_none());
    let about = facts([
        ("To", with_note(to(format!("/accounts/{}", it.account), &it.name), it.address.join(", "))),
        ("Dated", html! { (call.date(it.dated)) }),
        ("Due", maybe((it.total > Money::ZERO).then(|| call.date(it.due)))),
        ("Concerns invoice", it.corrects.map(to_invoice).unwrap_or_default()),
        ("Reason", maybe(it.reason.as_ref())),
        ("What changed", html! { @for change in changes { div { (change) } } }),
        ("Billed before", maybe(it.corrects.map(|_| call.money(it.billed_before)))),
        (
            "Amount",
            html! {
                strong { (call.money(it.total)) }
                @if voided_by.is_some() { " " (badge((Tone::Bad, "void"))) }
            },
        ),
        ("Paid", payment_state(call, unpaid, it.total, it.due)),
        (
            "Followed by",
            html! {
                @for note in &notes {
                    div {
                        (to(format!("/invoices/{}", note.number), title(note))) ", "
                        (call.money(note.total))
                    }
                }
            },
        ),
    ]);
    let (number, is_standing) =
        (it.number.to_string(), it.kind == Kind::Invoice && voided_by.is_none());
    let actions = html! {
        a.button.primary href={ "/invoices/" (number) "/pdf" } { "PDF" }
        a.button href={ "/invoices/" (number) "/workbook" } { "Workbook" }
        (button(call, "invoices/send", &[("number", &number)], "Send"))
        @if is_standing {
            (button(
                call,
                "payments",
                &[("account", &it.account), ("invoice", &number)],
                "Record a payment",
            ))
            (button(call, "invoices/void", &[("number", &number)], "Void"))
        }
    };
    let body = html! {
        @if is_standing && call.own_account().is_none() { (later_change(call, &it).await?) }
        div.card { (about) }
        @if it.kind != Kind::Void {
            div.card {
                p.muted { "Each figure opens its evidence." }
                (bill::sections(call, &it.bill, Some(it.number)))
            }
        }
    };
    Ok(html::page(
        call,
        Head::new(title(&it), it.period()).under("/invoices", "Invoices").with(actions),
        body,
    ))
}
