//! The collectors: one task for each gateway, bus or broker, and one writer for them all.

mod modbus;
mod mqtt;
pub mod probe;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chrono::NaiveDate;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub use writer::Sample;

use self::writer::Writer;
use crate::calendar::{Moment, Zone};
use crate::error::Result;
use crate::profile::Profile;
use crate::site::{Broker, Connect, Device, Link, Login, Site};
use crate::store::Db;

/// How soon a change made by `apply` takes effect.
const SITE_CHECKED_EVERY: Duration = Duration::from_millis(500);

/// A device with all that a collector needs to know about it.
#[derive(Clone, Debug, PartialEq)]
pub struct Watched {
    pub device: Device,
    pub profile: Arc<Profile>,
    pub zone: Zone,
}

/// What one task holds a connection to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Endpoint {
    Modbus(Link),
    Mqtt(Broker, Login),
}

struct Task {
    watched: Vec<Watched>,
    handle: JoinHandle<()>,
}

impl Task {
    /// Waits for it to go, since a gateway may allow only one connection.
    async fn stop(self) {
        self.handle.abort();
        drop(self.handle.await);
    }
}

pub fn duration(ms: i64) -> Duration {
    Duration::from_millis(ms.unsigned_abs())
}

/// Doubles from `first` with each failure, up to `most`.
fn back_off(first: Duration, most: Duration, failures: u32) -> Duration {
    first.saturating_mul(1 << failures.saturating_sub(1).min(16)).min(most)
}

fn plan(site: &Site, today: NaiveDate) -> Result<BTreeMap<Endpoint, Vec<Watched>>> {
    let mut plan: BTreeMap<Endpoint, Vec<Watched>> = BTreeMap::new();
    // A day beyond its term at either end gives the readings that reach the term's ends.
    let is_wanted = |device: &&Device| {
        today
            .pred_opt()
            .into_iter()
            .chain([today])
            .chain(today.succ_opt())
            .any(|day| site.is_in_service(device, day))
    };
    let is_current = |device: &Device| site.is_in_service(device, today);
    let succeeded = |device: &Device| {
        !is_current(device)
            && site
                .devices
                .values()
                .any(|other| other.connect == device.connect && is_current(other))
    };
    for device in site.devices.values().filter(is_wanted).filter(|device| !succeeded(device)) {
        let endpoint = match &device.connect {
            None => continue,
            Some(Connect::Modbus { link, .. }) => Endpoint::Modbus(link.clone()),
            Some(Connect::Mqtt { broker, .. } | Connect::Sparkplug { broker, .. }) => {
                Endpoint::Mqtt(broker.clone(), device.login.clone())
            }
        };
        plan.entry(endpoint).or_default().push(Watched {
            device: device.clone(),
            profile: site.profile_of(device)?,
            zone: site.zone(),
        });
    }
    Ok(plan)
}

struct Supervisor {
    db: Db,
    writer: Writer,
    tasks: BTreeMap<Endpoint, Task>,
    /// The site's stamp, and the zone and day, that the tasks were planned for.
    planned_for: Option<(Moment, Zone, NaiveDate)>,
}

impl Supervisor {
    /// Restarts only the tasks whose devices have changed.
    async fn follow_site(&mut self) -> Result<()> {
        let mut session = self.db.read().await?;
        let stamp = session.site_stamp().await?;
        let is_current = self.planned_for.is_some_and(|(planned, zone, day)| {
            planned == stamp && zone.day_of(session.now) == day
        });
        if is_current && self.tasks.values().all(|task| !task.handle.is_finished()) {
            return Ok(());
        }
        let Some(site) = session.site_if_any().await? else { return Ok(()) };
        let (today, installation) =
            (site.zone().day_of(session.now), session.installation_id().await?);
        drop(session);
        let plan = plan(&site, today)?;
        let outdated = self.tasks.extract_if(.., |endpoint, task| {
            plan.get(endpoint) != Some(&task.watched) || task.handle.is_finished()
        });
        for (_, task) in outdated.collect::<Vec<_>>() {
            task.stop().await;
        }
        let devices = plan.values().map(Vec::len).sum();
        for (endpoint, watched) in plan {
            self.tasks.entry(endpoint).or_insert_with_key(|endpoint| {
                let (devices, writer) = (watched.clone(), self.writer.clone());
                let handle = match endpoint.clone() {
                    Endpoint::Modbus(link) => tokio::spawn(modbus::poll(link, devices, writer)),
                    Endpoint::Mqtt(broker, login) => tokio::spawn(mqtt::listen(
                        broker,
                        login,
                        installation.clone(),
                        devices,
                        writer,
                    )),
                };
                Task { watched, handle }
            });
        }
        tracing::info!("collecting from {}", crate::text::count(devices, "device"));
        self.planned_for = Some((stamp, site.zone(), today));
        Ok(())
    }
}

/// Collects until `stop`, then stores what has been read.
pub async fn run(db: Db, stop: CancellationToken) {
    let (writer, writing) = Writer::start(db.clone());
    let mut supervisor = Supervisor { db, writer, tasks: BTreeMap::new(), planned_for: None };
    let follow = async {
        let mut was_failing = false;
        loop {
            let outcome = supervisor.follow_site().await;
            if let (Err(error), false) = (&outcome, was_failing) {
                tracing::warn!("cannot look for changes to the site: {error}");
            }
            was_failing = outcome.is_err();
            tokio::time::sleep(SITE_CHECKED_EVERY).await;
        }
    };
    stop.run_until_cancelled(follow).await;
    let Supervisor { tasks, writer, .. } = supervisor;
    for task in tasks.into_values() {
        task.stop().await;
    }
    drop(writer);
    if tokio::time::timeout(Duration::from_secs(10), writing).await.is_err() {
        tracing::warn!("the last polled readings could not be stored");
    }
}
