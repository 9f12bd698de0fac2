//! Stores the rows of a file of money that are not stored yet.

use std::collections::BTreeSet;

use chrono::NaiveDate;

use crate::base::calendar::Days;
use crate::base::error::{Fault, Result};
use crate::base::message::{Remedy, Task, message};
use crate::ingest::import::{At, Import};
use crate::records::{Record, SourceFile};
use crate::services::billing::ledger::lock;
use crate::store::{Stored, Transaction};

/// How a row is set against a stored record of its account.
pub struct Matching<T> {
    pub within: fn(NaiveDate) -> Days,
    pub is_same: fn(&T, &T) -> bool,
    /// The same thing with another figure, which is refused.
    pub is_rival: fn(&T, &T) -> bool,
    /// Perhaps the same thing, which is remarked on.
    pub is_suspect: fn(&T, &T) -> bool,
}

pub fn agree<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
    one.is_none() || other.is_none() || one == other
}

/// Each stored record answers for one row. One that staff withdrew still does, so that a
/// repeated file does not bring back a check that bounced. Gives the new ones, with their lines.
pub async fn store<T: Record + PartialEq + Clone>(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    rows: Vec<(At, T)>,
    Matching { within, is_same, is_rival, is_suspect }: &Matching<T>,
) -> Result<Vec<(usize, T)>> {
    let files = tx.record_history::<SourceFile>(None, Days::ALWAYS).await?;
    let undone: BTreeSet<_> =
        files.iter().filter(|it| it.retired.is_some()).map(|it| it.recorded).collect();
    let (lock, mut matched, mut unmatched) =
        (lock::current(tx).await?, BTreeSet::new(), Vec::new());
    for (at, record) in rows {
        let (account, day) = record.filing();
        let mut stored = tx.record_history::<T>(Some(account), within(day)).await?;
        stored.retain(|it| !undone.contains(&it.recorded) && !matched.contains(&it.id));
        stored.sort_by_key(|it| (it.retired.is_some(), it.record != record));
        let Some(same) = stored.iter().find(|it| is_same(&it.record, &record)) else {
            unmatched.push((at, record, stored));
            continue;
        };
        let (line, id) = (import.go_to(at), same.id);
        if let Some(why) = &same.retired {
            import.warn(format!(
                "line {line} is {} {id}, which was withdrawn ({why}) and stays so",
                T::KIND
            ));
        } else if same.record != record {
            import.warn(format!("line {line} is taken for {} {id}, of the same amount", T::KIND));
        }
        matched.insert(id);
        import.report.already_stored += 1;
    }
    let (mut new, mut lines) = (Vec::new(), Vec::new());
    for (at, record, stored) in unmatched {
        let line = import.go_to(at);
        import.check(line, lock.map_or(Ok(()), |lock| lock.admit(record.filing().1)));
        let stands = |it: &&Stored<T>| it.retired.is_none() && !matched.contains(&it.id);
        if let Some(rival) = stored.iter().filter(stands).find(|it| is_rival(&it.record, &record)) {
            import.reject(
                line,
                Fault::new(
                    format!(
                        "this is stored with another amount or date, as {} {}",
                        T::KIND,
                        rival.id
                    ),
                    message!["If that one is wrong, ", Remedy::Run(Task::Withdraw), " first."],
                ),
            );
        }
        if let Some(like) = stored.iter().filter(stands).find(|it| is_suspect(&it.record, &record))
        {
            let (id, day) = (like.id, like.record.filing().1);
            import.warn(message![
                format!("line {line} may be {} {id} of ", T::KIND),
                day,
                " again, and both count"
            ]);
        }
        lines.push(line);
        if new.contains(&record) {
            import.warn(format!("line {line} is the same as an earlier line, and both count"));
        }
        new.push(record);
    }
    import.report.added = new.len();
    tx.add_records(&new).await?;
    Ok(lines.into_iter().zip(new).collect())
}
