//! Violations and their follow-up.

use axum::response::Response;
use maud::{Markup, Render, html};

use super::account::files;
use crate::app::web::badge::badge;
use crate::app::web::call::Call;
use crate::app::web::form::render::in_place;
use crate::app::web::html::{
    self, Head, Table, button, card, cells, facts, maybe, plain_card, table, to, to_account,
    with_note,
};
use crate::base::calendar::{Days, Month, days_after};
use crate::base::error::Result;
use crate::base::text::{count, upper_first};
use crate::services::pretreatment::violations::{self, Listed, Status, ViolationKind};

pub fn violations_table(call: &Call, all: &[Listed], with_account: bool, if_empty: &str) -> Table {
    let row = |it: &Listed| {
        let owed = [("Notice", &it.notice), ("Resample", &it.resample)]
            .into_iter()
            .filter(|(_, duty)| duty.is_open() && it.status == Status::Open);
        let state = html! {
            (badge(it.status))
            @for (what, duty) in owed { small { (what) " " (call.in_words(&duty.text)) } }
            @if let Some(why) = &it.mended { small { "Changed by an upgrade: " (why) } }
        };
        let place = if with_account {
            with_note(to_account(call, &it.account), call.site().point_label(&it.point))
        } else {
            html! { (call.site().point_label(&it.point)) }
        };
        cells![
            to(format!("/compliance/violations/{}", it.id), call.in_words(&it.when)),
            place,
            it.what,
            it.measured,
            with_note(call.in_words(&it.allowed), it.limit.words()),
            state
        ]
    };
    Table::new(
        "Violations",
        "When|Where|What|>Measured|>Limit|State",
        all.iter().map(row),
        if_empty,
    )
}

pub async fn list(call: &Call) -> Result<Response> {
    let mut all =
        violations::list(&mut call.db.read().await?, call.site(), None, Days::ALWAYS).await?;
    all.reverse();
    all.sort_by_key(|it| it.status != Status::Open);
    let mended = all.iter().filter(|it| it.mended.is_some()).count();
    all.retain(|it| it.mended.is_some() || !call.input.flag("mended"));
    let (shown, listing) = html::listed(call, all)?;
    let body = html! {
        @if mended > 0 {
            p.notice {
                "An upgrade's rules found, changed or withdrew " (count(mended, "violation")) ". "
                (to("/compliance/violations?mended=true", "See which, and why"))
            }
        }
        div.card { (listing.show(violations_table(call, &shown, true, "There has been none."))?) }
    };
    Ok(super::compliance::frame(call, "Open violations first", Markup::default(), body))
}

pub async fn one(call: &Call) -> Result<Response> {
    let mut session = call.db.read().await?;
    let it = violations::one(&mut session, call.site(), call.input.id("violation")?).await?;
    let mut attached = files::visible(call, &mut session, Some(&it.account)).await?;
    attached.retain(|file| file.on == Some(it.id));
    let of_limit =
        |shown: Markup| if it.kind == ViolationKind::Limit { shown } else { Markup::default() };
    let (id, is_withdrawn) = (it.id.to_string(), it.status == Status::Withdrawn);
    let evidence = match &it.excursion {
        Some(excursion) => to(
            format!("/devices/{}/readings?day={}", excursion.device, it.date),
            format!("The readings of the {}", call.site().device_label(&excursion.device)),
        ),
        None if it.kind == ViolationKind::Monitoring => to(
            format!("/accounts/{}/monitoring?through={}", it.account, Month::of(it.date)),
            "The samples taken",
        ),
        None if it.kind != ViolationKind::Limit => {
            to(format!("/accounts/{}/history", it.account), "The log")
        }
        None if it.results.is_empty() => html! { "The measured flow" },
        None => {
            to(format!("/accounts/{}/samples", it.account), count(it.results.len(), "lab result"))
        }
    };
    let chart = format!(
        "/accounts/{}?days={}&through={}",
        it.account,
        if it.excursion.is_some() { 2 } else { 90 },
        days_after(it.date, if it.excursion.is_some() { 1 } else { 31 })
    );
    let at = (!it.point.is_empty()).then(|| format!(", at {}", call.site().point_label(&it.point)));
    let on_a_chart = of_limit(html! { " · " (to(chart, "On a chart")) });
    let about = facts([
        (
            "State",
            with_note(badge(it.status), call.in_words(&it.reason.clone().unwrap_or_default())),
        ),
        ("User", html! { (to_account(call, &it.account)) (maybe(at)) }),
        ("Changed by an upgrade", maybe(it.mended.as_deref().map(upper_first))),
        ("Set by", maybe(Some(upper_first(&it.authority)))),
        ("Evidence", html! { (evidence) (on_a_chart) }),
        ("The user's notice", of_limit(maybe(Some(upper_first(&call.in_words(&it.notice.text)))))),
        ("Repeat sample", of_limit(maybe(Some(upper_first(&call.in_words(&it.resample.text)))))),
    ]);
    let responses = it.responses.iter().map(|it| {
        cells![
            call.date(it.date),
            upper_first(&it.text),
            button(call, "withdrawals", &[("id", &it.id.to_string())], "Withdraw")
        ]
    });
    let follow_up = html! {
        (table("Responses", "Date|What|", responses, "The utility has not responded yet."))
        @if !is_withdrawn {
            (in_place(
                call,
                "violations/update",
                &[("violation", &id)],
                &[],
                "Record what has happened",
            )?)
        }
    };
    let actions = html! {
        @if !is_withdrawn {
            a.button href={ "/compliance/violations/" (id) "/notice" } {
                "Notice of violation (PDF)"
            }
            (button(call, "violations/notices", &[("violation", &id)], "Record it as issued"))
        }
    };
    let head = Head::new(
        format!("Violation {id}"),
        crate::app::web::wording::capitalized(&call.in_words(&it.message())),
    )
    .under("/compliance/violations", "Violations")
    .with(actions);
    let files = card(
        "Files",
        files::attach_button(call, it.id),
        files::files_table(call, &attached).render(),
    );
    let body = html! { div.card { (about) } (plain_card("Response", follow_up)) (files) };
    Ok(html::page(call, head, body))
}
