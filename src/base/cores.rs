//! Spreads work over the processor's cores.

use std::sync::Arc;

use futures_util::{FutureExt, Stream, StreamExt, stream};

use crate::base::error::{Error, Result};

/// Each worker holds a connection to the database, and others need those too.
const MAX_WORKERS: usize = 8;

pub fn workers() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS)
}

/// How much of `total` to put in one job, so that no core is left idle for long.
pub fn job_size(total: usize, max: usize) -> usize {
    total.div_ceil(4 * workers()).clamp(1, max)
}

/// The outcomes, as they come. A job that has begun is finished even if nobody waits for it.
pub fn on_all<Job: Send + 'static, T: Send + 'static>(
    jobs: Vec<Job>,
    work: impl AsyncFn(Job) -> Result<T> + Send + Sync + 'static,
) -> impl Stream<Item = Result<T>> + Send + Unpin {
    let work = Arc::new(work);
    let start = move |job| {
        let work = Arc::clone(&work);
        apart(async move || work(job).await)
    };
    stream::iter(jobs).map(start).buffer_unordered(workers()).boxed()
}

/// Starts it on a thread of its own, where it holds up nothing else. It is finished even if
/// nobody waits for it.
pub fn apart<T: Send + 'static, Work: AsyncFnOnce() -> Result<T> + Send + 'static>(
    work: Work,
) -> impl Future<Output = Result<T>> + Send + use<T, Work> {
    let runtime = tokio::runtime::Handle::current();
    let thread = tokio::task::spawn_blocking(move || runtime.block_on(Box::pin(work())));
    thread.map(|it| it.unwrap_or_else(|failure| Err(Error::Io(failure.into()))))
}

/// The outcomes in order, for work that waits for nothing.
pub fn map<Job: Sync, T: Send>(
    jobs: &[Job],
    work: impl Fn(&Job) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let all_of = |share: &[Job]| share.iter().map(&work).collect::<Result<Vec<T>>>();
    let mut shares = jobs.chunks(jobs.len().div_ceil(workers()).max(1));
    let own = shares.next().unwrap_or_default();
    std::thread::scope(|scope| {
        let start = |share| std::thread::Builder::new().spawn_scoped(scope, move || all_of(share));
        let others = shares.map(start).collect::<Result<Vec<_>, _>>()?;
        let mut outcomes = all_of(own)?;
        for other in others {
            outcomes.extend(other.join().map_err(|_| Error::bug("a worker stopped short"))??);
        }
        Ok(outcomes)
    })
}
