//! Issued invoices and notes.

use sqlx::AssertSqlSafe;

use super::Session;
use super::seals::Sealed;
use crate::calendar::Days;
use crate::error::Result;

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

/// One that is not wanted still takes its parameter, so that the types stay fixed.
fn condition(is_wanted: bool, column: &str, place: u8) -> String {
    if is_wanted { format!("{column} = ${place}") } else { format!("${place} IS NOT NULL") }
}

impl Session {
    /// In number order.
    pub async fn invoice_rows(&mut self, filter: InvoiceFilter<'_>) -> Result<Vec<InvoiceRow>> {
        let sql = format!(
            "SELECT * FROM invoices WHERE recorded_ms <= $1 AND {} AND {} AND {} ORDER BY number",
            condition(filter.number.is_some(), "number", 2),
            condition(filter.account.is_some(), "account", 3),
            condition(filter.subject.is_some(), "subject", 4),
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

    /// The numbers alone, in order, of those dated on `days`.
    pub async fn invoice_numbers(
        &mut self,
        account: Option<&str>,
        subject: Option<&str>,
        days: Days,
    ) -> Result<Vec<i64>> {
        let sql = format!(
            "SELECT number FROM invoices WHERE dated >= $1 AND dated < $2 AND {} AND {} ORDER BY number",
            condition(account.is_some(), "account", 3),
            condition(subject.is_some(), "subject", 4)
        );
        let query = sqlx::query_scalar(AssertSqlSafe(sql))
            .bind(super::day_text(days.start))
            .bind(super::day_text(days.end));
        Ok(query
            .bind(account.unwrap_or(""))
            .bind(subject.unwrap_or(""))
            .fetch_all(&mut *self.tx)
            .await?)
    }

    /// The next number, and the next sequence for this account and subject.
    pub async fn next_invoice_place(
        &mut self,
        account: &str,
        subject: &str,
        first_number: i64,
    ) -> Result<(i64, i64)> {
        let query = sqlx::query_as(
            "SELECT COALESCE((SELECT MAX(number) FROM invoices) + 1, $1), (SELECT COUNT(*) FROM invoices WHERE account = $2 AND subject = $3)",
        );
        Ok(query.bind(first_number).bind(account).bind(subject).fetch_one(&mut *self.tx).await?)
    }

    pub async fn add_invoice(&mut self, row: InvoiceRow) -> Result<()> {
        self.seals.push(Sealed::invoice(&row));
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
        let insert = "INSERT INTO invoices (number, account, subject, sequence, kind, dated, total_cents, recorded_ms, body)";
        self.execute_values(insert, "", vec![row]).await.map(drop)
    }

    /// The date of the account's first invoice for a month that is dated `from` or later.
    pub async fn first_invoice_date(
        &mut self,
        account: &str,
        from: chrono::NaiveDate,
    ) -> Result<Option<chrono::NaiveDate>> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MIN(dated), '') FROM invoices
             WHERE account = $1 AND dated >= $2 AND kind = 'invoice' AND subject NOT LIKE 'fee %' AND recorded_ms <= $3",
        );
        let dated: String = query
            .bind(account)
            .bind(super::day_text(from))
            .bind(self.known_at.0)
            .fetch_one(&mut *self.tx)
            .await?;
        Ok(dated.parse().ok())
    }

    /// Every subject that has been billed, in order.
    pub async fn invoiced_subjects(&mut self) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar("SELECT DISTINCT subject FROM invoices ORDER BY subject")
            .fetch_all(&mut *self.tx)
            .await?)
    }
}
