//! The long-running service: the collectors, the watch for alerts, housekeeping and HTTP.

use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::alerts;
use crate::app::web;
use crate::base::calendar::{Days, Moment, Month};
use crate::base::clock::Clock;
use crate::base::cores;
use crate::base::error::{Error, Result};
use crate::ingest::collect;
use crate::ingest::collect::offline::LastKnown;
use crate::program::calendar::weekly_mail;
use crate::services::monitoring::rollup;
use crate::services::pretreatment::violations;
use crate::services::{backups, upkeep};
use crate::store::{Db, Location};

/// Each gateway takes a socket, and the usual limit is about a thousand.
const MAX_OPEN_FILES: u64 = 1 << 20;
const ASKED_AGAIN_AFTER: Duration = Duration::from_secs(1);
const REVIEWED_EVERY: Duration = Duration::from_secs(600);
const UPKEEP_CONSIDERED_EVERY: Duration = Duration::from_secs(60);
const UPKEEP_RETRIED_AFTER_MS: i64 = 900_000;
const BACKUP_CONSIDERED_EVERY: Duration = Duration::from_secs(10);
const BACKUP_RETRIED_AFTER: Duration = Duration::from_secs(300);

/// Cancelled by Ctrl-C or SIGTERM.
pub fn stop_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    #[cfg(unix)]
    for kind in
        [tokio::signal::unix::SignalKind::terminate(), tokio::signal::unix::SignalKind::interrupt()]
    {
        let (mut signal, stop) = (tokio::signal::unix::signal(kind)?, stop.clone());
        tokio::spawn(async move { signal.recv().await.map(|()| stop.cancel()) });
    }
    #[cfg(not(unix))]
    {
        let stop = stop.clone();
        tokio::spawn(async move { tokio::signal::ctrl_c().await.map(|()| stop.cancel()) });
    }
    Ok(stop)
}

pub async fn listen(address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| {
        Error::refused(
            format!("cannot listen on {address}: {error}"),
            "Stop whatever has that port, or pass --listen HOST:PORT.",
        )
    })
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Role {
    /// Collect, and serve the pages
    All,
    /// Collect and raise alerts. Serve only /healthz and /metrics
    Collector,
    /// Serve the pages and the API
    Web,
}

/// What a service has before it has its database.
pub struct Waiting<'a> {
    pub location: Location,
    pub endpoint: &'a web::Endpoint,
    /// `None` for one that does not collect.
    pub spool: Option<&'a collect::SpoolPlace>,
    pub clock: Clock,
}

impl Waiting<'_> {
    /// A collector that has run here before polls into its spool while PostgreSQL is away.
    /// `None` if it is stopped meanwhile.
    pub async fn open<T>(
        &self,
        open: impl AsyncFn() -> Result<T>,
        stop: &CancellationToken,
    ) -> Option<Result<T>> {
        let location = &self.location;
        let known = self.spool.and_then(|it| Some((LastKnown::read(&it.folder, location)?, it)));
        let (known, spool) = match known {
            Some(known) if location.is_away().await => known,
            _ => return Some(open().await),
        };
        drop(rlimit::increase_nofile_limit(MAX_OPEN_FILES));
        if let Ok(url) = self.endpoint.url() {
            tracing::info!("waiting for the database, and answering 503 on {url}");
        }
        let try_until_back = async {
            loop {
                tokio::time::sleep(ASKED_AGAIN_AFTER).await;
                if !location.is_away().await {
                    match open().await {
                        Err(_) if location.is_away().await => {}
                        opened => return opened,
                    }
                }
            }
        };
        let over = stop.child_token();
        let (opened, ..) = tokio::join!(
            async {
                let _ends_the_others = over.clone().drop_guard();
                stop.run_until_cancelled(Box::pin(try_until_back)).await
            },
            known.collect(spool, self.clock, &over),
            web::serve_unavailable(self.endpoint, over.clone())
        );
        opened
    }
}

async fn is_copy(db: &Db) -> Result<bool> {
    db.read().await?.is_copy().await
}

/// A restored copy only serves pages, since the original may be live.
async fn wait_until_live(db: &Db) {
    let mut has_said = false;
    loop {
        match is_copy(db).await {
            Ok(false) => return,
            Ok(true) if !std::mem::replace(&mut has_said, true) => {
                tracing::warn!("{}", crate::store::restored_copy().on_one_line());
            }
            _ => {}
        }
        tokio::time::sleep(ASKED_AGAIN_AFTER).await;
    }
}

pub async fn serve(
    db: &Db,
    role: Role,
    endpoint: web::Endpoint,
    spool: collect::SpoolPlace,
    stop: CancellationToken,
) -> Result<()> {
    drop(rlimit::increase_nofile_limit(MAX_OPEN_FILES));
    let db = db.for_service();
    db.settle_home().await?;
    let installation = db.read().await?.installation_id().await?;
    let http = web::prepare(&db, endpoint, role != Role::Collector, stop.clone()).await?;
    if role == Role::Web {
        tokio::join!(http, stop.run_until_cancelled(Box::pin(review_violations(&db))));
        return Ok(());
    }
    let (duty, mut on_duty) = tokio::sync::watch::channel(false);
    let act_for_all = async {
        while on_duty.wait_for(|is_on_duty| *is_on_duty).await.is_ok() {
            tokio::select! {
                _ = act_alone(&db) => {}
                _ = on_duty.wait_for(|is_on_duty| !is_on_duty) => {}
            }
        }
    };
    let collecting = async {
        tokio::select! {
            () = wait_until_live(&db) => {}
            () = Box::pin(review_violations_of_copy(&db)) => {}
            () = stop.cancelled() => return Ok(()),
        }
        tokio::spawn(collect::run(db.clone(), installation, spool, duty, stop.clone())).await
    };
    drop(tokio::join!(http, collecting, stop.run_until_cancelled(act_for_all)));
    if !matches!(tokio::time::timeout(Duration::from_secs(10), upkeep::seal(&db)).await, Ok(Ok(())))
    {
        tracing::warn!("the latest readings will be sealed at the next start");
    }
    Ok(())
}

async fn review_violations_of_copy(db: &Db) {
    // A live database leaves this to its watch.
    while !matches!(is_copy(db).await, Ok(true)) {
        tokio::time::sleep(ASKED_AGAIN_AFTER).await;
    }
    review_violations(db).await;
}

/// What only one process does, however many there are.
async fn act_alone(db: &Db) {
    tokio::join!(
        keep_house(db),
        back_up_on_schedule(db),
        Box::pin(mail_calendars(db)),
        Box::pin(alerts::watch::run(db))
    );
}

async fn mail_calendars(db: &Db) {
    loop {
        let db = db.clone();
        match cores::apart(async move || weekly_mail::send_due(&db).await).await {
            Ok(failures) => failures.iter().for_each(|it| tracing::warn!("{it}")),
            Err(error) => tracing::warn!("cannot send the weekly mail: {error}"),
        }
        tokio::time::sleep(REVIEWED_EVERY).await;
    }
}

async fn back_up_on_schedule(db: &Db) {
    loop {
        let pause = match back_up_if_due(db).await {
            Ok(()) => BACKUP_CONSIDERED_EVERY,
            Err(error) => {
                tracing::warn!("cannot make the backup: {error}");
                BACKUP_RETRIED_AFTER
            }
        };
        tokio::time::sleep(pause).await;
    }
}

async fn back_up_if_due(db: &Db) -> Result<()> {
    if !backups::is_due(&mut db.read().await?).await? {
        return Ok(());
    }
    let db = db.clone();
    let backup = cores::apart(async move || backups::make(&db).await).await?;
    match &backup.file {
        Some(file) => tracing::info!("the backup {} is {}", file.display(), backup.outcome()),
        None => tracing::warn!("the backup {}", backup.outcome()),
    }
    Ok(())
}

/// Finds what the end of a day or month brings, since there may be no collector to do so.
async fn review_violations(db: &Db) {
    let mut days = Days::ALWAYS;
    loop {
        let review = async {
            let mut session = rollup::read_for_overview(db).await?;
            let Some(site) = session.site_if_any().await? else { return Ok(days) };
            let last_month = Month::of(site.zone().day_of(session.now)).plus(-1);
            violations::catch_up(db, session, days, None).await?;
            Ok::<_, Error>(Days { start: last_month.first_day(), ..Days::ALWAYS })
        };
        match review.await {
            Ok(next) => days = next,
            Err(error) => tracing::warn!("cannot review the violations: {error}"),
        }
        tokio::time::sleep(REVIEWED_EVERY).await;
    }
}

async fn keep_house(db: &Db) {
    let mut due = Moment::EARLIEST;
    loop {
        let now = db.clock.now();
        if now >= due {
            let night = async {
                let done = Box::pin(upkeep::for_the_night(db)).await;
                alerts::check_verification(db).await?;
                done?;
                let site = db.read().await?.site_if_any().await?;
                Ok::<_, Error>(site.map(|site| upkeep::next_night(now, site.zone())))
            };
            due = match night.await {
                Ok(next) => next.unwrap_or(now.plus_ms(UPKEEP_RETRIED_AFTER_MS)),
                Err(error) => {
                    tracing::warn!("cannot seal, pack and check the readings: {error}");
                    now.plus_ms(UPKEEP_RETRIED_AFTER_MS)
                }
            };
        }
        tokio::time::sleep(UPKEEP_CONSIDERED_EVERY).await;
    }
}
