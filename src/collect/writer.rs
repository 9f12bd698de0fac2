//! Stores what the collectors read, many batches to a transaction.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::back_off;
use crate::calendar::Moment;
use crate::error::Result;
use crate::metering::Value;
use crate::store::{Db, Health, NewReading, RejectedMessage};
use crate::units::Unit;

/// When the queue is full the collectors wait. A counter loses nothing by that.
const QUEUED_BATCHES: usize = 20_000;
const BATCHES_A_TRANSACTION: usize = 5000;
/// How long polled readings gather, so that they share one flush to disk.
const LINGER: Duration = Duration::from_millis(200);
const HEALTH_STORED_EVERY: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub device: String,
    pub channel: String,
    pub unit: Unit,
    pub at: Moment,
    pub value: Value,
}

#[derive(Debug, Default)]
pub struct Batch {
    pub samples: Vec<Sample>,
    pub rejected: Vec<RejectedMessage>,
    /// Each poll or message: its device, and what went wrong if anything did.
    pub attempts: Vec<(String, Option<String>)>,
}

type Queued = (Batch, Option<oneshot::Sender<()>>);

#[derive(Clone)]
pub struct Writer(mpsc::Sender<Queued>);

impl Writer {
    /// The task ends when every `Writer` is dropped and the queue is stored.
    pub fn start(db: Db) -> (Self, JoinHandle<()>) {
        let (sender, queue) = mpsc::channel(QUEUED_BATCHES);
        let store = Store {
            db,
            series: HashMap::new(),
            health: BTreeMap::new(),
            last_errors: HashMap::new(),
            health_due: Instant::now(),
        };
        (Self(sender), tokio::spawn(store.run(queue)))
    }

    pub async fn queue(&self, batch: Batch) {
        drop(self.0.send((batch, None)).await);
    }

    /// `true` once the batch is committed.
    pub async fn store(&self, batch: Batch) -> bool {
        let (committed, confirmation) = oneshot::channel();
        self.0.send((batch, Some(committed))).await.is_ok() && confirmation.await.is_ok()
    }
}

/// A device's series, by channel and unit.
type SeriesIds = HashMap<String, Vec<(String, Unit, i64)>>;

struct Store {
    db: Db,
    series: SeriesIds,
    /// Not yet stored.
    health: BTreeMap<String, Health>,
    /// The devices whose latest attempt failed, so that only a change is logged.
    last_errors: HashMap<String, String>,
    health_due: Instant,
}

impl Store {
    async fn run(mut self, mut queue: mpsc::Receiver<Queued>) {
        let (mut queued, mut is_open) = (Vec::new(), true);
        while is_open {
            let mut deadline = Instant::now() + HEALTH_STORED_EVERY;
            while queued.len() < BATCHES_A_TRANSACTION
                && queued.iter().all(|(_, waiting): &Queued| waiting.is_none())
            {
                match tokio::time::timeout_at(
                    deadline,
                    queue.recv_many(&mut queued, BATCHES_A_TRANSACTION),
                )
                .await
                {
                    Ok(0) => is_open = false,
                    Ok(_) => deadline = deadline.min(Instant::now() + LINGER),
                    Err(_) => break,
                }
                if !is_open {
                    self.health_due = Instant::now();
                    break;
                }
            }
            queued
                .iter_mut()
                .flat_map(|(batch, _)| batch.attempts.drain(..))
                .for_each(|(device, error)| self.note(device, error));
            let mut failures = 0;
            while let Err(error) = self.commit(&queued).await {
                // The series that the failed transaction started are gone with it.
                self.series.clear();
                failures += 1;
                if failures == 1 {
                    tracing::error!("readings cannot be stored, and are waiting: {error}");
                }
                tokio::time::sleep(back_off(
                    Duration::from_millis(100),
                    Duration::from_secs(3),
                    failures,
                ))
                .await;
            }
            if failures > 0 {
                tracing::info!("readings are being stored again");
            }
            queued
                .drain(..)
                .filter_map(|(_, waiting)| waiting)
                .for_each(|waiting| waiting.send(()).unwrap_or(()));
        }
    }

    fn note(&mut self, device: String, error: Option<String>) {
        if self.last_errors.get(&device) != error.as_ref() {
            let was_failing = match &error {
                Some(error) => self.last_errors.insert(device.clone(), error.clone()),
                None => self.last_errors.remove(&device),
            };
            match (&error, was_failing) {
                (Some(error), None) => {
                    tracing::warn!("{device}: {}", crate::text::printable(error))
                }
                (None, _) => tracing::info!("{device} is answering again"),
                (Some(_), Some(_)) => {}
            }
            self.health_due = Instant::now();
        }
        self.health.entry(device).or_default().add(Health {
            attempts: 1,
            errors: error.is_some().into(),
            last_error: error.map(|error| (Moment::now(), error)),
        });
    }

    async fn commit(&mut self, queued: &[Queued]) -> Result<()> {
        let stores_health = !self.health.is_empty() && self.health_due <= Instant::now();
        if !stores_health
            && queued.iter().all(|(batch, _)| batch.samples.is_empty() && batch.rejected.is_empty())
        {
            return Ok(());
        }
        let mut session = self.db.write().await?;
        let mut readings = Vec::new();
        for Sample { device, channel, unit, at, value } in
            queued.iter().flat_map(|(batch, _)| &batch.samples)
        {
            let known = self.series.get(device).and_then(|all| {
                all.iter().find(|(name, in_unit, _)| name == channel && in_unit == unit)
            });
            let series = match known {
                Some((.., series)) => *series,
                None => {
                    let series = session.series_id(device, channel, *unit).await?;
                    self.series.entry(device.clone()).or_default().push((
                        channel.clone(),
                        *unit,
                        series,
                    ));
                    series
                }
            };
            readings.push(NewReading { series, at: *at, value: *value });
        }
        session.add_readings(&mut readings).await?;
        session
            .add_rejected_messages(
                &queued.iter().flat_map(|(batch, _)| &batch.rejected).collect::<Vec<_>>(),
            )
            .await?;
        if stores_health {
            session.add_health(&self.health).await?;
        }
        session.commit_unaudited().await?;
        if stores_health {
            (self.health, self.health_due) =
                (BTreeMap::new(), Instant::now() + HEALTH_STORED_EVERY);
        }
        Ok(())
    }
}
