//! Evidence other than readings: typed records that are added and retired, never changed.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::rows::MOST_ROWS;
use super::seals::Sealed;
use super::{Session, Transaction, day_text};
use crate::base::calendar::{Days, Moment};
use crate::base::error::{Error, Result};
use crate::records::{AnyRecord, Kind, Record, Subject};

#[derive(Clone, Debug)]
pub struct Stored<T> {
    pub id: i64,
    pub recorded: Moment,
    /// Why it no longer counts, if it does not.
    pub retired: Option<String>,
    pub record: T,
}

pub type StoredAny = Stored<Box<dyn AnyRecord>>;

type Row = (i64, i64, Option<String>, String);

fn stored<T>(
    (id, recorded_ms, retired, body): Row,
    parse: impl Fn(&str) -> Result<T>,
) -> Result<Stored<T>> {
    Ok(Stored { id, recorded: Moment(recorded_ms), retired, record: parse(&body)? })
}

fn typed<T: Record>(row: Row) -> Result<Stored<T>> {
    stored(row, |body| Ok(serde_json::from_str(body)?))
}

macro_rules! select {
    ($rest:literal) => {
        sqlx::query_as::<_, Row>(concat!(
            "SELECT r.id, r.recorded_ms, x.reason, r.body FROM records AS r
             LEFT JOIN retirements AS x ON x.record_id = r.id AND x.recorded_ms <= $1
             WHERE r.recorded_ms <= $1 AND r.kind = $2 AND ",
            $rest
        ))
    };
}

impl Session {
    /// One subject's records that still count, by day and then in the order stored.
    pub async fn records<T: Record>(
        &mut self,
        subject: &str,
        days: Days,
    ) -> Result<Vec<Stored<T>>> {
        if let Some(list) =
            self.cache.records.get(T::KIND).and_then(|lists| lists.covering(subject, days))
        {
            let rows: Vec<(i64, Moment, T)> =
                if list.is_empty() { Vec::new() } else { serde_json::from_str(list)? };
            let wanted = rows.into_iter().filter(|(.., record)| days.contains(record.day()));
            let mut records: Vec<_> = wanted
                .map(|(id, recorded, record)| Stored { id, recorded, retired: None, record })
                .collect();
            records.sort_by_key(|stored| (stored.record.day(), stored.id));
            return Ok(records);
        }
        let mut records = self.record_history(Some(subject), days).await?;
        records.retain(|stored| stored.retired.is_none());
        Ok(records)
    }

    /// Those of `records` whose `field`, a text that each has once, is none of `values`. They come
    /// in one row, for speed.
    pub async fn records_except<T: Record>(
        &mut self,
        subject: &str,
        days: Days,
        field: &str,
        values: &[&str],
    ) -> Result<Vec<(i64, T)>> {
        // Finding it in the text is much quicker than parsing every body.
        let value = match self.is_postgres {
            true => r#"split_part(split_part(body, $6, 2), '"', 1)"#,
            false => {
                r#"substr(body, instr(body, $6) + length($6),
                          instr(substr(body, instr(body, $6) + length($6)), '"') - 1)"#
            }
        };
        let query = sqlx::query_scalar::<_, String>(sqlx::AssertSqlSafe(format!(
            "SELECT '[' || COALESCE(string_agg('[' || id || ',' || body || ']', ','), '') || ']'
             FROM records AS r
             WHERE kind = $1 AND subject = $2 AND day >= $3 AND day < $4 AND recorded_ms <= $5
               AND {value} NOT IN {}
               AND NOT EXISTS (
                   SELECT 1 FROM retirements WHERE record_id = r.id AND recorded_ms <= $5)",
            self.listed_at(7)
        )));
        let query = query
            .bind(T::KIND)
            .bind(subject)
            .bind(day_text(days.start))
            .bind(day_text(days.end))
            .bind(self.known_at.0)
            .bind(format!("\"{field}\":\""))
            .bind(serde_json::to_string(values)?);
        let list = query.fetch_one(&mut *self.tx).await?;
        let mut records: Vec<(i64, T)> = serde_json::from_str(&list)?;
        records.sort_by_key(|(id, record)| (record.day(), *id));
        Ok(records)
    }

    /// Those that counted before this action, for each of these subjects and days.
    pub async fn earlier_records_on<T: Record>(
        &mut self,
        wanted: impl Iterator<Item = (&str, NaiveDate)>,
    ) -> Result<Vec<Stored<T>>> {
        let wanted: Vec<String> = wanted.map(|(subject, day)| day_text(day) + subject).collect();
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let query = sqlx::query_as::<_, Row>(sqlx::AssertSqlSafe(format!(
            "WITH wanted (pair) AS {}
             SELECT id, recorded_ms, CAST(NULL AS TEXT), body FROM records AS r
             WHERE kind = $2 AND recorded_ms < $3
               AND (subject, day) IN (SELECT substr(pair, 11), substr(pair, 1, 10) FROM wanted)
               AND NOT EXISTS (SELECT 1 FROM retirements WHERE record_id = r.id)",
            self.listed_at(1)
        )));
        let query = query.bind(serde_json::to_string(&wanted)?).bind(T::KIND).bind(self.now.0);
        let mut rows = query.fetch_all(&mut *self.tx).await?;
        rows.sort_by_key(|(id, ..)| *id);
        rows.into_iter().map(typed).collect()
    }

    /// The latest current ones whose text `field` starts with `start`, in any letter case.
    pub async fn records_with<T: Record>(
        &mut self,
        field: &str,
        start: &str,
        most: i64,
    ) -> Result<Vec<T>> {
        let pair = format!("\"{field}\":{}", serde_json::to_string(start)?);
        let pair = pair.strip_suffix('"').unwrap_or(&pair);
        let pattern =
            format!("%{}%", pair.replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        let query = sqlx::query_scalar::<_, String>(
            "SELECT body FROM records AS r
         WHERE kind = $1 AND LOWER(body) LIKE LOWER($2) ESCAPE '!'
           AND NOT EXISTS (SELECT 1 FROM retirements WHERE record_id = r.id)
         ORDER BY id DESC LIMIT $3",
        );
        let bodies = query.bind(T::KIND).bind(pattern).bind(most).fetch_all(&mut *self.tx).await?;
        bodies.iter().map(|body| Ok(serde_json::from_str(body)?)).collect()
    }

    /// Retired ones too, for one subject or for all.
    pub async fn record_history<T: Record>(
        &mut self,
        subject: Option<&str>,
        days: Days,
    ) -> Result<Vec<Stored<T>>> {
        self.record_rows(T::KIND, subject, days).await?.into_iter().map(typed).collect()
    }

    /// The same over all time, for a kind that is chosen as the program runs.
    pub async fn history_of_kind(
        &mut self,
        kind: &Kind,
        subject: Option<&str>,
    ) -> Result<Vec<StoredAny>> {
        let rows = self.record_rows(kind.name, subject, Days::ALWAYS).await?;
        rows.into_iter().map(|row| stored(row, kind.parse)).collect()
    }

    async fn record_rows(
        &mut self,
        kind: &str,
        subject: Option<&str>,
        days: Days,
    ) -> Result<Vec<Row>> {
        let query = match subject {
            Some(_) => {
                select!("r.day >= $3 AND r.day < $4 AND r.subject = $5 ORDER BY r.day, r.id")
            }
            None => select!("r.day >= $3 AND r.day < $4 ORDER BY r.day, r.id"),
        };
        let query = query
            .bind(self.known_at.0)
            .bind(kind)
            .bind(day_text(days.start))
            .bind(day_text(days.end));
        let query = if let Some(subject) = subject { query.bind(subject) } else { query };
        Ok(query.fetch_all(&mut *self.tx).await?)
    }

    pub async fn record<T: Record>(&mut self, id: i64) -> Result<Option<Stored<T>>> {
        self.record_row(T::KIND, id).await?.map(typed).transpose()
    }

    /// When each of the subject's retired records was retired, by id.
    pub async fn retirement_times<T: Record>(
        &mut self,
        subject: &str,
    ) -> Result<BTreeMap<i64, i64>> {
        let query = sqlx::query_as(
            "SELECT id, x.recorded_ms FROM records JOIN retirements AS x ON record_id = id
             WHERE kind = $1 AND subject = $2 AND x.recorded_ms <= $3",
        );
        let rows = query
            .bind(T::KIND)
            .bind(subject)
            .bind(self.known_at.0)
            .fetch_all(&mut *self.tx)
            .await?;
        Ok(rows.into_iter().collect())
    }

    /// Of the subject's earliest, retired or not.
    pub async fn first_record_day<T: Record>(
        &mut self,
        subject: &str,
    ) -> Result<Option<NaiveDate>> {
        let query = sqlx::query_scalar::<_, String>(
            "SELECT COALESCE(MIN(day), '') FROM records WHERE kind = $1 AND subject = $2",
        );
        Ok(query.bind(T::KIND).bind(subject).fetch_one(&mut *self.tx).await?.parse().ok())
    }

    /// Of the subject's latest, retired or not.
    pub async fn last_record_day<T: Record>(&mut self, subject: &str) -> Result<Option<NaiveDate>> {
        let query = sqlx::query_scalar::<_, String>(
            "SELECT COALESCE(MAX(day), '') FROM records WHERE kind = $1 AND subject = $2",
        );
        Ok(query.bind(T::KIND).bind(subject).fetch_one(&mut *self.tx).await?.parse().ok())
    }

    /// The first day with a meter's flow, or with a record of one of these kinds that still counts.
    pub async fn first_evidence_day(&mut self, kinds: &[&str]) -> Result<Option<NaiveDate>> {
        // Channel by channel, since no index has the days first.
        let metered = sqlx::query_scalar::<_, String>(
            "SELECT COALESCE(MIN((SELECT MIN(day) FROM flow_days
                                  WHERE device = s.device AND channel = s.channel)), '')
             FROM series AS s",
        );
        let mut days = vec![metered.fetch_one(&mut *self.tx).await?];
        for kind in kinds {
            let query = sqlx::query_scalar(
                "SELECT COALESCE(MIN(day), '') FROM records AS r
                 WHERE kind = $1 AND NOT EXISTS (SELECT 1 FROM retirements WHERE record_id = r.id)",
            );
            days.push(query.bind(*kind).fetch_one(&mut *self.tx).await?);
        }
        Ok(days.iter().filter_map(|day| day.parse().ok()).min())
    }

    /// The ids of the records that one action added, and of those that it retired.
    pub async fn records_changed_at(&mut self, stamp: Moment) -> Result<(Vec<i64>, Vec<i64>)> {
        let mut ids =
            async |sql| sqlx::query_scalar(sql).bind(stamp.0).fetch_all(&mut *self.tx).await;
        Ok((
            ids("SELECT id FROM records WHERE recorded_ms = $1 ORDER BY id").await?,
            ids("SELECT record_id FROM retirements WHERE recorded_ms = $1 ORDER BY 1").await?,
        ))
    }

    /// Whether any of the kind has been added or retired after that stamp.
    pub async fn has_changed_since<T: Record>(&mut self, stamp: Moment) -> Result<bool> {
        let query = sqlx::query_scalar::<_, i64>(
            "SELECT COUNT(*) FROM records AS r LEFT JOIN retirements AS x ON x.record_id = r.id
             WHERE r.kind = $1 AND (r.recorded_ms > $2 OR x.recorded_ms > $2)",
        );
        Ok(query.bind(T::KIND).bind(stamp.0).fetch_one(&mut *self.tx).await? > 0)
    }

    pub async fn any_record(&mut self, id: i64) -> Result<Option<(&'static Kind, StoredAny)>> {
        let query = sqlx::query_scalar::<_, String>("SELECT kind FROM records WHERE id = $1");
        let Some(name) = query.bind(id).fetch_optional(&mut *self.tx).await? else {
            return Ok(None);
        };
        let kind = Kind::named(&name)?;
        self.record_row(kind.name, id)
            .await?
            .map(|row| Ok((kind, stored(row, kind.parse)?)))
            .transpose()
    }

    async fn record_row(&mut self, kind: &str, id: i64) -> Result<Option<Row>> {
        let query = select!("r.id = $3").bind(self.known_at.0).bind(kind).bind(id);
        Ok(query.fetch_optional(&mut *self.tx).await?)
    }
}

impl Transaction {
    /// Gives the first new record's id. The rest follow on from it.
    pub async fn add_records<T: Record>(&mut self, records: &[T]) -> Result<i64> {
        let records: Vec<&dyn AnyRecord> = records.iter().map(|record| record as _).collect();
        self.add_of_kind(&Kind::of::<T>(), &records).await
    }

    pub async fn add_of_kind(&mut self, kind: &Kind, records: &[&dyn AnyRecord]) -> Result<i64> {
        let first: i64 = sqlx::query_scalar("SELECT COALESCE(MAX(id), 0) + 1 FROM records")
            .fetch_one(&mut *self.tx)
            .await?;
        for record in records {
            self.note_effects(kind, *record).await?;
        }
        let now = self.now;
        let row = |(id, record): (i64, &&dyn AnyRecord)| {
            let (day, body) = (day_text(record.day()), record.to_json()?);
            let seal = Sealed::record(id, kind.name, record.subject(), &day, now.0, &body);
            let subject = record.subject().into();
            Ok(([id.into(), kind.name.into(), subject, day.into(), now.into(), body.into()], seal))
        };
        // A failure ends the transaction, so SQLite need not keep a journal for each statement.
        let insert = match self.is_postgres {
            true => "INSERT INTO records (id, kind, subject, day, recorded_ms, body)",
            false => "INSERT OR FAIL INTO records (id, kind, subject, day, recorded_ms, body)",
        };
        let (mut numbered, mut rows) = ((first..).zip(records), Vec::new());
        loop {
            // The database stores one statement's rows while the next one's are made.
            let next = async {
                numbered.by_ref().take(MOST_ROWS).map(row).collect::<Result<(Vec<_>, Vec<_>)>>()
            };
            let seals;
            (_, (rows, seals)) =
                futures_util::try_join!(self.execute_values(insert, "", rows), next)?;
            if rows.is_empty() {
                return Ok(first);
            }
            self.pending.seals.extend(seals);
        }
    }

    /// Before many records are added, whose places in the index lie far apart.
    pub async fn expect_many_records(&mut self) -> Result<()> {
        if !self.is_postgres {
            sqlx::query("PRAGMA cache_size = -16000").execute(&mut *self.tx).await?;
        }
        Ok(())
    }

    pub async fn add_record<T: Record>(&mut self, record: T) -> Result<i64> {
        self.add_records(&[record]).await
    }

    pub async fn retire(&mut self, id: i64, reason: &str) -> Result<()> {
        let (kind, stored) = self
            .any_record(id)
            .await?
            .ok_or_else(|| Error::Damaged(format!("record {id} is missing")))?;
        self.note_effects(kind, &*stored.record).await?;
        let reason = crate::base::text::printable(reason);
        self.pending.seals.push(Sealed::retirement(id, self.now.0, &reason));
        let row = [id.into(), self.now.into(), reason.into()];
        self.execute_values(
            "INSERT INTO retirements (record_id, recorded_ms, reason)",
            "",
            vec![row],
        )
        .await
        .map(drop)
    }

    /// Marks what must be worked out again, now that the record counts or no longer does.
    async fn note_effects(&mut self, kind: &Kind, record: &dyn AnyRecord) -> Result<()> {
        match (kind.is_tested_against_limits, kind.filed_under) {
            (true, Subject::Account) => self.touch_account(record.subject()),
            (true, _) => self.pending.touched.add_point(record.subject(), record.day()),
            (false, _) => {}
        }
        match record.stale_from() {
            Some(from) => self.mark_stale(record.subject(), from).await,
            None => Ok(()),
        }
    }
}
