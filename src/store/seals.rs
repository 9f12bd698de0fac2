//! Digests of stored rows: taken when they are written, and again to see that nothing changed.
//!
//! Subjects and digests are stored, so neither may change its form.

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};

use super::audit::digest;
use super::readings::Wanted;
use super::{InvoiceRow, Session, Transaction};
use crate::base::calendar::{DAY_MS, Moment};
use crate::base::error::Result;

/// What is sealed, in words, and its digest.
type Seal = (String, String);

pub(super) struct Sealed;

/// Those that wait for their audit entry. They share one text, since a large file makes very many.
#[derive(Clone, Default)]
pub(super) struct Waiting {
    text: String,
    /// Where each subject starts, where its digest starts, and where that ends.
    places: Vec<[usize; 3]>,
}

impl Waiting {
    pub fn push(&mut self, (subject, digest): Seal) {
        self.add(&subject, &digest);
    }

    fn add(&mut self, subject: &str, digest: &str) {
        let start = self.text.len();
        self.text.extend([subject, digest]);
        self.places.push([start, start + subject.len(), self.text.len()]);
    }

    pub fn extend(&mut self, seals: impl IntoIterator<Item = Seal>) {
        seals.into_iter().for_each(|seal| self.push(seal));
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn sort(&mut self) {
        let text = self.text.as_bytes();
        // They come in a few ordered runs, which this sort only has to merge.
        self.places
            .sort_by_key(|&[start, digest, end]| (text.get(start..digest), text.get(digest..end)));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let part = |range| self.text.get(range).unwrap_or_default();
        self.places
            .iter()
            .map(move |&[start, digest, end]| (part(start..digest), part(digest..end)))
    }
}

fn short(digest: &[u8]) -> String {
    hex::encode(digest.get(..16).unwrap_or(digest))
}

fn seal(subject: String, recorded_ms: i64, fields: &[&str]) -> Seal {
    let recorded_ms = recorded_ms.to_string();
    (subject, short(&digest(fields.iter().copied().chain([recorded_ms.as_str()]))))
}

impl Sealed {
    pub fn site_entry(kind: &str, id: &str, recorded_ms: i64, body: &str) -> Seal {
        seal(format!("{kind} {id}").trim_end().to_owned(), recorded_ms, &[body])
    }

    pub fn tariff(id: &str, version: i64, recorded_ms: i64, body: &str) -> Seal {
        seal(format!("tariff {id} version {version}"), recorded_ms, &[body])
    }

    pub fn record(
        id: i64,
        kind: &str,
        subject: &str,
        day: &str,
        recorded_ms: i64,
        body: &str,
    ) -> Seal {
        seal(format!("{kind} {id} ({subject}, {day})"), recorded_ms, &[body])
    }

    pub fn retirement(id: i64, recorded_ms: i64, reason: &str) -> Seal {
        seal(format!("retirement of record {id}"), recorded_ms, &[reason])
    }

    pub fn invoice(row: &InvoiceRow) -> Seal {
        let (sequence, total) = (row.sequence.to_string(), row.total_cents.to_string());
        seal(
            format!("invoice {}", row.number),
            row.recorded_ms,
            &[&row.account, &row.subject, &sequence, &row.kind, &row.dated, &total, &row.body],
        )
    }
}

/// Takes each seal, with the stamp of the entry that should hold it.
pub type Sealing<'a> = &'a mut (dyn FnMut(i64, &str, &str) + Send);

#[derive(Clone, sqlx::FromRow)]
pub struct SealedSeries {
    id: i64,
    device: String,
    channel: String,
    unit: String,
    unsealed_from_ms: i64,
    last_sealed_ms: i64,
}

impl SealedSeries {
    const PREFIX: &str = "readings of ";

    pub fn name(&self) -> String {
        format!("{}{} ({}, {})", Self::PREFIX, self.device, self.channel, self.unit)
    }

    pub fn is_subject(subject: &str) -> bool {
        subject.starts_with(Self::PREFIX)
    }
}

impl Session {
    pub async fn sealed_series(&mut self) -> Result<Vec<SealedSeries>> {
        Ok(sqlx::query_as("SELECT * FROM series ORDER BY id").fetch_all(&mut *self.tx).await?)
    }

    /// One seal for each UTC day and each of the ascending `stamps`, over the readings that were
    /// recorded by that stamp and after the one before. Counts the readings after the last.
    pub async fn reading_seals(
        &mut self,
        series: &SealedSeries,
        (from, recorded_after): (Moment, Moment),
        stamps: &[i64],
        each: Sealing<'_>,
    ) -> Result<u64> {
        let name = series.name();
        let mut finish = |day: i64, hashers: BTreeMap<i64, Sha256>| {
            let date: String =
                Moment(day.saturating_mul(DAY_MS)).rfc3339().chars().take(10).collect();
            for (stamp, hasher) in hashers {
                each(stamp, &format!("{name} on {date} UTC"), &short(&hasher.finalize()));
            }
        };
        let day_of = |time_ms: &i64| time_ms.div_euclid(DAY_MS);
        let (mut day, mut hashers) = (0, BTreeMap::<i64, Sha256>::new());
        let (mut unsealed, mut next, mut bytes) = (0, Some(from), Vec::new());
        while let Some(from) = next {
            let wanted = Wanted { from, recorded_after, ..Wanted::all_of(series.id) };
            let rows;
            (rows, next) = self.reading_rows(wanted).await?;
            for run in rows.chunk_by(|[a, .., x], [b, .., y]| x == y && day_of(a) == day_of(b)) {
                let Some([time_ms, .., recorded_ms]) = run.first() else { continue };
                if day_of(time_ms) != day {
                    finish(day, std::mem::take(&mut hashers));
                    day = day_of(time_ms);
                }
                let Some(stamp) = stamps.get(stamps.partition_point(|it| it < recorded_ms)) else {
                    unsealed += run.len() as u64;
                    continue;
                };
                bytes.clear();
                bytes.extend(run.as_flattened().iter().map(|field| field.to_be_bytes()));
                hashers.entry(*stamp).or_default().update(bytes.as_flattened());
            }
        }
        finish(day, hashers);
        Ok(unsealed)
    }

    /// The seals that all rows but readings give now, of those recorded after `after`.
    pub async fn row_seals(&mut self, after: Moment, each: Sealing<'_>) -> Result<()> {
        let first_ms = if after.0 == i64::MIN { after.0 } else { after.plus_ms(1).0 };
        macro_rules! seal_each {
            ($sql:literal, $row:pat => $recorded_ms:expr, $seal:expr, $columns:ty) => {{
                let query =
                    sqlx::query_as::<_, $columns>(concat!($sql, " WHERE recorded_ms >= $1"));
                let mut rows = query.bind(first_ms).fetch(&mut *self.tx);
                while let Some($row) = rows.try_next().await? {
                    let (subject, digest) = $seal;
                    each($recorded_ms, &subject, &digest);
                }
            }};
        }
        seal_each!(
            "SELECT kind, id, recorded_ms, body FROM site_entries",
            (kind, id, ms, body) => ms, Sealed::site_entry(&kind, &id, ms, &body),
            (String, String, i64, String)
        );
        seal_each!(
            "SELECT id, version, recorded_ms, body FROM tariffs",
            (id, version, ms, body) => ms, Sealed::tariff(&id, version, ms, &body),
            (String, i64, i64, String)
        );
        seal_each!(
            "SELECT record_id, recorded_ms, reason FROM retirements",
            (id, ms, reason) => ms, Sealed::retirement(id, ms, &reason),
            (i64, i64, String)
        );
        seal_each!(
            "SELECT id, kind, subject, day, recorded_ms, body FROM records",
            (id, kind, of, day, ms, body) => ms, Sealed::record(id, &kind, &of, &day, ms, &body),
            (i64, String, String, String, i64, String)
        );
        seal_each!(
            "SELECT * FROM invoices",
            row => row.recorded_ms, Sealed::invoice(&row),
            InvoiceRow
        );
        Ok(())
    }
}

impl Transaction {
    /// Has the coming audit entry seal every reading that none has sealed yet.
    /// `false` if there is none.
    pub async fn seal_readings(&mut self) -> Result<bool> {
        let query = sqlx::query_as("SELECT * FROM series WHERE unsealed_from_ms < $1");
        let unsealed: Vec<SealedSeries> =
            query.bind(Moment::LATEST.0).fetch_all(&mut *self.tx).await?;
        let (stamps, mut seals) = ([self.now.0], std::mem::take(&mut self.pending.seals));
        for series in &unsealed {
            let since = (Moment(series.unsealed_from_ms), Moment(series.last_sealed_ms));
            let mut keep = |_, subject: &str, digest: &str| seals.add(subject, digest);
            self.reading_seals(series, since, &stamps, &mut keep).await?;
        }
        self.pending.seals = seals;
        let done = sqlx::query(
            "UPDATE series SET unsealed_from_ms = $1, last_sealed_ms = $2
             WHERE unsealed_from_ms < $1",
        );
        done.bind(Moment::LATEST.0).bind(self.now.0).execute(self.writing()).await?;
        Ok(!unsealed.is_empty())
    }
}
