//! Who is out of permit, what is due, the alerts, the local limits and the year's report.

use axum::response::Response;
use maud::{Markup, html};

use super::account::permit::limits_table;
use super::attention::{alerts_table, due_table};
use crate::alerts;
use crate::alerts::AlertState;
use crate::app::web::badge::{Tone, badge};
use crate::app::web::call::Call;
use crate::app::web::html::{
    self, Head, Table, button, card, cells, chooser, notes, paged, table, tabs, tiles, to,
    to_account, with_note,
};
use crate::base::calendar::{Month, Quarter};
use crate::base::error::Result;
use crate::base::message::Message;
use crate::base::text::upper_first;
use crate::rules::compliance::Verdict;
use crate::rules::compliance::standing::window;
use crate::services::monitoring::rollup;
use crate::services::pretreatment::due;
use crate::services::pretreatment::standing::{
    self, ListedMeasurement, TestStanding, UserStanding,
};
use crate::services::pretreatment::year::{self, UserYear};
use crate::store::Db;

const TEST_HEADINGS: &str = "Test|>Limit|>Measured|>Exceeded|Outcome";
const TABS: [(&str, &str); 9] = [
    ("", "Standing"),
    ("/violations", "Violations"),
    ("/monitoring", "Monitoring"),
    ("/due", "Due"),
    ("/rounds", "Rounds"),
    ("/alerts", "Alerts"),
    ("/limits", "Local limits"),
    ("/parameters", "Parameters"),
    ("/year", "Annual report"),
];

pub fn frame(call: &Call, subtitle: &str, actions: Markup, body: Markup) -> Response {
    let tabs =
        tabs(call, "Compliance", TABS.map(|(path, label)| (format!("/compliance{path}"), label)));
    html::page(call, Head::new("Compliance", subtitle).with(actions), html! { (tabs) (body) })
}

pub async fn standing(call: &Call) -> Result<Response> {
    let quarter: Quarter =
        call.input.maybe("quarter")?.unwrap_or(Month::of(call.setup.today).quarter());
    let only = call.account_filter()?.map(str::to_owned);
    let (key, is_one) = (format!("standing {quarter}"), only.is_some());
    let work_out = async move |db: &Db| {
        let mut session = rollup::read_for_overview(db).await?;
        let site = session.site().await?;
        let mut users = standing::of_quarter(&mut session, &site, quarter, only.as_deref()).await?;
        users.sort_by_key(|user| {
            (!user.significant_noncompliance, user.not_determined.is_empty(), !is_close(user))
        });
        Ok(users)
    };
    let (users, age_note) = if is_one {
        (work_out(&call.db).await?.into(), Markup::default())
    } else {
        let overview = call.overview(key, work_out).await?;
        let age_note = overview.age_note(call);
        (overview.value, age_note)
    };
    let counts = tiles([
        (
            "In significant noncompliance",
            users.iter().filter(|user| user.significant_noncompliance).count(),
            "",
        ),
        ("Not determined", users.iter().filter(|user| !user.not_determined.is_empty()).count(), ""),
        ("One result away", users.iter().filter(|user| is_close(user)).count(), ""),
        ("Users with limits", users.len(), ""),
    ]);
    let list = standing_list(call, if html::is_worked_on(call) { &users } else { &[] });
    let (shown, pager) = paged(call, users.iter().collect())?;
    let words = |all: &[Message]| all.iter().map(|it| call.in_words(it)).collect::<Vec<_>>();
    let user_card = |user: &UserStanding| {
        let actions = html! {
            (verdict(user))
            (to(format!("/accounts/{}/permit", user.account), "Permit and violations"))
        };
        let tests = table(
            &user.name,
            &format!("{TEST_HEADINGS}|Working"),
            user.tests.iter().map(|it| test_row(call, it)),
            "It has no limit.",
        );
        let body = html! {
            (notes("bad", words(&user.reasons)))
            (notes("warn", words(&user.not_determined)))
            (notes("plain", words(&user.not_counted)))
            @if !user.unknown_names.is_empty() {
                p.notice.warn {
                    "No limit is tested on its results for " (user.unknown_names.join(", ")) ". "
                    (to("/compliance/parameters", "Say what they are"))
                }
            }
            (tests)
        };
        card(&user.name, actions, body)
    };
    let cards = html! { @for user in &shown { (user_card(user)) } (pager) };
    let body = html! {
        (counts)
        (age_note)
        @if shown.is_empty() {
            p.empty {
                "No account has a permit or a limit in these months. \
                 Add them under an account's Permit tab."
            }
        } @else {
            (html::cards_or_list(call, cards, list)?)
        }
    };
    let way_to = |months: i32, label: &str| {
        let other = quarter.last_month().plus(months).quarter().to_string();
        let query = [("quarter", &*other), ("account", call.input.raw("account"))];
        html! { a.button href=(html::link("/compliance", &query)) { (label) } }
    };
    let neighbours = html! {
        (way_to(-3, "← Earlier quarter"))
        @if quarter.days().end <= call.setup.today { (way_to(3, "Later quarter →")) }
    };
    let so_far = if window(quarter).end > call.setup.today { ", so far" } else { "" };
    Ok(frame(
        call,
        &format!("The six months {}{so_far}", call.days(window(quarter))),
        neighbours,
        body,
    ))
}

fn is_close(user: &UserStanding) -> bool {
    !user.significant_noncompliance && user.tests.iter().any(|test| test.tally.one_result_away)
}

fn verdict(user: &UserStanding) -> Markup {
    badge(if user.significant_noncompliance {
        (Tone::Bad, "significant noncompliance")
    } else if !user.not_determined.is_empty() {
        (Tone::Warn, "not determined")
    } else if is_close(user) {
        (Tone::Warn, "one result away")
    } else {
        (Tone::Good, "no significant noncompliance")
    })
}

/// A row for each test, and one for a user that has none.
fn standing_list(call: &Call, users: &[UserStanding]) -> Table {
    let rows = users.iter().flat_map(|user| {
        let reasons = call.in_words(&Message::joined(&user.reasons, "; "));
        let own = cells![
            to_account(call, &user.account),
            with_note(verdict(user), upper_first(&reasons))
        ];
        let tests = user.tests.iter().map(|it| test_cells(call, it));
        let blank = user.tests.is_empty().then(|| cells!["", "", "", "", ""]);
        tests.chain(blank).map(move |test| [own.clone(), test].concat())
    });
    Table::new("Standing", &format!("User|Standing|{TEST_HEADINGS}"), rows, "")
}

fn test_cells(call: &Call, test: &TestStanding) -> Vec<Markup> {
    let title = call.in_words(&test.title());
    cells![title, test.allowed, test.tally.measurements, test.tally.exceeded, badge(test.outcome())]
}

fn test_row(call: &Call, test: &TestStanding) -> Vec<Markup> {
    let value = |it: &ListedMeasurement| {
        let verdict = match it.verdict {
            Verdict::Exceeds => badge((Tone::Bad, "violation")),
            Verdict::Undetermined => badge((Tone::Warn, "undetermined")),
            Verdict::Complies => Markup::default(),
        };
        cells![call.date(it.date), it.measured, verdict]
    };
    let title = call.in_words(&test.title());
    let working = html! {
        @if !test.values.is_empty() {
            details {
                summary { "Show" }
                @for working in &test.working { small { (upper_first(working)) } }
                (table(&title, "Date|>Measured|Verdict", test.values.iter().map(value), ""))
            }
        }
    };
    [test_cells(call, test), vec![working]].concat()
}

pub async fn what_is_due(call: &Call) -> Result<Response> {
    let within = call.input.whole("within")?.unwrap_or(due::DEFAULT_DAYS).min(due::MAX_DAYS);
    let (shown, listing) = html::listed(
        call,
        due::list(&mut call.db.read().await?, &call.setup, None, within).await?,
    )?;
    Ok(frame(
        call,
        "What is overdue or soon due",
        chooser("within", "Days ahead", "number", &within.to_string()),
        html! { div.card { (listing.show(due_table(call, &shown, true))?) } },
    ))
}

pub async fn all_alerts(call: &Call) -> Result<Response> {
    let mut all = alerts::list(&mut call.db.read().await?, true).await?;
    all.sort_by_key(|alert| alert.state() == AlertState::Settled);
    let (shown, listing) = html::listed(call, all)?;
    let body = html! {
        div.card { (listing.show(alerts_table(call, &shown, "No alert has been raised."))?) }
    };
    Ok(frame(
        call,
        "An alert is settled once it has cleared and been acknowledged",
        button(call, "settings/alerts", &[], "Alert settings"),
        body,
    ))
}

pub async fn local_limits(call: &Call) -> Result<Response> {
    let body = html! { div.card { (limits_table(call, call.site().limits_of(None).iter())?) } };
    Ok(frame(
        call,
        "Local limits bind every point that has none of its own, and every categorical user",
        button(call, "limits", &[], "Add a limit"),
        body,
    ))
}

pub async fn annual_report(call: &Call) -> Result<Response> {
    let number = if call.input.get("year").is_some() {
        call.input.year()?
    } else {
        Month::of(call.setup.today).plus(-3).year()
    };
    let summary = year::summary(&mut call.db.read().await?, call.site(), number).await?;
    let named: Vec<&str> = summary.public_notice().map(|it| it.user.name.as_str()).collect();
    let row = |it: &UserYear| {
        let (user, late) = (
            with_note(to_account(call, &it.user.account), it.category()),
            format!("{} of {}", it.reports_late, it.reports_due),
        );
        cells![
            user,
            it.user
                .average_gpd
                .map_or_else(|| call.volume(None), |it| call.volume(Some(it)) + "/day"),
            it.inspections,
            it.utility_samples,
            it.user_samples,
            late,
            it.violations.len(),
            it.quarters()
        ]
    };
    let (shown, listing) = html::listed(call, summary.users.iter().collect())?;
    let headings = "User|>Flow|>Inspections|>Samples|>Own samples|>Late \
                    reports|>Violations|Significant noncompliance";
    let users = Table::new(
        "Users",
        headings,
        shown.into_iter().map(row),
        "There was no industrial user in this year.",
    );
    let files = html! {
        a.button href={ "/compliance/year/" (number) "/pdf" } { "PDF" }
        a.button href={ "/compliance/year/" (number) "/xlsx" } { "Excel" }
    };
    let body = html! {
        p.notice {
            "To be named in the public notice: "
            @if named.is_empty() { "nobody" } @else { (named.join("; ")) }
            "."
        }
        (listing.show(users)?)
    };
    let title = format!("{number}{}", if summary.is_final { "" } else { ", so far" });
    Ok(frame(
        call,
        "The year's pretreatment summary",
        chooser("year", "Year", "number", &number.to_string()),
        card(&title, files, body),
    ))
}
