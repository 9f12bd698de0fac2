//! The service's watch: live channels about twice a second, and everything else now and then.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::delivery;
use crate::base::calendar::{DAY_MS, Days, Moment, Month};
use crate::base::error::Result;
use crate::rules::compliance::limit::Test;
use crate::services::monitoring::{live, rollup};
use crate::services::pretreatment::evidence::in_unit;
use crate::site::{Device, Site};
use crate::store::Db;

const TICK: Duration = Duration::from_secs(1);
const LIVE_TICK: Duration = Duration::from_millis(400);
const REST_AFTER_FAILURE: Duration = Duration::from_secs(10);
/// A loop rests this many times as long as it worked, so that a large site slows it
/// and nothing else.
const REST_RATIO: u32 = 9;

/// Runs until it is dropped.
pub async fn run(db: &Db) {
    let (mut live, mut rounds, mut senders) =
        (LiveWatch::default(), Rounds::default(), BTreeMap::new());
    let watch_live = async {
        let mut earned_before = LIVE_TICK;
        loop {
            let earned = rest_after("watch the live limits", LIVE_TICK, live.look(db)).await;
            // One slow look shows a busy moment, and not a large site.
            let rest = earned.min(std::mem::replace(&mut earned_before, earned));
            // This earns no rest, since it may only have waited for its turn to write.
            if let Err(error) = live.check_accounts(db).await {
                tracing::warn!("cannot check the live limits: {error}");
                tokio::time::sleep(REST_AFTER_FAILURE).await;
            }
            tokio::time::sleep(rest).await;
        }
    };
    let make_rounds = async {
        loop {
            paced("check for alerts", rounds.check_if_due(db)).await;
        }
    };
    let deliver = async {
        loop {
            paced("deliver alerts", start_senders(db, &mut senders)).await;
        }
    };
    tokio::join!(watch_live, make_rounds, deliver);
}

async fn paced(what: &str, work: impl Future<Output = Result<()>>) {
    tokio::time::sleep(rest_after(what, TICK, work).await).await;
}

async fn rest_after(
    what: &str,
    least: Duration,
    work: impl Future<Output = Result<()>>,
) -> Duration {
    const MAX_REST: Duration = Duration::from_secs(60);
    let started = Instant::now();
    match work.await {
        Ok(()) => (started.elapsed() * REST_RATIO).clamp(least, MAX_REST),
        Err(error) => {
            tracing::warn!("cannot {what}: {error}");
            REST_AFTER_FAILURE
        }
    }
}

async fn start_senders(
    db: &Db,
    senders: &mut BTreeMap<String, AbortOnDropHandle<()>>,
) -> Result<()> {
    senders.retain(|_, sender| !sender.is_finished());
    let mut session = db.read().await?;
    let now = session.now;
    for message in session
        .next_messages()
        .await?
        .into_iter()
        .filter(|message| message.next_attempt_ms <= now.0)
    {
        let (db, receiver) = (db.clone(), message.receiver.clone());
        let send = async move {
            if let Err(error) = delivery::send_all_to(&db, &receiver, false).await {
                tracing::warn!("cannot deliver alerts: {error}");
            }
        };
        senders
            .entry(message.receiver)
            .or_insert_with(|| AbortOnDropHandle::new(tokio::spawn(send)));
    }
    Ok(())
}

/// This month and the last, which is as far back as live readings change anything.
fn lately(site: &Site, now: Moment) -> Days {
    Days { start: Month::of(site.zone().day_of(now)).plus(-1).first_day(), ..Days::ALWAYS }
}

#[derive(Default)]
struct Rounds {
    started: Option<Moment>,
    /// When the last check began, and the audit trail's length then.
    last: Option<(Moment, i64)>,
    last_through_all_time: Option<Moment>,
    site: Option<Arc<Site>>,
    refresher: rollup::Refresher,
}

impl Rounds {
    /// Checks on schedule, and whenever staff have changed something.
    async fn check_if_due(&mut self, db: &Db) -> Result<()> {
        let mut session = db.read().await?;
        let (now, changes) = (session.now, session.audit_length().await?);
        if self.last.is_none_or(|(_, before)| before != changes) {
            self.site = session.site_if_any().await?;
        }
        drop(session);
        let Some(site) = &self.site else { return Ok(()) };
        if self.last.is_some_and(|(at, before)| {
            before == changes && now.ms_since(at) < site.utility.alerts.check_every_ms
        }) {
            return Ok(());
        }
        let is_thorough = self.last_through_all_time.is_none_or(|at| now.ms_since(at) > DAY_MS);
        let started = *self.started.get_or_insert(now);
        if let Err(error) = self.refresher.refresh_unless_resting(db).await {
            tracing::warn!("cannot store the roll-ups: {error}");
        }
        super::check(db, if is_thorough { Days::ALWAYS } else { lately(site, now) }, started)
            .await?;
        self.last = Some((now, changes));
        self.last_through_all_time =
            if is_thorough { Some(now) } else { self.last_through_all_time };
        Ok(())
    }
}

struct WatchedChannel {
    account: String,
    device: Device,
    channel: &'static str,
    tests: Vec<Test>,
    /// The time of the latest value seen, and which of the tests it failed.
    seen: (Moment, Vec<bool>),
    all_clear_due: Option<Moment>,
}

#[derive(Default)]
struct LiveWatch {
    site: Option<(Moment, Arc<Site>)>,
    channels: Vec<WatchedChannel>,
    /// Kept until their check has succeeded.
    accounts_to_check: BTreeSet<String>,
}

impl LiveWatch {
    /// Has an account checked when one of its channels crosses a limit, and when its
    /// all-clear falls due.
    async fn look(&mut self, db: &Db) -> Result<()> {
        let mut session = db.read().await?;
        let (now, stamp) = (session.now, session.site_stamp().await?);
        if self.site.as_ref().is_none_or(|(known, _)| *known != stamp) {
            self.site = session.site_if_any().await?.map(|site| (stamp, site));
            self.channels =
                self.site.iter().flat_map(|(_, site)| watched_channels(site, now)).collect();
        }
        let Some((_, site)) = &self.site else { return Ok(()) };
        let Some(since) = self.channels.iter().map(|it| it.seen.0).min() else { return Ok(()) };
        let devices: Vec<&String> = self.channels.iter().map(|it| &it.device.id).collect();
        let latest = session.latest_collected(&devices, since, now).await?;
        for watched in &mut self.channels {
            let mut is_news = watched.all_clear_due.take_if(|due| *due <= now).is_some();
            let (device, channel, from) = (&watched.device, watched.channel, watched.seen.0);
            let values = match latest.get(&(device.id.clone(), channel.to_owned())) {
                Some(at) if *at > from => {
                    live::values(&mut session, device, channel, from.plus_ms(1), now).await?
                }
                _ => Vec::new(),
            };
            for (at, value) in values {
                let is_outside = |test: &Test| {
                    test.rule_on(site.zone().day_of(at)).is_some_and(|rule| {
                        !rule.threshold.excess(in_unit(test, value, rule)).is_zero()
                    })
                };
                let failed: Vec<bool> = watched.tests.iter().map(is_outside).collect();
                if failed != watched.seen.1 {
                    is_news = true;
                    // By then there is a later reading too, which an all-clear needs.
                    watched.all_clear_due = Some(at.plus_ms(
                        site.utility.alerts.clear_after_ms.max(2 * watched.device.every_ms),
                    ));
                }
                watched.seen = (at, failed);
            }
            self.accounts_to_check.extend(is_news.then(|| watched.account.clone()));
        }
        Ok(())
    }

    async fn check_accounts(&mut self, db: &Db) -> Result<()> {
        let (Some((_, site)), now) = (&self.site, db.clock.now()) else { return Ok(()) };
        while let Some(account) = self.accounts_to_check.first() {
            super::check_limits(db, site, account, lately(site, now)).await?;
            self.accounts_to_check.pop_first();
        }
        Ok(())
    }
}

fn watched_channels(site: &Site, now: Moment) -> Vec<WatchedChannel> {
    let mut all = Vec::new();
    for point in site.points.values() {
        let tests = site.tests_at(point);
        for device in site.devices_at(&point.id).filter(|device| device.connect.is_some()) {
            for (channel, parameter) in live::channels(site, device) {
                let tests: Vec<Test> = tests
                    .iter()
                    .filter(|test| test.parameter == parameter && test.binds_each_value())
                    .cloned()
                    .collect();
                if !tests.is_empty() {
                    // No state is known yet, so the first value counts as a crossing.
                    let seen = (now.plus_ms(-device.every_ms), Vec::new());
                    all.push(WatchedChannel {
                        account: point.account.clone(),
                        device: device.clone(),
                        channel,
                        tests,
                        seen,
                        all_clear_due: None,
                    });
                }
            }
        }
    }
    all
}
