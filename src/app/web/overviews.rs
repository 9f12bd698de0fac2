//! What goes through every account, kept ready on a large site so that its pages need not wait.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use maud::{Markup, html};

use super::call::Call;
use crate::base::calendar::Moment;
use crate::base::cores;
use crate::base::error::{Error, Result};
use crate::store::Db;

/// With no more than this, working one out takes less time than anyone notices.
const MAX_ACCOUNTS_UNKEPT: usize = 300;
const MAX_AGE: Duration = Duration::from_secs(58);
const RENEWED_AT_AGE: Duration = Duration::from_secs(35);
const RENEWED_WHILE_WANTED_WITHIN: Duration = Duration::from_secs(900);
const MAX_KEPT: usize = 12;

type Anything = Arc<dyn Any + Send + Sync>;
type Work = Arc<dyn Fn(Db) -> LocalBoxFuture<'static, Result<Anything>> + Send + Sync>;

#[derive(Clone)]
struct Made {
    value: Anything,
    began: Instant,
    as_of: Moment,
    audit_length: i64,
}

struct Kept {
    work: Work,
    made: Made,
    wanted: Instant,
}

#[derive(Default)]
pub struct Overviews(Mutex<HashMap<String, Kept>>);

pub struct Overview<T> {
    pub value: Arc<T>,
    /// When it was worked out, if not for this request.
    as_of: Option<Moment>,
}

impl<T> Overview<T> {
    pub fn age_note(&self, call: &Call) -> Markup {
        html! {
            @if let Some(time) = self.as_of {
                p.muted { "These figures are as of " (call.time(time.to_the_minute())) "." }
            }
        }
    }
}

async fn make(db: &Db, work: &Work) -> Result<Made> {
    let (began, as_of) = (Instant::now(), db.clock.now());
    let audit_length = db.read().await?.audit_length().await?;
    Ok(Made { value: work(db.clone()).await?, began, as_of, audit_length })
}

impl Overviews {
    fn all(&self) -> MutexGuard<'_, HashMap<String, Kept>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fresh(&self, key: &str) -> Option<Made> {
        let mut all = self.all();
        let kept = all.get_mut(key)?;
        kept.wanted = Instant::now();
        Some(kept.made.clone()).filter(|made| made.began.elapsed() < MAX_AGE)
    }

    fn keep(&self, key: String, work: Work, made: Made) {
        let mut all = self.all();
        all.insert(key, Kept { work, made, wanted: Instant::now() });
        let least_wanted = all.values().map(|it| it.wanted).min().filter(|_| all.len() > MAX_KEPT);
        all.retain(|_, it| Some(it.wanted) != least_wanted);
    }

    /// Runs until it is dropped.
    pub async fn keep_fresh(&self, db: &Db) {
        loop {
            tokio::time::sleep(Duration::from_secs(2)).await;
            self.all().retain(|_, it| it.wanted.elapsed() < RENEWED_WHILE_WANTED_WITHIN);
            let due: Vec<(String, Work)> = (self.all().iter())
                .filter(|(_, it)| it.made.began.elapsed() > RENEWED_AT_AGE)
                .map(|(key, it)| (key.clone(), Arc::clone(&it.work)))
                .collect();
            // One at a time, which leaves the other cores to the pages.
            for (key, work) in due {
                let db = db.read_only();
                let renewed = cores::apart(async move || make(&db, &work).await).await;
                let mut all = self.all();
                match (renewed, all.get_mut(&key)) {
                    (Ok(made), Some(kept)) if kept.made.began < made.began => kept.made = made,
                    // Whoever wants it next will see why.
                    (Err(_), _) => drop(all.remove(&key)),
                    _ => {}
                }
            }
        }
    }
}

impl Call {
    /// What `work` gives, or gave under a minute ago and since this user last changed anything.
    /// `key` tells it from all others. It must be the same for whoever asks.
    pub async fn overview<T: Send + Sync + 'static>(
        &self,
        key: String,
        work: impl AsyncFn(&Db) -> Result<T> + Clone + Send + Sync + 'static,
    ) -> Result<Overview<T>> {
        if self.site().accounts.len() <= MAX_ACCOUNTS_UNKEPT {
            return Ok(Overview { value: Arc::new(work(&self.db).await?), as_of: None });
        }
        let mut kept = self.app.overviews.fresh(&key);
        if let Some(made) = &kept
            && self.db.read().await?.has_acted_since(&self.bearer.actor, made.audit_length).await?
        {
            kept = None;
        }
        let as_of = kept.as_ref().map(|made| made.as_of);
        let made = match kept {
            Some(made) => made,
            None => {
                let work: Work = Arc::new(move |db| {
                    let work = work.clone();
                    async move { Ok(Arc::new(work(&db).await?) as Anything) }.boxed_local()
                });
                let made = make(&self.db, &work).await?;
                self.app.overviews.keep(key, work, made.clone());
                made
            }
        };
        let value = made.value.downcast().map_err(|_| Error::bug("two overviews share a key"))?;
        Ok(Overview { value, as_of })
    }
}
