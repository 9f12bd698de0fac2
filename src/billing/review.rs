//! What to look at before issuing a month.

use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::Serialize;

use super::rebill::{self, Difference};
use super::{Basis, Books, Document, month};
use crate::calendar::Month;
use crate::error::{Fault, Result};
use crate::exact::Exact;
use crate::loads::{Sight, rollup};
use crate::money::Money;
use crate::store::{Db, Session};

/// How many issued months before this one are checked for late data.
const MONTHS_RECHECKED: i32 = 12;

#[derive(Serialize, JsonSchema)]
pub struct Reviewed {
    pub account: String,
    pub name: String,
    pub status: &'static str,
    pub total: Option<Money>,
    pub last_month: Option<Money>,
    pub last_month_change_percent: Option<Decimal>,
    pub last_year: Option<Money>,
    pub last_year_change_percent: Option<Decimal>,
    pub estimates: Vec<String>,
    /// Those that are not estimates.
    pub flags: Vec<String>,
    pub holds: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Review {
    pub accounts: Vec<Reviewed>,
    /// Issued months that later evidence has changed.
    pub to_rebill: Vec<Difference>,
}

pub fn change_percent(before: Money, after: Money) -> Option<Decimal> {
    (Exact::from((after - before).dollars()) * Exact::from(100))
        .divided_by(&before.dollars().abs().into())
        .map(|percent| percent.round(1))
}

/// The month's invoice with its notes, if there is one.
pub async fn billed(session: &mut Session, account: &str, month: Month) -> Result<Option<Money>> {
    let standing = Document::standing(session, account, &Basis::Month(month)).await?;
    Ok((!standing.is_empty()).then(|| Document::sum(&standing)))
}

pub async fn review(db: &Db, month: Month) -> Result<Review> {
    let mut session = rollup::read_fresh(db).await?;
    let books = Books::open(&mut session).await?;
    let mut accounts = Vec::new();
    for entry in month::entries(&mut session, &books, month, &[], || Sight::RollUps).await? {
        let last_month = billed(&mut session, &entry.account, month.plus(-1)).await?;
        let last_year = billed(&mut session, &entry.account, month.plus(-12)).await?;
        let total = entry.total().map(|total| total + entry.adjusted_by);
        let change = |before: Option<Money>| change_percent(before?, total?);
        accounts.push(Reviewed {
            status: entry.status(),
            total,
            last_month,
            last_month_change_percent: change(last_month),
            last_year,
            last_year_change_percent: change(last_year),
            flags: entry
                .bill
                .flags
                .into_iter()
                .filter(|flag| !entry.bill.estimates.contains(flag))
                .collect(),
            holds: entry.bill.holds.iter().map(Fault::on_one_line).collect(),
            estimates: entry.bill.estimates,
            account: entry.account,
            name: entry.name,
        });
    }
    Ok(Review {
        accounts,
        to_rebill: changed_since_issue(&mut session, &books, month.plus(-MONTHS_RECHECKED), month)
            .await?,
    })
}

async fn changed_since_issue(
    session: &mut Session,
    books: &Books,
    first: Month,
    last: Month,
) -> Result<Vec<Difference>> {
    let mut months = rebill::issued_months(session).await?;
    months.retain(|month| (first..=last).contains(month));
    rebill::differences(session, books, &months, &[]).await
}

/// The issued bills of the year up to `month` that would now come out differently.
pub async fn to_rebill(db: &Db, month: Month) -> Result<Vec<Difference>> {
    let mut session = rollup::read_fresh(db).await?;
    let books = Books::open(&mut session).await?;
    changed_since_issue(&mut session, &books, month.plus(-MONTHS_RECHECKED), month).await
}

/// The first issued month that new evidence dated `day` could change.
pub async fn first_month_touched(db: &Db, day: chrono::NaiveDate) -> Result<Option<Month>> {
    // A reading at a month's first instant is also the previous month's closing one.
    let first = Month::of(crate::calendar::previous_day(day));
    Ok(rebill::issued_months(&mut db.read().await?)
        .await?
        .into_iter()
        .find(|month| *month >= first))
}
