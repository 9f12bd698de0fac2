//! How each device's polls and messages have been going.

use std::collections::BTreeMap;

use super::Session;
use crate::calendar::{DAY_MS, Moment};
use crate::error::Result;

const HOUR_MS: i64 = 3_600_000;
const KEPT_FOR_MS: i64 = 7 * DAY_MS;

#[derive(Clone, Debug, Default)]
pub struct Health {
    pub attempts: i64,
    pub errors: i64,
    pub last_error: Option<(Moment, String)>,
}

impl Health {
    pub fn add(&mut self, later: Self) {
        self.attempts += later.attempts;
        self.errors += later.errors;
        self.last_error = later.last_error.or(self.last_error.take());
    }
}

impl Session {
    pub async fn add_health(&mut self, devices: &BTreeMap<String, Health>) -> Result<()> {
        let hour_ms = self.now.0 - self.now.0 % HOUR_MS;
        sqlx::query("DELETE FROM device_health WHERE hour_ms < $1")
            .bind(hour_ms - KEPT_FOR_MS)
            .execute(&mut *self.tx)
            .await?;
        let row = |(device, health): (&String, &Health)| {
            let (at, error) =
                health.last_error.as_ref().map_or((Moment(0), String::new()), |(at, error)| {
                    (*at, crate::text::printable(error))
                });
            [
                hour_ms.into(),
                device.as_str().into(),
                health.attempts.into(),
                health.errors.into(),
                at.into(),
                error.into(),
            ]
        };
        let insert = "INSERT INTO device_health AS h (hour_ms, device, attempts, errors, last_error_ms, last_error)";
        let merge = "ON CONFLICT (hour_ms, device) DO UPDATE SET attempts = h.attempts + excluded.attempts, errors = h.errors + excluded.errors,
             last_error = CASE WHEN excluded.last_error_ms > 0 THEN excluded.last_error ELSE h.last_error END,
             last_error_ms = CASE WHEN excluded.last_error_ms > 0 THEN excluded.last_error_ms ELSE h.last_error_ms END";
        self.execute_values(insert, merge, devices.iter().map(row).collect()).await.map(drop)
    }

    /// Counts for the last day, and the last error of the last week.
    pub async fn health(&mut self) -> Result<BTreeMap<String, Health>> {
        let query = sqlx::query_as(
            "SELECT device, hour_ms, attempts, errors, last_error_ms, last_error FROM device_health WHERE hour_ms > $1 OR last_error_ms > 0 ORDER BY hour_ms",
        );
        let since_ms = self.now.0 - DAY_MS;
        let rows: Vec<(String, i64, i64, i64, i64, String)> =
            query.bind(since_ms).fetch_all(&mut *self.tx).await?;
        let mut devices: BTreeMap<String, Health> = BTreeMap::new();
        for (device, hour_ms, attempts, errors, last_error_ms, last_error) in rows {
            let (attempts, errors) = if hour_ms > since_ms { (attempts, errors) } else { (0, 0) };
            devices.entry(device).or_default().add(Health {
                attempts,
                errors,
                last_error: (last_error_ms > 0).then_some((Moment(last_error_ms), last_error)),
            });
        }
        Ok(devices)
    }
}
