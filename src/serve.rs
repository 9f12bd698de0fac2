//! The long-running service: the collectors, the watch for alerts, housekeeping and HTTP.

use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::store::Db;
use crate::{alerts, collect, web};

const SEALING_RETRIED_AFTER: Duration = Duration::from_secs(300);
const SEALED_EVERY: Duration = Duration::from_secs(24 * 3600);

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

pub async fn serve(db: Db, door: web::Door, stop: CancellationToken) -> Result<()> {
    let http = web::prepare(&db, door, stop.clone()).await?;
    tokio::join!(
        http,
        collect::run(db.clone(), stop.clone()),
        stop.run_until_cancelled(keep_house(&db)),
        stop.run_until_cancelled(Box::pin(alerts::watch::run(&db)))
    );
    if !matches!(tokio::time::timeout(Duration::from_secs(10), seal(&db)).await, Ok(Ok(()))) {
        tracing::warn!("the latest readings will be sealed at the next start");
    }
    Ok(())
}

async fn keep_house(db: &Db) {
    loop {
        let sealed =
            seal(db).await.inspect_err(|error| tracing::warn!("cannot seal the readings: {error}"));
        tokio::time::sleep(if sealed.is_ok() { SEALED_EVERY } else { SEALING_RETRIED_AFTER }).await;
    }
}

/// Puts what has been collected under the audit trail.
async fn seal(db: &Db) -> Result<()> {
    let mut session = db.write().await?;
    if session.seal_readings().await? {
        session.commit("sealed the collected readings", "").await
    } else {
        Ok(())
    }
}
