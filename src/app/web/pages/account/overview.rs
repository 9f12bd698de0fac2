//! How an account is doing, in figures and charts. A discharger's first page.

use std::collections::BTreeSet;

use axum::response::Response;
use maud::{Markup, Render, html};

use super::charts::{flow_chart, live_charts, pounds_chart, results_chart};
use crate::app::web::call::Call;
use crate::app::web::html::{button, link, plain_card, tiles, to};
use crate::app::web::pages::attention::due_table;
use crate::app::web::pages::today::Standing;
use crate::base::calendar::{Days, days_after, next_day, previous_day};
use crate::base::error::Result;
use crate::services::access::Role;
use crate::services::billing::ledger;
use crate::services::monitoring::{PointEvidence, trend};
use crate::services::pretreatment::{due, evidence};
use crate::site::Point;
use crate::store::Session;

const SPANS: [(u16, &str); 5] =
    [(2, "2 days"), (7, "Week"), (30, "30 days"), (90, "90 days"), (365, "Year")];
const DEFAULT_SPAN: u16 = 90;

pub async fn page(call: &Call) -> Result<Response> {
    let (account, today) = (call.account()?, call.setup.today);
    let mut session = call.db.read().await?;
    let span = call.input.whole("days")?.unwrap_or(DEFAULT_SPAN).clamp(1, 366);
    let last = call.input.date("through")?.unwrap_or(today).min(today);
    let days = Days { start: days_after(last, 1 - i64::from(span)), end: next_day(last) };
    let months =
        trend::months(&mut session, call.site(), &call.setup.library, account, days).await?;
    let mut points = Vec::new();
    for point in call.site().points_of(&account.id) {
        let own: Vec<PointEvidence> =
            months.iter().filter(|month| month.point == point.id).cloned().collect();
        points.push(point_card(call, &mut session, point, &own, days).await?);
    }
    let (standing, balance) = (
        Standing::of(call, &mut session, account).await?,
        ledger::balance(&mut session, &account.id).await?,
    );
    let [rate, volume, bod, tss] = standing.figures(call);
    let mut figures = vec![
        (
            "Forecast bill",
            standing.forecast(call, account),
            "By its days so far, or else last month's",
        ),
        (
            "Balance",
            to(format!("/accounts/{}/statement", account.id), call.money(balance)),
            "Opens the statement",
        ),
    ];
    if !points.is_empty() {
        let measured = [
            (
                "Flow now",
                rate,
                if standing.has_rate() { "As last read" } else { "No recent reading" },
            ),
            ("Flow this month", volume, "The days that are known"),
            ("BOD this month", bod, "The days that are known"),
            ("TSS this month", tss, "The days that are known"),
        ];
        figures.splice(
            ..0,
            measured.map(|(label, figure, remark)| (label, html! { (figure) }, remark)),
        );
    }
    let mut owed =
        due::list(&mut session, &call.setup, Some(&account.id), due::DEFAULT_DAYS).await?;
    // The utility's own visits are not announced.
    owed.retain(|due| call.is_at_least(Role::ReadOnly) || due.is_the_users());
    let path = call.address.split('?').next().unwrap_or_default();
    let showing = |span: u16, through: &str| {
        link(path, &[("days", &span.to_string()), ("through", through)]) + "#charts"
    };
    let body = html! {
        div #figures data-live { (tiles(figures)) }
        @if !owed.is_empty() { (plain_card("Due", due_table(call, &owed, false).render())) }
        @if points.is_empty() {
            p.empty { "This account has no monitoring point, so there is nothing to chart." }
        } @else {
            nav.tabs #charts aria-label="Days shown" {
                @for (own, label) in SPANS {
                    a href=(showing(own, call.input.raw("through")))
                        aria-current=[(own == span).then_some("true")]
                    {
                        (label)
                    }
                }
                a href=(showing(span, &previous_day(days.start).to_string())) { "← Earlier" }
                @if last < today {
                    a href=(showing(span, &days_after(last, span).to_string())) { "Later →" }
                }
            }
            @for point in points { (point) }
        }
    };
    let actions = html! {
        (button(call, "submissions/employment-returns", &[], "Send an employment return"))
        (button(call, "submissions/results", &[], "Send a result"))
        @if call.own_account().is_some() {
            a.button href={ "/accounts/" (account.id) "/monitoring" } { "Monitoring" }
            a.button href={ "/accounts/" (account.id) "/files" } { "Files" }
        }
    };
    Ok(super::frame(call, account, actions, body))
}

async fn point_card(
    call: &Call,
    session: &mut Session,
    point: &Point,
    months: &[PointEvidence],
    days: Days,
) -> Result<Markup> {
    let site = call.site();
    let (tests, results) =
        (site.tests_at(point), evidence::results(session, site, &point.id, days).await?);
    // Today is not a gap: it has yet to end.
    let ended = Days { end: days.end.min(call.setup.today), ..days };
    let mut charts = vec![flow_chart(months, ended, &tests, call.site())];
    for device in site.devices_at(&point.id) {
        charts.extend(live_charts(session, site, device, days, &tests).await?);
    }
    let weighed = months.iter().flat_map(|month| &month.parameters).map(|it| &it.parameter);
    for parameter in
        weighed.chain(tests.iter().map(|test| &test.parameter)).collect::<BTreeSet<_>>()
    {
        charts.extend([
            pounds_chart(months, parameter, ended, &tests, call.site()),
            results_chart(&results, parameter, days, &tests, call.site()),
        ]);
    }
    charts.retain(|chart| chart.has_data());
    let body = html! {
        @if charts.is_empty() { p.empty { "Nothing was measured on these days." } }
        div.charts { @for chart in charts { (chart) } }
    };
    Ok(plain_card(&format!("{}, {}", site.point_label(&point.id), call.days(days)), body))
}
