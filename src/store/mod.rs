//! All the SQL, with one query text for SQLite and PostgreSQL wherever they agree.

mod access;
mod alerts;
mod audit;
mod backup;
mod files;
mod flow_days;
mod health;
mod invoices;
mod messages;
mod open;
mod range_days;
mod readings;
mod records;
mod seals;
mod site;

use sqlx::any::AnyArguments;
use sqlx::{Any, AnyPool, Arguments, AssertSqlSafe, Transaction};

pub use access::UserRow;
pub use alerts::{AlertRow, Message};
pub use audit::ShownEntry;
pub use health::Health;
pub use invoices::{InvoiceFilter, InvoiceRow};
pub use messages::RejectedMessage;
pub use open::Location;
pub use range_days::RangeDay;
pub use readings::{NewReading, Series, StoredReading};
pub use records::{Record, Stored};

use crate::calendar::Moment;
use crate::error::Result;

#[derive(Clone)]
pub struct Db {
    pool: AnyPool,
    pub location: Location,
    /// Who the audit trail names for changes made through this handle.
    actor: String,
}

/// One transaction. Dropping it without `commit` stores nothing.
pub struct Session {
    tx: Transaction<'static, Any>,
    actor: String,
    /// For a writer, the stamp on all that it writes.
    pub now: Moment,
    /// Rows recorded after this are not seen.
    pub known_at: Moment,
    /// A digest of each row written so far, for the audit entry.
    seals: Vec<(String, String)>,
}

impl Db {
    /// A consistent view that blocks no writer.
    pub async fn read(&self) -> Result<Session> {
        let begin = if self.location.is_postgres() {
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        } else {
            "BEGIN"
        };
        Ok(self.session(self.pool.begin_with(begin).await?, Moment::now()))
    }

    /// Waits for its turn: there is one writer at a time, on PostgreSQL too. That is what keeps
    /// invoice numbers gapless and makes "what was known then" a single number.
    pub async fn write(&self) -> Result<Session> {
        let begin = if self.location.is_postgres() {
            "BEGIN ISOLATION LEVEL READ COMMITTED"
        } else {
            "BEGIN IMMEDIATE"
        };
        let mut tx = self.pool.begin_with(begin).await?;
        let stamp = sqlx::query_scalar(
            "UPDATE installation SET last_recorded_ms = CASE WHEN last_recorded_ms < $1 THEN $1 ELSE last_recorded_ms + 1 END
             RETURNING last_recorded_ms",
        );
        let now = Moment(stamp.bind(Moment::now().0).fetch_one(&mut *tx).await?);
        Ok(self.session(tx, now))
    }

    fn session(&self, tx: Transaction<'static, Any>, now: Moment) -> Session {
        Session { tx, actor: self.actor.clone(), now, known_at: Moment::LATEST, seals: Vec::new() }
    }

    /// The same database, with changes put down to someone else.
    pub fn acting_as(&self, actor: &str) -> Self {
        Self { actor: crate::text::printable(actor), ..self.clone() }
    }

    pub async fn close(&self) {
        self.pool.close().await;
    }
}

/// A value to bind. Every column is one or the other, so a statement's types never vary.
enum Cell {
    Integer(i64),
    Text(String),
}

impl From<i64> for Cell {
    fn from(integer: i64) -> Self {
        Self::Integer(integer)
    }
}

impl From<Moment> for Cell {
    fn from(moment: Moment) -> Self {
        Self::Integer(moment.0)
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl Session {
    /// Commits derived data and collected readings, which have no author.
    pub async fn commit_unaudited(self) -> Result<()> {
        Ok(self.tx.commit().await?)
    }

    pub async fn installation_id(&mut self) -> Result<String> {
        Ok(sqlx::query_scalar("SELECT id FROM installation").fetch_one(&mut *self.tx).await?)
    }

    /// Runs `before VALUES (...), (...) after` over all the rows, and counts those affected.
    async fn execute_values<const N: usize>(
        &mut self,
        before: &'static str,
        after: &'static str,
        rows: Vec<[Cell; N]>,
    ) -> Result<u64> {
        let mut affected = 0;
        let mut rows = rows.into_iter();
        // Few distinct sizes, so that few statements are prepared.
        while let Some(count) = [64, 16, 4, 1].into_iter().find(|count| *count <= rows.len()) {
            let mut arguments = AnyArguments::default();
            for cell in rows.by_ref().take(count).flatten() {
                match cell {
                    Cell::Integer(integer) => arguments.add(integer),
                    Cell::Text(text) => arguments.add(text),
                }
                .map_err(sqlx::Error::Encode)?;
            }
            let sql = format!("{before} VALUES {} {after}", placeholders(count, N));
            affected += sqlx::query_with(AssertSqlSafe(sql), arguments)
                .execute(&mut *self.tx)
                .await?
                .rows_affected();
        }
        Ok(affected)
    }
}

fn placeholders(rows: usize, columns: usize) -> String {
    let row = |row| {
        format!(
            "({})",
            (1..=columns)
                .map(|column| format!("${}", row * columns + column))
                .collect::<Vec<_>>()
                .join(", ")
        )
    };
    (0..rows).map(row).collect::<Vec<_>>().join(", ")
}

/// A date as stored. The open ends of a period become dates that sort outside all real ones.
fn day_text(day: chrono::NaiveDate) -> String {
    match chrono::Datelike::year(&day) {
        ..1000 => "0000".to_owned(),
        10_000.. => "9999".to_owned(),
        _ => day.to_string(),
    }
}
