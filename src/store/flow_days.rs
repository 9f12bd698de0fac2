//! Daily roll-ups of each meter channel.

use chrono::NaiveDate;

use super::{Session, day_text};
use crate::calendar::{Days, Moment};
use crate::error::Result;
use crate::metering::Channel;
use crate::metering::days::FlowDay;

impl Session {
    pub async fn flow_days(
        &mut self,
        device: &str,
        channel: Channel,
        days: Days,
    ) -> Result<Vec<FlowDay>> {
        let query = sqlx::query_scalar(
            "SELECT body FROM flow_days WHERE device = $1 AND channel = $2 AND day >= $3 AND day < $4 ORDER BY day",
        );
        let query = query
            .bind(device)
            .bind(channel.name())
            .bind(day_text(days.start))
            .bind(day_text(days.end));
        let bodies: Vec<String> = query.fetch_all(&mut *self.tx).await?;
        bodies.iter().map(|body| Ok(serde_json::from_str(body)?)).collect()
    }

    /// The latest day such that no change at `changed` or later can affect the days before it.
    pub async fn last_settled_day(
        &mut self,
        device: &str,
        channel: Channel,
        changed: Moment,
    ) -> Result<Option<FlowDay>> {
        let query = sqlx::query_scalar(
            "SELECT body FROM flow_days WHERE device = $1 AND channel = $2 AND depends_to_ms < $3 ORDER BY day DESC LIMIT 1",
        );
        let body: Option<String> = query
            .bind(device)
            .bind(channel.name())
            .bind(changed.0)
            .fetch_optional(&mut *self.tx)
            .await?;
        Ok(body.map(|body| serde_json::from_str(&body)).transpose()?)
    }

    pub async fn replace_flow_days(
        &mut self,
        device: &str,
        channel: Channel,
        from: NaiveDate,
        days: &[FlowDay],
    ) -> Result<()> {
        let delete =
            sqlx::query("DELETE FROM flow_days WHERE device = $1 AND channel = $2 AND day >= $3");
        delete
            .bind(device)
            .bind(channel.name())
            .bind(day_text(from))
            .execute(&mut *self.tx)
            .await?;
        let row = |day: &FlowDay| {
            Ok([
                device.into(),
                channel.name().into(),
                day_text(day.day).into(),
                day.depends_to.into(),
                serde_json::to_string(day)?.into(),
            ])
        };
        let rows = days.iter().filter(|day| day.day >= from).map(row).collect::<Result<_>>()?;
        self.execute_values(
            "INSERT INTO flow_days (device, channel, day, depends_to_ms, body)",
            "",
            rows,
        )
        .await
        .map(drop)
    }
}
