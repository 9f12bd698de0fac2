//! When there are readings, found without fetching them all.

use std::collections::BTreeMap;

use sqlx::AssertSqlSafe;

use super::{STAMP, Wanted};
use crate::base::calendar::Moment;
use crate::base::error::Result;
use crate::store::Session;

#[derive(Clone, Copy, PartialEq)]
enum End {
    First,
    Last,
}

impl Session {
    async fn time_at(&mut self, end: End, mut wanted: Wanted) -> Result<Option<Moment>> {
        let order = if end == End::First { "ASC" } else { "DESC" };
        let query = sqlx::query_scalar(AssertSqlSafe(format!(
            "SELECT time_ms FROM readings
             WHERE series_id = $1 AND time_ms >= $2 AND time_ms < $3
               AND {STAMP} > $4 AND {STAMP} <= $5
             ORDER BY time_ms {order} LIMIT 1"
        )));
        let query = query.bind(wanted.series).bind(wanted.from.0).bind(wanted.to.0);
        let query = query.bind(wanted.recorded_after.0).bind(wanted.recorded_by.0);
        let loose = query.fetch_optional(&mut *self.tx).await?.map(Moment);
        match (loose, end) {
            (Some(at), End::First) => wanted.to = at,
            (Some(at), End::Last) => wanted.from = at.plus_ms(1),
            (None, _) => {}
        }
        while let Some(block) = self.blocks(wanted, order, 1).await?.pop() {
            let mut rows = block.rows()?.into_iter().filter(|row| wanted.includes(row));
            match (if end == End::First { rows.next() } else { rows.next_back() }, end) {
                (Some([time_ms, ..]), _) => return Ok(Some(Moment(time_ms))),
                (None, End::First) => wanted.from = Moment(block.last_ms).plus_ms(1),
                (None, End::Last) => wanted.to = Moment(block.first_ms),
            }
        }
        Ok(loose)
    }

    /// The times of the device's last reading at or before `start`, and its first at
    /// or after `end`.
    pub async fn readings_around(
        &mut self,
        device: &str,
        start: Moment,
        end: Moment,
    ) -> Result<(Moment, Moment)> {
        let (mut from, mut to) = (start, end);
        for series in self.series_of(device).await? {
            let known = self.known(series.id);
            let before = self.time_at(End::Last, Wanted { to: start.plus_ms(1), ..known }).await?;
            let after = self.time_at(End::First, Wanted { from: end, ..known }).await?;
            (from, to) = (from.min(before.unwrap_or(start)), to.max(after.unwrap_or(end)));
        }
        Ok((from, to))
    }

    /// The time of the channel's first reading at or after `from`.
    pub async fn next_reading(
        &mut self,
        device: &str,
        channel: &str,
        from: Moment,
    ) -> Result<Option<Moment>> {
        self.next_reading_recorded_after(device, channel, from, Moment::EARLIEST).await
    }

    pub async fn next_reading_recorded_after(
        &mut self,
        device: &str,
        channel: &str,
        from: Moment,
        recorded_after: Moment,
    ) -> Result<Option<Moment>> {
        let mut times = Vec::new();
        for series in self.series_of_channel(device, channel).await? {
            let wanted = Wanted { from, recorded_after, ..self.known(series.id) };
            times.extend(self.time_at(End::First, wanted).await?);
        }
        Ok(times.into_iter().min())
    }

    /// By device and channel, the time of the latest reading between two times that is not packed.
    pub async fn latest_collected(
        &mut self,
        devices: &[&String],
        after: Moment,
        before: Moment,
    ) -> Result<BTreeMap<(String, String), Moment>> {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT device, channel, COALESCE(MAX((
                 SELECT MAX(time_ms) FROM readings
                 WHERE series_id = s.id AND time_ms > $2 AND time_ms < $3)), $2)
             FROM series AS s WHERE device {} GROUP BY device, channel",
            self.is_listed_at(1)
        )));
        let query = query.bind(serde_json::to_string(devices)?).bind(after.0).bind(before.0);
        let rows: Vec<(String, String, i64)> = query.fetch_all(&mut *self.tx).await?;
        Ok(rows.into_iter().map(|(device, channel, ms)| ((device, channel), Moment(ms))).collect())
    }

    /// Each device that gained readings in one action, with the time of the earliest.
    pub async fn devices_read_at(&mut self, stamp: Moment) -> Result<BTreeMap<String, Moment>> {
        let query = sqlx::query_as(
            "SELECT id, device FROM series WHERE id IN (
                 SELECT series_id FROM readings
                 WHERE batch = -CAST($1 AS BIGINT)
                    OR batch IN (SELECT id FROM batches WHERE recorded_ms = $1)
                 UNION SELECT series_id FROM reading_blocks
                 WHERE $1 BETWEEN first_recorded_ms AND last_recorded_ms)",
        );
        let likely: Vec<(i64, String)> = query.bind(stamp.0).fetch_all(&mut *self.tx).await?;
        let (mut devices, recorded_after) = (BTreeMap::new(), stamp.plus_ms(-1));
        for (series, device) in likely {
            let wanted = Wanted { recorded_after, recorded_by: stamp, ..Wanted::all_of(series) };
            if let Some(at) = self.time_at(End::First, wanted).await? {
                let first = devices.entry(device).or_insert(at);
                *first = at.min(*first);
            }
        }
        Ok(devices)
    }

    /// The time of the device's latest reading that has a value.
    pub async fn last_good_reading(&mut self, device: &str) -> Result<Option<Moment>> {
        let query = sqlx::query_as(
            "SELECT COALESCE(MAX((SELECT time_ms FROM readings
                                  WHERE series_id = s.id AND scale >= 0
                                  ORDER BY time_ms DESC LIMIT 1)), $2),
                    COALESCE(MAX((SELECT last_value_ms FROM reading_blocks
                                  WHERE series_id = s.id AND last_value_ms > $2
                                  ORDER BY last_ms DESC LIMIT 1)), $2)
             FROM series AS s WHERE device = $1",
        );
        let (loose, packed): (i64, i64) =
            query.bind(device).bind(Moment::EARLIEST.0).fetch_one(&mut *self.tx).await?;
        Ok(Some(Moment(loose.max(packed))).filter(|last| *last != Moment::EARLIEST))
    }

    /// Whether every block is where a reader would look for it.
    pub async fn are_blocks_in_order(&mut self) -> Result<bool> {
        let query = sqlx::query_scalar::<_, i64>(
            "SELECT COUNT(*) FROM (
                 SELECT first_ms, last_ms,
                        LAG(last_ms) OVER (PARTITION BY series_id ORDER BY last_ms) AS before_ms
                 FROM reading_blocks) AS b
             WHERE first_ms <= before_ms OR last_ms > (SELECT packed_through_ms FROM installation)",
        );
        Ok(query.fetch_one(&mut *self.tx).await? == 0)
    }
}
