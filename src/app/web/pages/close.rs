//! The month close, as steps on one page, and one account's bill before it is issued.

use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use super::holds::{flag_with_forms, hold_with_forms};
use super::{accounts, attention, bill, evidence};
use crate::app::web::badge::{Tone, badge};
use crate::app::web::call::Call;
use crate::app::web::form::render::in_place;
use crate::app::web::html::{
    self, Head, Table, button, cells, change, notes, plain_card, table, tiles, to, to_account,
    to_invoice, with_note,
};
use crate::base::calendar::Month;
use crate::base::error::Result;
use crate::base::money::Money;
use crate::base::text::count;
use crate::documents::export::Layout;
use crate::ingest::submissions;
use crate::ingest::submissions::SubmissionStatus;
use crate::rules::metering::Flag;
use crate::services::billing::month;
use crate::services::billing::month::BillStatus;
use crate::services::billing::rebill::Difference;
use crate::services::billing::review::{self, Reviewed};
use crate::store::Db;

/// As they are cleared, the rest come up.
const MAX_OPENED: usize = 20;
const CHANGES: &str = "Issued bills that later evidence has changed";

pub async fn page(call: &Call) -> Result<Response> {
    let month = call.input.maybe("month")?.unwrap_or(Month::of(call.setup.today).plus(-1));
    let review = async move |db: &Db| {
        let mut accounts = review::accounts(db, month).await?;
        accounts.sort_by_cached_key(|it| it.name.to_lowercase());
        Ok(accounts)
    };
    let overview = call.overview(format!("close {month}"), review).await?;
    let accounts = &*overview.value;
    let those = |status: BillStatus| accounts.iter().filter(move |it| it.status == status);
    let sum = |status| call.money(those(status).filter_map(|it| it.total).sum::<Money>());
    let (ready, held, issued) = (
        those(BillStatus::Draft).count(),
        those(BillStatus::Held).count(),
        those(BillStatus::Issued).count(),
    );
    let step = |number: u8, id: &str, title: &str, is_done: bool, body: Markup| {
        html! {
            section.card.step.done[is_done] id=(id) {
                h2 {
                    span.number aria-hidden="true" { @if is_done { "✓" } @else { (number) } }
                    (title)
                }
                (body)
            }
        }
    };
    let (is_complete, lacking) = missing(call, accounts).await?;
    let counts = tiles([
        ("Ready to issue", ready, sum(BillStatus::Draft)),
        ("Held", held, "until their evidence is there".to_owned()),
        ("Issued", issued, sum(BillStatus::Issued)),
    ]);
    let unbilled = attention::unbilled_card(call, month).await?;
    let held_bills = holds(call, those(BillStatus::Held).collect())?;
    let reviewed = review_table(call, month, accounts)?;
    let issue = issuing(call, month, ready, held)?;
    // It works a year of bills out again, so the page does not wait for it.
    let check_changes = html! {
        div #changes {
            a data-fetched href={ "/close/" (month) "/changes" } { "Check the last twelve months" }
        }
    };
    let (changes, is_closed) =
        (plain_card(CHANGES, check_changes), ready + held == 0 && issued > 0);
    let body = html! {
        (counts)
        (overview.age_note(call))
        (unbilled)
        @if is_closed { (changes) }
        (step(1, "missing", "What is missing", is_complete, lacking))
        (step(2, "holds", "Clear the holds", held == 0, held_bills))
        (step(3, "review", "Review", is_closed, reviewed))
        (step(4, "issue", "Issue", is_closed, issue))
        (step(5, "deliver", "Print, send and export", false, delivering(call, month, issued)))
        @if !is_closed { (changes) }
    };
    let neighbours = html! {
        a.button href={ "/close/" (month.plus(-1)) } { "← " (month.plus(-1).name()) }
        @if month < Month::of(call.setup.today) {
            a.button href={ "/close/" (month.plus(1)) } { (month.plus(1).name()) " →" }
        }
    };
    Ok(html::page(call, Head::new(format!("Close {}", month.name()), "").with(neighbours), body))
}

/// What does not hold a bill but would make it better, and whether there is none.
async fn missing(call: &Call, accounts: &[Reviewed]) -> Result<(bool, Markup)> {
    let waiting = submissions::list(&mut call.db.read().await?, None)
        .await?
        .iter()
        .filter(|it| it.status == SubmissionStatus::Waiting)
        .count();
    let unissued = accounts.iter().filter(|it| it.status != BillStatus::Issued);
    let is_undecided = |flag: &&Flag| matches!(flag, Flag::UndecidedResult { .. });
    let mut wanting: Vec<(&Reviewed, Vec<&Flag>)> = unissued
        .map(|it| (it, it.estimates.iter().chain(it.flags.iter().filter(is_undecided)).collect()))
        .collect();
    wanting.retain(|(_, flags)| !flags.is_empty());
    let body = html! {
        @if waiting > 0 {
            p.notice.warn {
                (to("/submissions", count(waiting, "submission")))
                " from dischargers will count only once accepted."
            }
        }
        @if wanting.is_empty() {
            p.muted { "No unissued bill rests on an estimate or on a doubtful result." }
        } @else {
            p.muted {
                "These bills can be issued as they are, and will say so. \
                 Better evidence now spares a correction later."
            }
        }
        @for (it, flags) in wanting.iter().take(MAX_OPENED) {
            div.hold {
                h3 { (to_account(call, &it.account)) }
                @for flag in flags { (flag_with_forms(call, flag)?) }
            }
        }
        @if wanting.len() > MAX_OPENED {
            p { "And " (wanting.len() - MAX_OPENED) " more, which the review shows." }
        }
        div.buttons {
            (button(call, "imports", &[], "Upload a file"))
            (button(call, "results", &[], "Enter a lab result"))
            (button(call, "employment-returns", &[], "Enter an employment return"))
        }
    };
    Ok((waiting == 0 && wanting.is_empty(), body))
}

fn holds(call: &Call, held: Vec<&Reviewed>) -> Result<Markup> {
    Ok(html! {
        @if held.is_empty() { p.muted { "No bill is held." } }
        @for it in held.iter().take(MAX_OPENED) {
            div.hold {
                h3 { (to_account(call, &it.account)) }
                @for hold in &it.holds { (hold_with_forms(call, &it.account, hold)?) }
            }
        }
        @if held.len() > MAX_OPENED {
            p { "And " (held.len() - MAX_OPENED) " more, which come up as these are cleared." }
        }
    })
}

fn review_table(call: &Call, month: Month, accounts: &[Reviewed]) -> Result<Markup> {
    let (shown, listing) = html::listed(call, accounts.iter().collect())?;
    let row = |it: &Reviewed| {
        let remarks = html! {
            @if !it.estimates.is_empty() { (badge((Tone::Warn, "estimated"))) " " }
            @if !it.flags.is_empty() { (badge((Tone::Plain, "has notes"))) }
        };
        let (last_month, last_year) = (
            with_note(call.money(it.last_month), change(it.last_month_change_percent)),
            with_note(call.money(it.last_year), change(it.last_year_change_percent)),
        );
        let classes = call.site().accounts.get(&it.account).map(|it| accounts::classes(call, it));
        let name = to(format!("/accounts/{}/bills/{month}", it.account), &it.name);
        cells![
            with_note(name, classes.unwrap_or_default()),
            badge(it.status),
            call.money(it.total),
            last_month,
            last_year,
            remarks
        ]
    };
    let bills = Table::new(
        "Bills",
        "Bill for|State|>Total|>Last month|>A year ago|Remarks",
        shown.into_iter().map(row),
        "No account has a service in this month.",
    );
    listing.show(bills)
}

fn issuing(call: &Call, month: Month, ready: usize, held: usize) -> Result<Markup> {
    Ok(html! {
        @if call.setup.today < month.days().end {
            p.muted { (month.name()) " can be issued once it has ended." }
        } @else if ready == 0 {
            p.muted { "No bill is waiting to be issued." }
        } @else {
            p {
                "Issuing numbers each bill and freezes it. It can then be corrected only by a note."
                @if held > 0 { " Held bills wait, and can be issued later." }
            }
            (in_place(
                call,
                "bills/issue",
                &[("month", &month.to_string()), ("account", "")],
                &[],
                &format!("Issue {}", count(ready, "invoice")),
            )?)
            @if ready > 1 { p.muted { "To issue only one, open its bill under Review." } }
        }
    })
}

fn delivering(call: &Call, month: Month, issued: usize) -> Markup {
    if issued == 0 {
        return html! {
            p.muted { "Once invoices are issued, they can be printed, mailed and exported here." }
        };
    }
    html! {
        div.buttons {
            a.button href={ "/close/" (month) "/print" } { "Print all as one PDF" }
            (button(call, "invoices/send", &[("month", &month.to_string())], "Send by e-mail"))
            a.button href={ "/invoices?month=" (month) } { "See the invoices" }
        }
        form.inline action="/export" {
            input type="hidden" name="month" value=(month);
            label for="layout" { "Export" }
            select #layout name="layout" {
                @for name in Layout::names(call.site()) { option { (name) } }
            }
            button name="format" value="csv" { "CSV" }
            button name="format" value="xlsx" { "Excel" }
        }
    }
}

pub async fn changes(call: &Call) -> Result<Response> {
    let month: Month = call.input.need("month")?;
    let all = review::to_rebill(&call.db, month).await?;
    let body = html! {
        div.card {
            div #changes {
                @if all.is_empty() {
                    p.muted {
                        "Every bill of the last twelve months agrees with today's evidence and \
                         rates."
                    }
                } @else {
                    (differences(call, &all))
                }
            }
        }
    };
    Ok(html::page(
        call,
        Head::new(CHANGES, "").under(format!("/close/{month}"), "Month close"),
        body,
    ))
}

fn differences(call: &Call, all: &[Difference]) -> Markup {
    let row = |it: &Difference| {
        let why = html! {
            @for change in &it.changes { small { (call.in_words(change)) } }
            @for hold in &it.holds { small { (call.in_words(&hold.message())) } }
        };
        let issue = html! {
            @if it.adjustment.is_some() {
                (button(
                    call,
                    "rebills/issue",
                    &[("month", &it.month.to_string()), ("account", &it.account)],
                    "Issue the note",
                ))
            }
        };
        cells![
            html! { (to_account(call, &it.account)) (why) },
            it.month.name(),
            to_invoice(it.number),
            call.money(it.billed),
            call.money(it.correct),
            call.money(it.adjustment),
            issue
        ]
    };
    let list = table(
        "Differences",
        "Account|Month|Invoice|>Billed|>Correct|>Difference|",
        all.iter().map(row),
        "",
    );
    html! { (list) div.buttons { (button(call, "rebills/issue", &[], "Issue all the notes")) } }
}

/// A discharger sees only this month's forecast, since a draft is the utility's to review first.
pub async fn draft(call: &Call) -> Result<Response> {
    let (account, month): (_, Month) = (call.account()?, call.input.need("month")?);
    let (is_forecast, is_staff) =
        (month >= Month::of(call.setup.today), call.own_account().is_none());
    let mut session = call.db.read().await?;
    let view = month::View { is_forecast, with_evidence: true };
    let entry =
        month::entries(&mut session, &call.setup, month, std::slice::from_ref(&account.id), view)
            .await?
            .pop();
    let entry = entry
        .filter(|it| is_staff || is_forecast || it.number.is_some())
        .ok_or_else(|| crate::app::web::call::not_found("bill"))?;
    if let Some(number) = entry.number {
        return Ok(Redirect::to(&format!("/invoices/{number}")).into_response());
    }
    let month_text = month.to_string();
    let only_this = [("month", &*month_text), ("account", &account.id)];
    let body = html! {
        @if is_forecast {
            p.notice {
                "A forecast, not a bill. The days to come are taken at the mean of those so far."
            }
        }
        div.card {
            @if !entry.bill.is_held() {
                (bill::sections(call, &entry.bill, None))
                @if !is_forecast {
                    (in_place(call, "bills/issue", &only_this, &[], "Issue only this invoice")?)
                }
            } @else if is_staff {
                @for hold in &entry.bill.holds {
                    div.hold { (hold_with_forms(call, &account.id, hold)?) }
                }
            } @else {
                (notes(
                    "warn",
                    entry.bill.holds.iter().map(|hold| call.in_words(&hold.fault().cause())),
                ))
            }
        }
        @for point in &entry.bill.points { (evidence::point_card(call, point, None)) }
    };
    let head = Head::new(
        format!("{} for {}", if is_forecast { "Forecast" } else { "Draft bill" }, month.name()),
        &account.name,
    );
    let head = if is_forecast {
        head.under(format!("/accounts/{}", account.id), &account.name)
    } else {
        head.under(format!("/close/{month}"), "Month close")
    };
    Ok(html::page(call, head, body))
}
