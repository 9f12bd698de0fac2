//! All the SQL, with one query text for SQLite and PostgreSQL wherever they agree.

mod access;
mod ahead;
mod alerts;
mod attempts;
mod audit;
mod backup;
mod backup_runs;
mod broker_sessions;
mod copies;
mod dump;
mod files;
mod flow_days;
#[cfg(test)]
mod fuse;
mod gateways;
mod health;
mod invoices;
mod leases;
mod messages;
mod open;
mod range_days;
mod readings;
mod records;
mod replies;
mod room;
mod rows;
mod scratch;
mod seals;
mod site;
mod stale;
#[cfg(test)]
mod tests;
mod tickets;
mod transaction;
mod transfer;
mod upgrade;
mod verifications;

use std::sync::Arc;

pub use access::UserRow;
pub use ahead::ACCOUNTS_AT_A_TIME;
pub use alerts::{AlertRow, Message};
pub use audit::{AuditEntry, ShownEntry};
pub use backup_runs::BackupRow;
pub use broker_sessions::BrokerSession;
pub use copies::restored_copy;
pub use files::Original;
pub use gateways::{FlagRow, GatewayRow, PollTimes};
pub use health::Health;
pub use invoices::{InvoiceFilter, InvoiceRow, InvoiceSearch};
pub use messages::RejectedMessage;
pub use open::Location;
pub use range_days::RangeDay;
pub use readings::{NewReading, Series, Sorter, StagedReadings, StoredReading};
pub use records::Stored;
pub use replies::RequestKey;
pub use seals::SealedSeries;
use sqlx::{Any, AnyPool};
pub use stale::{RecentDays, RollUp};
pub use transaction::Transaction;
pub use verifications::VerificationRow;

use self::rows::Cell;
use crate::base::calendar::Moment;
use crate::base::clock::Clock;
use crate::base::error::Result;

#[derive(Clone)]
pub struct Db {
    pool: AnyPool,
    pub location: Location,
    pub clock: Clock,
    /// Who the audit trail names for changes made through this handle.
    actor: String,
    is_service: bool,
    is_read_only: bool,
    /// This process's writers queue here, in order and without holding a connection.
    turn: Arc<tokio::sync::Mutex<()>>,
    /// Held while roll-ups are worked out, since a second start would waste the first's work.
    pub rolling_up: Arc<tokio::sync::Mutex<()>>,
    parsed: Arc<site::Parsed>,
    #[cfg(test)]
    pub fuse: Arc<fuse::Fuse>,
}

/// A consistent view of the database, which can only read.
pub struct Session {
    tx: sqlx::Transaction<'static, Any>,
    /// In a `Transaction`, the stamp on what it writes next.
    pub now: Moment,
    /// Rows recorded after this are not seen.
    known_at: Moment,
    /// Rows stamped from here on are this transaction's own, and may yet be rolled back.
    uncommitted_from: Moment,
    is_postgres: bool,
    /// The time of the latest packed reading, once that has been asked.
    packed_through: Option<Moment>,
    parsed: Arc<site::Parsed>,
    cache: ahead::Cache,
}

impl Db {
    /// A consistent view that blocks no writer.
    pub async fn read(&self) -> Result<Session> {
        let begin = if self.location.is_postgres() {
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        } else {
            "BEGIN"
        };
        Ok(self.session(self.pool.begin_with(begin).await?, self.clock.now()))
    }

    fn session(&self, tx: sqlx::Transaction<'static, Any>, now: Moment) -> Session {
        Session {
            tx,
            now,
            known_at: Moment::LATEST,
            uncommitted_from: Moment::LATEST,
            is_postgres: self.location.is_postgres(),
            packed_through: None,
            parsed: Arc::clone(&self.parsed),
            cache: ahead::Cache::default(),
        }
    }

    /// The same database, for code that must never write nor wait for a writer.
    pub fn read_only(&self) -> Self {
        Self { is_read_only: true, ..self.clone() }
    }

    /// The same database for a long-running process, whose death in mid-write must
    /// not stop the others.
    pub fn for_service(&self) -> Self {
        Self { is_service: true, ..self.clone() }
    }

    /// The same database, with changes put down to someone else.
    pub fn acting_as(&self, actor: &str) -> Self {
        Self { actor: crate::base::text::printable(actor), ..self.clone() }
    }

    pub async fn close(&self) {
        self.pool.close().await;
    }
}

impl Session {
    pub fn known_at(&self) -> Moment {
        self.known_at
    }

    /// From now on, sees only what had been recorded by then.
    pub fn look_back_to(&mut self, known_at: Moment) {
        if known_at != self.known_at {
            (self.known_at, self.cache) = (known_at, ahead::Cache::default());
        }
    }

    /// For a walk forward through the past, whose set-up the rest of the process has no use for.
    pub fn keep_own_set_up(&mut self) {
        self.parsed = Arc::default();
    }

    /// Whatever this session cannot see yet will have a later stamp.
    pub async fn last_stamp(&mut self) -> Result<Moment> {
        let query = sqlx::query_scalar("SELECT last_recorded_ms FROM installation");
        Ok(Moment(query.fetch_one(&mut *self.tx).await?))
    }

    pub async fn installation_id(&mut self) -> Result<String> {
        Ok(sqlx::query_scalar("SELECT id FROM installation").fetch_one(&mut *self.tx).await?)
    }

    /// SQL that follows a column, to ask that it be one of `listed_at` that place.
    fn is_listed_at(&self, place: u8) -> String {
        let members = self.listed_at(place);
        // Until it has a table's statistics, PostgreSQL would scan it for an IN.
        if self.is_postgres { format!("= ANY(ARRAY{members})") } else { format!("IN {members}") }
    }

    /// SQL for the members of a JSON list of texts, which is bound at that place.
    fn listed_at(&self, place: u8) -> String {
        if self.is_postgres {
            format!("(SELECT json_array_elements_text(CAST(${place} AS json)))")
        } else {
            format!("(SELECT value FROM json_each(${place}))")
        }
    }
}

/// A date as stored. The open ends of a period become dates that sort outside all real ones.
fn day_text(day: chrono::NaiveDate) -> String {
    match chrono::Datelike::year(&day) {
        ..1000 => "0000".to_owned(),
        10_000.. => "9999".to_owned(),
        _ => day.to_string(),
    }
}
