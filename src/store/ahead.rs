//! Reads for many accounts at once what would otherwise take several queries for each.
//!
//! Rows come as one JSON list for each subject, since a row costs far more to fetch than to parse.

use std::collections::HashMap;
use std::sync::Arc;

use sqlx::AssertSqlSafe;

use super::stale::{RecentDays, StaleChannels};
use super::{InvoiceRow, Session, day_text};
use crate::base::calendar::Days;
use crate::base::error::Result;
use crate::records::Record;
use crate::rules::metering::Channel;

/// How many accounts' evidence to have in memory at once.
pub const ACCOUNTS_AT_A_TIME: usize = 250;

/// Lists by subject, for those days. A subject that is absent was not asked about.
pub(super) struct Lists {
    days: Days,
    by_subject: HashMap<String, String>,
}

impl Lists {
    fn new(days: Days, asked: impl Iterator<Item = String>, found: Vec<(String, String)>) -> Self {
        Self {
            days,
            by_subject: asked.map(|subject| (subject, String::new())).chain(found).collect(),
        }
    }

    /// It may hold more days than were asked for. It is empty if there is nothing.
    pub fn covering(&self, subject: &str, days: Days) -> Option<&str> {
        self.by_subject
            .get(subject)
            .filter(|_| self.days.start <= days.start && days.end <= self.days.end)
            .map(String::as_str)
    }
}

/// What a session has read or worked out ahead. Any write empties it.
#[derive(Default)]
pub(super) struct Cache {
    /// By kind.
    pub records: HashMap<&'static str, Lists>,
    /// By `DEVICE CHANNEL`.
    pub flow_days: Option<Lists>,
    /// One subject's, by account.
    pub invoices: Option<(String, HashMap<String, Vec<InvoiceRow>>)>,
    /// The channels whose roll-ups are behind, once that has been asked.
    pub stale: Option<StaleChannels>,
    /// The days that such a channel's roll-ups lack, by device and channel.
    pub recent_days: HashMap<(String, Channel), Arc<RecentDays>>,
}

impl Session {
    pub async fn read_records_ahead<T: Record>(
        &mut self,
        subjects: &[&String],
        days: Days,
    ) -> Result<()> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT subject,
                    '[' || string_agg('[' || id || ',' || recorded_ms || ',' || body || ']', ',')
                        || ']'
             FROM records AS r
             WHERE kind = $1 AND subject {} AND day >= $3 AND day < $4 AND recorded_ms <= $5
               AND NOT EXISTS (
                   SELECT 1 FROM retirements WHERE record_id = r.id AND recorded_ms <= $5)
             GROUP BY subject",
            self.is_listed_at(2)
        )));
        let query = query
            .bind(T::KIND)
            .bind(serde_json::to_string(subjects)?)
            .bind(day_text(days.start))
            .bind(day_text(days.end));
        let found = query.bind(self.known_at.0).fetch_all(&mut *self.tx).await?;
        self.cache
            .records
            .insert(T::KIND, Lists::new(days, subjects.iter().copied().cloned(), found));
        Ok(())
    }

    pub async fn read_flow_days_ahead(&mut self, devices: &[&String], days: Days) -> Result<()> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT device || ' ' || channel, '[' || string_agg(body, ',') || ']' FROM flow_days
             WHERE device {} AND channel IN ('total', 'rate', 'level')
               AND day >= $2 AND day < $3
             GROUP BY device, channel",
            self.is_listed_at(1)
        )));
        let found = query
            .bind(serde_json::to_string(devices)?)
            .bind(day_text(days.start))
            .bind(day_text(days.end))
            .fetch_all(&mut *self.tx)
            .await?;
        let asked = devices
            .iter()
            .flat_map(|device| Channel::ALL.map(|channel| format!("{device} {}", channel.name())));
        self.cache.flow_days = Some(Lists::new(days, asked, found));
        Ok(())
    }

    pub async fn read_invoices_ahead(&mut self, accounts: &[&String], subject: &str) -> Result<()> {
        let sql = format!(
            "SELECT * FROM invoices WHERE account {} AND subject = $2 AND recorded_ms <= $3
             ORDER BY account, sequence",
            self.is_listed_at(1)
        );
        let query = sqlx::query_as::<_, InvoiceRow>(AssertSqlSafe(sql))
            .bind(serde_json::to_string(accounts)?)
            .bind(subject)
            .bind(self.known_at.0);
        let mut by_account: HashMap<String, Vec<InvoiceRow>> =
            accounts.iter().map(|account| ((*account).clone(), Vec::new())).collect();
        for row in query.fetch_all(&mut *self.tx).await? {
            by_account.entry(row.account.clone()).or_default().push(row);
        }
        self.cache.invoices = Some((subject.to_owned(), by_account));
        Ok(())
    }
}
