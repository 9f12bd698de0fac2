//! The pages and the API.
//!
//! Every request goes through `route`, which signs it in, checks its role and bounds its body. What
//! changes anything is an action, which is declared once and gives a form, an API
//! call and its schema.

mod actions;
mod api;
mod assets;
mod badge;
mod call;
mod figures;
mod form;
mod gateway;
mod headers;
mod html;
mod input;
mod monitoring;
mod overviews;
mod pages;
mod program;
mod qr_code;
mod route;
mod server;
mod sign_in;
mod wording;

use std::sync::Arc;
use std::time::Duration;

pub use route::{ListedRoute, listed_routes};
pub use server::{Endpoint, serve_unavailable};
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;

use crate::base::cores;
use crate::base::error::Result;
use crate::services::access::random_secret;
use crate::services::monitoring::rollup;
use crate::store::Db;

/// How many requests of each kind are at work at once. Together they stay below the database's
/// connections, so that the collectors always have one.
const MAX_READERS: usize = 4;
const MAX_CALCULATORS: usize = 2;
const MAX_WRITERS: usize = 4;
const MAX_SIGN_INS: usize = 2;
/// These wait for other machines, and hold no connection meanwhile.
const MAX_PROVIDER_CALLS: usize = 4;
const MAX_MAILERS: usize = 1;
/// One, so that a gateway's reports are stored in the order in which they came.
const MAX_GATEWAY_REPORTS: usize = 1;

struct App {
    db: Db,
    /// Whether browsers reach it over HTTPS.
    is_secure: bool,
    is_behind_proxy: bool,
    /// Proves that whoever sets up the first user can read the service's log.
    setup_token: String,
    readers: Arc<Semaphore>,
    /// For actions that change nothing and may take long, such as a what-if.
    calculators: Arc<Semaphore>,
    writers: Arc<Semaphore>,
    roll_ups_wanted: Notify,
    overviews: overviews::Overviews,
    /// Sign-ins have their own, so that guessing cannot starve those who are signed in.
    hashers: Arc<Semaphore>,
    /// So that a provider or mail server that is down keeps nobody with a password waiting.
    provider_calls: Arc<Semaphore>,
    mailers: Arc<Semaphore>,
    gateway_reports: Arc<Semaphore>,
}

/// Says where it listens, and gives what serves until `stop`.
pub async fn prepare(
    db: &Db,
    endpoint: Endpoint,
    has_pages: bool,
    stop: CancellationToken,
) -> Result<impl Future<Output = ()> + use<>> {
    let app = App {
        db: db.clone(),
        is_secure: endpoint.tls.is_some() || endpoint.behind_proxy,
        is_behind_proxy: endpoint.behind_proxy,
        setup_token: random_secret(16)?,
        readers: Arc::new(Semaphore::new(MAX_READERS)),
        calculators: Arc::new(Semaphore::new(MAX_CALCULATORS)),
        writers: Arc::new(Semaphore::new(MAX_WRITERS)),
        roll_ups_wanted: Notify::new(),
        overviews: Default::default(),
        hashers: Arc::new(Semaphore::new(MAX_SIGN_INS)),
        provider_calls: Arc::new(Semaphore::new(MAX_PROVIDER_CALLS)),
        mailers: Arc::new(Semaphore::new(MAX_MAILERS)),
        gateway_reports: Arc::new(Semaphore::new(MAX_GATEWAY_REPORTS)),
    };
    tracing::info!("listening on {}", endpoint.url()?);
    if !app.is_secure && !endpoint.listener.local_addr()?.ip().is_loopback() {
        tracing::warn!(
            "passwords will cross the network unencrypted; pass --tls-cert and --tls-key, or \
             --behind-proxy"
        );
    }
    if has_pages && !db.read().await?.has_users().await? {
        // Not through the log, whose level may hide it.
        crate::app::output::note(&format!(
            "Nobody can sign in yet. Open {} and give this set-up token: {}",
            endpoint.url()?,
            app.setup_token
        ));
    }
    let (app, mut router) = (Arc::new(app), monitoring::router(db));
    if has_pages {
        router = router.merge(route::router(&app));
    }
    Ok(async move {
        let serving = server::serve(&endpoint, router, app.is_secure, stop.clone());
        let preparing =
            async { tokio::join!(store_roll_ups(&app), app.overviews.keep_fresh(&app.db)) };
        tokio::join!(serving, stop.run_until_cancelled(preparing));
    })
}

/// Pages work out for themselves the days that the roll-ups lack. While they are in use, this
/// stores those days, since there may be no collector to do so.
async fn store_roll_ups(app: &App) {
    const PAUSE: Duration = Duration::from_secs(10);
    let mut refresher = rollup::Refresher::default();
    loop {
        app.roll_ups_wanted.notified().await;
        let db = app.db.clone();
        let refreshing = cores::apart(async move || {
            if let Err(error) = refresher.refresh_unless_resting(&db).await {
                tracing::warn!("cannot store the roll-ups: {error}");
            }
            Ok(refresher)
        });
        refresher = refreshing.await.unwrap_or_default();
        tokio::time::sleep(PAUSE).await;
    }
}
