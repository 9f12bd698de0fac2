//! Meter readings, and the marks that say which have yet to be rolled up.

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use rust_decimal::Decimal;

use super::Session;
use crate::calendar::Moment;
use crate::error::{Error, Result};
use crate::metering::{Missing, Value};
use crate::units::Unit;

/// One channel of one device in one unit.
#[derive(Clone, Debug)]
pub struct Series {
    pub id: i64,
    pub channel: String,
    pub unit: Unit,
}

#[derive(Clone, Copy, Debug)]
pub struct NewReading {
    pub series: i64,
    pub at: Moment,
    pub value: Value,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredReading {
    pub at: Moment,
    pub value: Value,
    pub recorded: Moment,
}

impl Session {
    pub async fn series_of(&mut self, device: &str) -> Result<Vec<Series>> {
        let query = sqlx::query_as(
            "SELECT id, channel, unit FROM series WHERE device = $1 ORDER BY channel, id",
        );
        let rows: Vec<(i64, String, String)> = query.bind(device).fetch_all(&mut *self.tx).await?;
        rows.into_iter()
            .map(|(id, channel, unit)| Ok(Series { id, channel, unit: unit.parse()? }))
            .collect()
    }

    /// Finds the series, or starts it.
    pub async fn series_id(&mut self, device: &str, channel: &str, unit: Unit) -> Result<i64> {
        let find = sqlx::query_scalar(
            "SELECT id FROM series WHERE device = $1 AND channel = $2 AND unit = $3",
        );
        if let Some(id) =
            find.bind(device).bind(channel).bind(unit.name()).fetch_optional(&mut *self.tx).await?
        {
            return Ok(id);
        }
        let add = sqlx::query_scalar(
            "INSERT INTO series (id, device, channel, unit, stale_from_ms, unsealed_from_ms, last_sealed_ms)
             SELECT COALESCE(MAX(id), 0) + 1, $1, $2, $3, $4, $4, 0 FROM series RETURNING id",
        );
        Ok(add
            .bind(device)
            .bind(channel)
            .bind(unit.name())
            .bind(Moment::LATEST.0)
            .fetch_one(&mut *self.tx)
            .await?)
    }

    /// Stores those that are not stored yet, and counts them.
    pub async fn add_readings(&mut self, readings: &mut [NewReading]) -> Result<u64> {
        // Key order touches the fewest pages.
        readings.sort_unstable_by_key(|reading| (reading.series, reading.at));
        let now = self.now;
        let row = |reading: &NewReading| {
            let (digits, scale, missing) = match reading.value {
                Value::Number(number) => match i64::try_from(number.mantissa()) {
                    Ok(digits) => (digits, number.scale().into(), 0),
                    Err(_) => (0, 0, Missing::OutOfRange as i64),
                },
                Value::Missing(why) => (0, 0, why as i64),
            };
            [reading.series, reading.at.0, digits, scale, missing, now.0].map(Into::into)
        };
        let insert =
            "INSERT INTO readings (series_id, time_ms, digits, scale, missing, recorded_ms)";
        let added = self
            .execute_values(insert, "ON CONFLICT DO NOTHING", readings.iter().map(row).collect())
            .await?;
        if added > 0 {
            let earliest = readings.chunk_by(|a, b| a.series == b.series).filter_map(<[_]>::first);
            let mark = ") UPDATE series SET
                 stale_from_ms = CASE WHEN stale_from_ms < t.ms THEN stale_from_ms ELSE t.ms END,
                 unsealed_from_ms = CASE WHEN unsealed_from_ms < t.ms THEN unsealed_from_ms ELSE t.ms END
                 FROM t WHERE id = t.series_id AND (stale_from_ms > t.ms OR unsealed_from_ms > t.ms)";
            self.execute_values(
                "WITH t (series_id, ms) AS (",
                mark,
                earliest.map(|first| [first.series.into(), first.at.into()]).collect(),
            )
            .await?;
        }
        Ok(added)
    }

    /// The readings from `from` up to but not including `to`, oldest first.
    pub async fn readings(
        &mut self,
        series: i64,
        from: Moment,
        to: Moment,
    ) -> Result<Vec<StoredReading>> {
        let query = sqlx::query_as(
            "SELECT time_ms, digits, scale, missing, recorded_ms FROM readings
             WHERE series_id = $1 AND time_ms >= $2 AND time_ms < $3 AND recorded_ms <= $4
             ORDER BY time_ms, digits, scale, missing",
        );
        let rows =
            query.bind(series).bind(from.0).bind(to.0).bind(self.known_at.0).fetch(&mut *self.tx);
        rows.map_err(Error::from).and_then(async |row| stored_reading(row)).try_collect().await
    }

    /// The times of the device's last reading at or before `start`, and its first at or after `end`.
    pub async fn readings_around(
        &mut self,
        device: &str,
        start: Moment,
        end: Moment,
    ) -> Result<(Moment, Moment)> {
        let query = sqlx::query_as(
            "SELECT COALESCE(MIN((SELECT MAX(time_ms) FROM readings WHERE series_id = s.id AND time_ms <= $2 AND recorded_ms <= $4)), $2),
                    COALESCE(MAX((SELECT MIN(time_ms) FROM readings WHERE series_id = s.id AND time_ms >= $3 AND recorded_ms <= $4)), $3)
             FROM series AS s WHERE device = $1",
        );
        let (from, to) = query
            .bind(device)
            .bind(start.0)
            .bind(end.0)
            .bind(self.known_at.0)
            .fetch_one(&mut *self.tx)
            .await?;
        Ok((Moment(from), Moment(to)))
    }

    /// The time of the channel's first reading at or after `from`.
    pub async fn next_reading(
        &mut self,
        device: &str,
        channel: &str,
        from: Moment,
    ) -> Result<Option<Moment>> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MIN((SELECT MIN(time_ms) FROM readings WHERE series_id = s.id AND time_ms >= $3)), $4)
             FROM series AS s WHERE device = $1 AND channel = $2",
        );
        let next = Moment(
            query
                .bind(device)
                .bind(channel)
                .bind(from.0)
                .bind(Moment::LATEST.0)
                .fetch_one(&mut *self.tx)
                .await?,
        );
        Ok((next != Moment::LATEST).then_some(next))
    }

    /// The time of the device's latest reading that has a value.
    pub async fn last_good_reading(&mut self, device: &str) -> Result<Option<Moment>> {
        let query = sqlx::query_scalar(
            "SELECT COALESCE(MAX((SELECT time_ms FROM readings WHERE series_id = s.id AND missing = 0 ORDER BY time_ms DESC LIMIT 1)), $2)
             FROM series AS s WHERE device = $1",
        );
        let last =
            Moment(query.bind(device).bind(Moment::EARLIEST.0).fetch_one(&mut *self.tx).await?);
        Ok((last != Moment::EARLIEST).then_some(last))
    }

    /// The instants at which this transaction stored a reading beside another of the same channel.
    pub async fn shared_instants(
        &mut self,
        device: &str,
        channel: &str,
        from: Moment,
        through: Moment,
    ) -> Result<Vec<Moment>> {
        let query = sqlx::query_scalar(
            "SELECT time_ms FROM readings
             WHERE series_id IN (SELECT id FROM series WHERE device = $1 AND channel = $2) AND time_ms BETWEEN $3 AND $4 AND missing = 0
             GROUP BY time_ms HAVING COUNT(*) > 1 AND MAX(recorded_ms) = $5",
        );
        let times: Vec<i64> = query
            .bind(device)
            .bind(channel)
            .bind(from.0)
            .bind(through.0)
            .bind(self.now.0)
            .fetch_all(&mut *self.tx)
            .await?;
        Ok(times.into_iter().map(Moment).collect())
    }

    pub async fn mark_stale(&mut self, device: &str, from: Moment) -> Result<()> {
        let query = sqlx::query(
            "UPDATE series SET stale_from_ms = $2 WHERE device = $1 AND stale_from_ms > $2",
        );
        query.bind(device).bind(from.0).execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Each device and channel whose roll-ups are behind, with the earliest time affected.
    pub async fn stale_channels(&mut self) -> Result<BTreeMap<(String, String), Moment>> {
        let query = sqlx::query_as(
            "SELECT device, channel, MIN(stale_from_ms) FROM series WHERE stale_from_ms < $1 GROUP BY device, channel",
        );
        let rows: Vec<(String, String, i64)> =
            query.bind(Moment::LATEST.0).fetch_all(&mut *self.tx).await?;
        Ok(rows
            .into_iter()
            .map(|(device, channel, from_ms)| ((device, channel), Moment(from_ms)))
            .collect())
    }

    pub async fn mark_fresh(&mut self, device: &str, channel: &str) -> Result<()> {
        let query =
            sqlx::query("UPDATE series SET stale_from_ms = $3 WHERE device = $1 AND channel = $2");
        query.bind(device).bind(channel).bind(Moment::LATEST.0).execute(&mut *self.tx).await?;
        Ok(())
    }
}

fn stored_reading(
    (time_ms, digits, scale, missing, recorded_ms): (i64, i64, i64, i64, i64),
) -> Result<StoredReading> {
    let number = || Decimal::try_new(digits, u32::try_from(scale).ok()?).ok().map(Value::Number);
    let value =
        if missing == 0 { number() } else { Missing::from_code(missing).map(Value::Missing) };
    let value = value
        .ok_or_else(|| Error::Damaged(format!("the reading at {}", Moment(time_ms).rfc3339())))?;
    Ok(StoredReading { at: Moment(time_ms), value, recorded: Moment(recorded_ms) })
}
