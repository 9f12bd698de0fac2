//! What the API can be asked. Each query's schema is that of the type it returns.

use std::sync::LazyLock;

use axum::Json;
use axum::response::IntoResponse;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;

use super::{Page, Query, Shape, openapi};
use crate::access::users;
use crate::billing::explain::{self, Explanation};
use crate::billing::listing::{self, ListedBill, ListedDocument, ListedLine};
use crate::billing::{charges, fees, ledger, month, rebill, review};
use crate::calendar::{DAY_MS, Days, Moment, Month};
use crate::error::{Error, Result};
use crate::loads::readings::{self, ShownReading};
use crate::loads::{self, corrections, equipment};
use crate::pretreatment::{self, due, log, samples, standing, violations, year};
use crate::site::written::{self, Entry};
use crate::web::call::Call;
use crate::web::pages::{downloads, invoices};
use crate::web::route::Who::{Administrators, Anyone, Readers};
use crate::web::route::handler;
use crate::{alerts, submissions};

const LONGEST_READINGS_DAYS: i64 = 32;

macro_rules! query {
    ($path:literal, $who:expr, $takes:expr, $summary:literal, $shape:expr, $answer:expr) => {
        Query {
            path: $path,
            who: $who,
            takes: $takes,
            summary: $summary,
            shape: $shape,
            answer: $answer,
        }
    };
}

/// A query for one `$type`.
macro_rules! one {
    ($path:literal, $who:expr, $takes:expr, $summary:literal, $type:ty, |$call:ident| $body:expr) => {
        query!(
            $path,
            $who,
            $takes,
            $summary,
            Shape::One(SchemaGenerator::subschema_for::<$type>),
            |$call| { Box::pin(async move { Ok(Json::<$type>($body).into_response()) }) }
        )
    };
}

/// A query for a page of `$type`.
macro_rules! list {
    ($path:literal, $who:expr, $takes:expr, $summary:literal, $type:ty, |$call:ident| $body:expr) => {
        query!(
            $path,
            $who,
            $takes,
            $summary,
            Shape::Page(SchemaGenerator::subschema_for::<Page<$type>>),
            |$call| {
                Box::pin(async move {
                    let all = $body;
                    Ok(Json(Page::<$type>::of($call, all)?).into_response())
                })
            }
        )
    };
}

const ACCOUNT: &[&str] = &["account"];
const SELECTION: &[&str] = &["month", "account", "from", "to", "after"];

pub static QUERIES: LazyLock<Vec<Query>> = LazyLock::new(|| {
    set_up().into_iter().chain(evidence()).chain(billing()).chain(compliance()).collect()
});

fn set_up() -> Vec<Query> {
    vec![
        one!("openapi.json", Anyone, &[], "This document", serde_json::Value, |_call| {
            openapi::document()
        }),
        one!("me", Anyone, &[], "Whose token this is", users::User, |call| call
            .bearer
            .user
            .clone()),
        list!("users", Administrators, &[], "Those who may sign in", users::User, |call| {
            users::list(&mut call.db.read().await?).await?
        }),
        list!(
            "accounts",
            Readers,
            &[],
            "The accounts, with the keys of the site file",
            Entry,
            |call| call.site().accounts.values().map(written::account).collect()
        ),
        one!(
            "accounts/{account}",
            Anyone,
            &[],
            "One account, with the keys of the site file",
            Entry,
            |call| written::account(call.account()?)
        ),
        list!(
            "points",
            Anyone,
            ACCOUNT,
            "The monitoring points, with the keys of the site file",
            Entry,
            |call| {
                let only = call.account_filter()?;
                call.site()
                    .points
                    .values()
                    .filter(|point| only.is_none_or(|only| only == point.account))
                    .map(written::point)
                    .collect()
            }
        ),
        list!("devices", Readers, &[], "Each device's health", equipment::DeviceState, |call| {
            equipment::states(&mut call.db.read().await?, call.site(), |_| true).await?
        }),
        list!(
            "tariffs",
            Readers,
            &[],
            "The tariffs and their classes",
            serde_json::Value,
            |call| {
                let library = &call.books.library;
                library
                    .iter()
                    .map(|tariff| tariff.to_json(library.version(&tariff.id), None))
                    .collect()
            }
        ),
        list!(
            "audit",
            Readers,
            &["search"],
            "The audit trail, oldest first",
            crate::store::ShownEntry,
            |call| {
                call.db
                    .read()
                    .await?
                    .audit_page(call.input.raw("search"), i64::MAX, i64::MAX)
                    .await?
                    .into_iter()
                    .rev()
                    .map(Into::into)
                    .collect()
            }
        ),
    ]
}

fn evidence() -> Vec<Query> {
    vec![
        list!(
            "devices/{device}/readings",
            Anyone,
            &["from", "to", "channel"],
            "Up to 32 days of readings, by default the last day's",
            ShownReading,
            |call| {
                let time = |name| call.input.read(name, |text| call.zone().parse(text));
                let to = time("to")?.unwrap_or(Moment::now());
                let from = time("from")?.unwrap_or(to.plus_ms(-DAY_MS));
                if to.ms_since(from) > LONGEST_READINGS_DAYS * DAY_MS {
                    return Err(Error::refused(
                        "from: that is too long before `to`",
                        format!("Ask for at most {LONGEST_READINGS_DAYS} days at a time."),
                    ));
                }
                readings::list(
                    &mut call.db.read().await?,
                    &call.device()?.id,
                    call.input.get("channel"),
                    from,
                    to,
                )
                .await?
                .into_iter()
                .map(Into::into)
                .collect()
            }
        ),
        list!(
            "points/{point}/samples",
            Anyone,
            &["from", "to"],
            "Lab results with their sample records",
            samples::SampleRecord,
            |call| {
                samples::records(
                    &mut call.db.read().await?,
                    call.site(),
                    &call.point()?.id,
                    days(call)?,
                )
                .await?
            }
        ),
        list!(
            "loads/{month}",
            Readers,
            &["point"],
            "A month's flow and pounds at each point",
            loads::PointLoads,
            |call| {
                loads::month(&call.db, call.input.need("month")?, call.input.get("point")).await?
            }
        ),
        list!(
            "corrections",
            Readers,
            &[],
            "Hand readings, meter changes, estimates and exclusions",
            corrections::Correction,
            |call| corrections::list(&mut call.db.read().await?).await?
        ),
        list!(
            "submissions",
            Anyone,
            ACCOUNT,
            "What dischargers have sent in",
            submissions::Listed,
            |call| { submissions::list(&mut call.db.read().await?, call.account_filter()?).await? }
        ),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Invoice {
    #[serde(flatten)]
    listed: ListedDocument,
    lines: Vec<ListedLine>,
    flags: Vec<String>,
}

fn billing() -> Vec<Query> {
    vec![
        list!(
            "bills/{month}",
            Readers,
            ACCOUNT,
            "A month's bills, drafted or issued",
            ListedBill,
            |call| {
                let month: Month = call.input.need("month")?;
                month::drafts(&call.db, month, &only(call)?)
                    .await?
                    .iter()
                    .map(|entry| ListedBill::new(entry, month, false))
                    .collect()
            }
        ),
        list!(
            "forecasts",
            Anyone,
            ACCOUNT,
            "Where this month's bills are heading",
            ListedBill,
            |call| {
                let (month, entries) = month::forecast(&call.db, None, &only(call)?).await?;
                entries.iter().map(|entry| ListedBill::new(entry, month, true)).collect()
            }
        ),
        one!(
            "reviews/{month}",
            Readers,
            &[],
            "What to look at before issuing",
            review::Review,
            |call| review::review(&call.db, call.input.need("month")?).await?
        ),
        list!(
            "rebills",
            Readers,
            &["month", "account"],
            "Issued bills that today's evidence prices differently",
            rebill::Difference,
            |call| {
                rebill::rebill(&call.db, call.input.maybe("month")?, &only(call)?, false, None)
                    .await?
            }
        ),
        query!(
            "invoices",
            Anyone,
            SELECTION,
            "Invoices and notes, by number",
            Shape::Page(SchemaGenerator::subschema_for::<Page<ListedDocument>>),
            handler!(invoice_page)
        ),
        one!("invoices/{number}", Anyone, &[], "An invoice or note", Invoice, |call| {
            let document = call.document().await?;
            Invoice {
                listed: ListedDocument::new(&mut call.db.read().await?, &document).await?,
                lines: listing::lines(&document.bill),
                flags: document.bill.flags,
            }
        }),
        one!(
            "invoices/{number}/lines/{line}",
            Anyone,
            &[],
            "The evidence for a line, counted from 1",
            Explanation,
            |call| {
                explain::line(&call.document().await?, call.input.whole("line")?.unwrap_or(0))?
            }
        ),
        query!(
            "invoices/{number}/pdf",
            Anyone,
            &[],
            "An invoice or note as a PDF",
            Shape::File,
            handler!(downloads::invoice)
        ),
        query!(
            "exports/{layout}/{format}",
            Readers,
            SELECTION,
            "Invoices for a finance system, as csv or xlsx",
            Shape::File,
            handler!(downloads::export)
        ),
        one!(
            "accounts/{account}/statement",
            Anyone,
            &["from", "on"],
            "Invoices, notes and payments, with the balance",
            ledger::Statement,
            |call| {
                ledger::statement(
                    &mut call.db.read().await?,
                    &call.books,
                    &call.account()?.id,
                    call.input.date("from")?,
                    call.input.date("on")?,
                )
                .await?
            }
        ),
        list!("ageing", Readers, &["on"], "Balances by days past due", ledger::Ageing, |call| {
            ledger::ageing(&mut call.db.read().await?, &call.books, call.input.date("on")?).await?
        }),
        list!("charges", Readers, ACCOUNT, "One-off charges", charges::Listed, |call| {
            charges::list(&mut call.db.read().await?, &call.books, call.account_filter()?).await?
        }),
        list!("fees", Readers, ACCOUNT, "Connection and other fees", fees::ListedFee, |call| {
            fees::list(&mut call.db.read().await?, &call.books, call.account_filter()?).await?
        }),
        one!(
            "accounts/{account}/recalculation/{year}",
            Readers,
            &["from", "fee"],
            "A connection fee from measured loads, booking nothing",
            Entry,
            |call| {
                let input = &call.input;
                let request = fees::Request {
                    account: &call.account()?.id,
                    fee: input.whole("fee")?,
                    year: input.year()?,
                    from: input.date("from")?,
                    issue: false,
                };
                fees::recalculate(&call.db, &request).await?.to_json()
            }
        ),
    ]
}

fn compliance() -> Vec<Query> {
    vec![
        list!(
            "permits",
            Readers,
            ACCOUNT,
            "Industrial users with their permits and limits",
            pretreatment::users::User,
            |call| {
                pretreatment::users::list(
                    &mut loads::rollup::read_fresh(&call.db).await?,
                    call.site(),
                    call.account_filter()?,
                )
                .await?
            }
        ),
        list!(
            "violations",
            Readers,
            &["account", "from", "to"],
            "Violations, closed and withdrawn ones too",
            violations::Listed,
            |call| {
                violations::list(
                    &mut violations::read_reviewed(&call.db).await?,
                    call.site(),
                    call.account_filter()?,
                    days(call)?,
                )
                .await?
            }
        ),
        query!(
            "violations/{violation}/notice",
            Readers,
            &["reply_within"],
            "A notice of violation as a PDF",
            Shape::File,
            handler!(downloads::notice)
        ),
        list!(
            "compliance/{quarter}",
            Readers,
            ACCOUNT,
            "Significant noncompliance by user",
            standing::UserStanding,
            |call| {
                standing::of_quarter(
                    &mut loads::rollup::read_fresh(&call.db).await?,
                    call.site(),
                    call.input.need("quarter")?,
                    call.account_filter()?,
                )
                .await?
            }
        ),
        list!(
            "due",
            Anyone,
            &["account", "within"],
            "What is overdue, or due within that many days",
            due::Due,
            |call| {
                let within =
                    call.input.whole("within")?.unwrap_or(due::USUAL_DAYS).min(due::MOST_DAYS);
                let all = due::list(
                    &mut call.db.read().await?,
                    &call.books,
                    call.account_filter()?,
                    within,
                )
                .await?;
                all.into_iter()
                    .filter(|due| call.own_account().is_none() || due.is_the_users())
                    .collect()
            }
        ),
        list!(
            "log",
            Readers,
            ACCOUNT,
            "Inspections, reports received, milestones and findings",
            log::Listed,
            |call| log::list(&mut call.db.read().await?, call.account_filter()?).await?
        ),
        list!(
            "alerts",
            Readers,
            &["all"],
            "Alerts, newest first; with all=true the settled ones too",
            alerts::Alert,
            |call| { alerts::list(&mut call.db.read().await?, call.input.flag("all")).await? }
        ),
        one!(
            "annual-reports/{year}",
            Readers,
            &[],
            "The year's pretreatment summary",
            year::Year,
            |call| {
                year::summary(
                    &mut violations::read_reviewed(&call.db).await?,
                    call.site(),
                    call.input.year()?,
                )
                .await?
            }
        ),
    ]
}

fn days(call: &Call) -> Result<Days> {
    Ok(Days::between(call.input.date("from")?, call.input.date("to")?))
}

fn only(call: &Call) -> Result<Vec<String>> {
    Ok(call.account_filter()?.map(str::to_owned).into_iter().collect())
}

/// Only the page's own invoices are read.
async fn invoice_page(call: &Call) -> Result<axum::response::Response> {
    let mut session = call.db.read().await?;
    let Page { items, total, next_offset } =
        Page::of(call, invoices::selection(call)?.numbers(&mut session).await?)?;
    Ok(Json(Page {
        items: ListedDocument::numbered(&mut session, &items).await?,
        total,
        next_offset,
    })
    .into_response())
}
