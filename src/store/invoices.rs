//! Issued invoices and notes.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::AssertSqlSafe;

use super::seals::Sealed;
use super::{Session, Transaction};
use crate::base::calendar::{Days, Moment, Month};
use crate::base::error::Result;
use crate::base::money::Money;

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct InvoiceRow {
    pub number: i64,
    pub account: String,
    pub subject: String,
    /// How many documents came before this one for the same account and subject.
    pub sequence: i64,
    pub kind: String,
    pub dated: String,
    pub total_cents: i64,
    pub recorded_ms: i64,
    pub body: String,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct InvoiceFilter<'a> {
    pub number: Option<i64>,
    pub account: Option<&'a str>,
    pub subject: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub struct InvoiceSearch<'a> {
    pub account: Option<&'a str>,
    pub subject: Option<&'a str>,
    pub dated: Days,
    pub after_number: Option<i64>,
    pub is_newest_first: bool,
}

/// One that is not wanted still takes its parameter, so that the types stay fixed.
fn condition(is_wanted: bool, test: &str, place: u8) -> String {
    if is_wanted { format!("{test} ${place}") } else { format!("${place} IS NOT NULL") }
}

impl Session {
    /// In number order.
    pub async fn invoice_rows(&mut self, filter: InvoiceFilter<'_>) -> Result<Vec<InvoiceRow>> {
        let ahead = self
            .cache
            .invoices
            .as_ref()
            .filter(|(subject, _)| filter.subject == Some(subject) && filter.number.is_none());
        if let Some(rows) = ahead.and_then(|(_, by_account)| by_account.get(filter.account?)) {
            return Ok(rows.clone());
        }
        let sql = format!(
            "SELECT * FROM invoices WHERE recorded_ms <= $1 AND {} AND {} AND {} ORDER BY number",
            condition(filter.number.is_some(), "number =", 2),
            condition(filter.account.is_some(), "account =", 3),
            condition(filter.subject.is_some(), "subject =", 4),
        );
        let query = sqlx::query_as(AssertSqlSafe(sql))
            .bind(self.known_at.0)
            .bind(filter.number.unwrap_or(0));
        Ok(query
            .bind(filter.account.unwrap_or(""))
            .bind(filter.subject.unwrap_or(""))
            .fetch_all(&mut *self.tx)
            .await?)
    }

    /// How many there are, and the numbers of `max` of them after the first `skipped`.
    pub async fn invoice_numbers(
        &mut self,
        search: InvoiceSearch<'_>,
        skipped: usize,
        max: usize,
    ) -> Result<(usize, Vec<i64>)> {
        let InvoiceSearch { account, subject, dated, after_number, is_newest_first } = search;
        let rest = [
            condition(account.is_some(), "account =", 1),
            condition(subject.is_some(), "subject =", 2),
            condition(after_number.is_some(), "number >", 3),
            condition(dated.start > Days::ALWAYS.start, "dated >=", 4),
            condition(dated.end < Days::ALWAYS.end, "dated <", 5),
        ]
        .join(" AND ");
        let query = |sql: String| {
            let query = sqlx::query_scalar::<_, i64>(AssertSqlSafe(sql))
                .bind(account.unwrap_or(""))
                .bind(subject.unwrap_or(""));
            query
                .bind(after_number.unwrap_or(0))
                .bind(super::day_text(dated.start))
                .bind(super::day_text(dated.end))
        };
        let total = query(format!("SELECT COUNT(*) FROM invoices WHERE {rest}"))
            .fetch_one(&mut *self.tx)
            .await?;
        let page = query(format!(
            "SELECT number FROM invoices WHERE {rest} ORDER BY number {} LIMIT $6 OFFSET $7",
            if is_newest_first { "DESC" } else { "" }
        ));
        let [max, skipped] = [max, skipped].map(|count| i64::try_from(count).unwrap_or(i64::MAX));
        Ok((
            usize::try_from(total).unwrap_or(0),
            page.bind(max).bind(skipped).fetch_all(&mut *self.tx).await?,
        ))
    }

    /// What each account's invoice and notes for the subject come to, unless they are void.
    pub async fn billed_for(&mut self, subject: &str) -> Result<BTreeMap<String, Money>> {
        let query = sqlx::query_as(
            "SELECT account, CAST(SUM(total_cents) AS BIGINT) FROM invoices
             WHERE subject = $1 AND recorded_ms <= $2
             GROUP BY account
             HAVING SUM(CASE kind WHEN 'invoice' THEN 1 WHEN 'void notice' THEN -1 ELSE 0 END) > 0",
        );
        let rows: Vec<(String, i64)> =
            query.bind(subject).bind(self.known_at.0).fetch_all(&mut *self.tx).await?;
        Ok(rows.into_iter().map(|(account, cents)| (account, Money::from_cents(cents))).collect())
    }

    /// Each account's months that have an invoice which is not void.
    pub async fn invoiced_months(
        &mut self,
        only: Option<&str>,
    ) -> Result<BTreeMap<String, BTreeSet<Month>>> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT account, string_agg(subject, ',') FROM (
                 SELECT account, subject FROM invoices WHERE recorded_ms <= $1 AND {}
                 GROUP BY account, subject
                 HAVING SUM(CASE kind WHEN 'invoice' THEN 1 WHEN 'void notice' THEN -1 END) > 0
             ) AS standing GROUP BY account",
            condition(only.is_some(), "account =", 2)
        )));
        let rows: Vec<(String, String)> =
            query.bind(self.known_at.0).bind(only.unwrap_or("")).fetch_all(&mut *self.tx).await?;
        let months =
            |subjects: &str| subjects.split(',').filter_map(|it| it.parse().ok()).collect();
        Ok(rows.into_iter().map(|(account, subjects)| (account, months(&subjects))).collect())
    }

    /// The sum of the account's documents that are dated on `days`.
    pub async fn billed_to(&mut self, account: &str, days: Days) -> Result<Money> {
        let query = sqlx::query_scalar(
            "SELECT CAST(COALESCE(SUM(total_cents), 0) AS BIGINT) FROM invoices
             WHERE account = $1 AND dated >= $2 AND dated < $3 AND recorded_ms <= $4",
        );
        let query =
            query.bind(account).bind(super::day_text(days.start)).bind(super::day_text(days.end));
        Ok(Money::from_cents(query.bind(self.known_at.0).fetch_one(&mut *self.tx).await?))
    }

    /// The next number, and the next sequence for this account and subject.
    pub async fn next_invoice_place(
        &mut self,
        account: &str,
        subject: &str,
        first_number: i64,
    ) -> Result<(i64, i64)> {
        let query = sqlx::query_as(
            "SELECT COALESCE((SELECT MAX(number) FROM invoices) + 1, $1),
                    (SELECT COUNT(*) FROM invoices WHERE account = $2 AND subject = $3)",
        );
        Ok(query.bind(first_number).bind(account).bind(subject).fetch_one(&mut *self.tx).await?)
    }

    /// The date of the account's first invoice for a month that is dated `from` or later.
    pub async fn first_invoice_date(
        &mut self,
        account: &str,
        from: chrono::NaiveDate,
    ) -> Result<Option<chrono::NaiveDate>> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MIN(dated), '') FROM invoices
             WHERE account = $1 AND dated >= $2 AND kind = 'invoice' AND subject NOT LIKE 'fee %'
               AND recorded_ms <= $3",
        );
        let dated: String = query
            .bind(account)
            .bind(super::day_text(from))
            .bind(self.known_at.0)
            .fetch_one(&mut *self.tx)
            .await?;
        Ok(dated.parse().ok())
    }

    /// Each account with documents recorded after `after`: how many, and the highest number.
    pub async fn invoiced_accounts(&mut self, after: Moment) -> Result<Vec<(String, i64, i64)>> {
        let query = sqlx::query_as(
            "SELECT account, COUNT(*), MAX(number) FROM invoices WHERE recorded_ms > $1
             GROUP BY account ORDER BY account",
        );
        Ok(query.bind(after.0).fetch_all(&mut *self.tx).await?)
    }

    /// Those documents' numbers in order, each with what its subject had been billed before it.
    pub async fn invoice_numbers_of(
        &mut self,
        accounts: &[String],
        after: Moment,
    ) -> Result<Vec<(i64, Money)>> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT number, recorded_ms, account, subject, total_cents FROM invoices
             WHERE account {} ORDER BY number",
            self.is_listed_at(1)
        )));
        let rows: Vec<(i64, i64, String, String, i64)> =
            query.bind(serde_json::to_string(accounts)?).fetch_all(&mut *self.tx).await?;
        let (mut billed, mut numbers) = (BTreeMap::<_, Money>::new(), Vec::new());
        for (number, recorded_ms, account, subject, cents) in rows {
            let so_far = billed.entry((account, subject)).or_default();
            numbers.extend((recorded_ms > after.0).then_some((number, *so_far)));
            *so_far += Money::from_cents(cents);
        }
        Ok(numbers)
    }

    /// In number order, whenever they were recorded.
    pub async fn invoices_numbered(
        &mut self,
        numbers: impl Iterator<Item = i64>,
    ) -> Result<Vec<InvoiceRow>> {
        let numbers: Vec<String> = numbers.map(|number| number.to_string()).collect();
        let sql = format!(
            "SELECT * FROM invoices WHERE number IN ({}) ORDER BY number",
            numbers.join(",")
        );
        let query = sqlx::query_as(AssertSqlSafe(sql)).persistent(false);
        Ok(query.fetch_all(&mut *self.tx).await?)
    }

    /// The numbers on either side of each gap.
    pub async fn invoice_gaps(&mut self) -> Result<Vec<(i64, i64)>> {
        let query = sqlx::query_as(
            "SELECT before_it, number
             FROM (SELECT number, LAG(number) OVER (ORDER BY number) AS before_it
                   FROM invoices) AS i
             WHERE number - 1 > before_it ORDER BY number",
        );
        Ok(query.fetch_all(&mut *self.tx).await?)
    }

    /// Every subject that has been billed, in order.
    pub async fn invoiced_subjects(&mut self) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar("SELECT DISTINCT subject FROM invoices ORDER BY subject")
            .fetch_all(&mut *self.tx)
            .await?)
    }
}

impl Transaction {
    pub async fn add_invoice(&mut self, row: InvoiceRow) -> Result<()> {
        self.pending.seals.push(Sealed::invoice(&row));
        let InvoiceRow {
            number,
            account,
            subject,
            sequence,
            kind,
            dated,
            total_cents,
            recorded_ms,
            body,
        } = row;
        let row = [
            number.into(),
            account.into(),
            subject.into(),
            sequence.into(),
            kind.into(),
            dated.into(),
            total_cents.into(),
            recorded_ms.into(),
            body.into(),
        ];
        let insert = "INSERT INTO invoices (number, account, subject, sequence, kind, dated,
                                            total_cents, recorded_ms, body)";
        self.execute_values(insert, "", vec![row]).await.map(drop)
    }
}
