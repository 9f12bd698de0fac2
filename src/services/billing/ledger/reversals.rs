//! Dating the reversal of a payment or an adjustment that was a mistake from the start.

use chrono::NaiveDate;

use super::lock;
use crate::base::calendar::past_or_today;
use crate::base::error::{Fault, Result};
use crate::base::message::{Message, message};
use crate::records::{Adjustment, AnyRecord, Kind, Payment, Record, ReversalDate};
use crate::store::Transaction;

fn is_posted(kind: &Kind) -> bool {
    [Payment::KIND, Adjustment::KIND].contains(&kind.name)
}

pub async fn date(
    tx: &mut Transaction,
    (kind, entry, record): (&Kind, i64, &dyn AnyRecord),
    day: NaiveDate,
) -> Result<()> {
    let refused = |cause: Message, remedy| Err(Fault::new(cause, remedy).in_field("on").into());
    if !is_posted(kind) {
        return refused("only a payment or an adjustment is reversed".into(), "Leave it out.");
    }
    if day < record.day() {
        let cause = message![format!("{} {entry} is dated ", kind.name), record.day()];
        return refused(cause, "Give that day or a later one.");
    }
    past_or_today(Some(day), tx.site().await?.zone().day_of(tx.now))?;
    lock::check(tx, day).await?;
    tx.add_record(ReversalDate { account: record.subject().to_owned(), day, entry }).await.map(drop)
}

/// For what a withdrawn file gave, so that the right file does not count beside it.
pub async fn on_its_own_day_if_open(
    tx: &mut Transaction,
    entry @ (kind, _, record): (&Kind, i64, &dyn AnyRecord),
) -> Result<()> {
    if is_posted(kind) && lock::current(tx).await?.is_none_or(|it| it.through < record.day()) {
        date(tx, entry, record.day()).await?;
    }
    Ok(())
}
