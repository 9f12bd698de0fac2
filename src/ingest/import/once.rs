//! Records of which there is one for each subject and day.

use std::collections::BTreeMap;

use super::heading::has_word;
use super::row::Row;
use super::{At, Import};
use crate::base::calendar::Days;
use crate::base::error::{Fault, Result, quoted};
use crate::base::message::{Message, message};
use crate::records::{AnyRecord, Record};
use crate::store::Transaction;

/// A record as one row gives it.
pub struct Given<T> {
    pub at: At,
    /// Equal figures for one day are taken for one only where this agrees too.
    pub fingerprint: u64,
    /// The meter or batch, where several add up to the record.
    pub part: Option<String>,
    pub record: T,
}

impl<T> Given<T> {
    /// For a figure that is the same however often it is stated.
    pub fn stated(at: At, record: T) -> Self {
        Self { at, fingerprint: 0, part: None, record }
    }

    /// For a quantity, of which two equal ones may be two.
    pub fn counted(at: At, row: &Row, part: Option<usize>, record: T) -> Self {
        let part = part.map(|column| row.cell(column).to_lowercase()).filter(|it| !it.is_empty());
        Self { at, fingerprint: row.fingerprint(), part, record }
    }
}

/// One for each subject and day, in the file's order. `add` puts a part onto the first.
pub fn distinct<T: Record + PartialEq + Clone>(
    import: &mut Import<'_>,
    rows: Vec<Given<T>>,
    describe: impl Fn(&T) -> Message,
    add: impl Fn(&mut T, &T) -> Result<(), Fault>,
) -> Vec<(At, T)> {
    let mut kept: Vec<(At, T)> = Vec::new();
    let mut seen: BTreeMap<_, (usize, Vec<&Given<T>>)> = BTreeMap::new();
    for row in &rows {
        let line = import.go_to(row.at);
        let (index, earlier) = seen
            .entry((row.record.subject(), row.record.day()))
            .or_insert((kept.len(), Vec::new()));
        if let Some(part) = row
            .part
            .as_deref()
            .filter(|it| has_word(it, &["influent", "deduct", "irrigation", "credit", "check"]))
        {
            import.reject(
                line,
                Fault::new(
                    format!("the meter {} may not be one to add", quoted(part)),
                    "Give the net figure, in one row.",
                ),
            );
        }
        let rival = earlier
            .iter()
            .find(|it| it.part.is_none() || row.part.is_none() || it.part == row.part);
        match (kept.get_mut(*index), rival) {
            (None, _) => kept.push((row.at, row.record.clone())),
            (Some((_, sum)), None) => {
                import.check(line, add(sum, &row.record));
                import.warn("rows for different meters or batches were added together");
            }
            // Two equal quantities may be two, unless they name one meter or batch.
            (_, Some(first))
                if (&first.record, first.fingerprint) == (&row.record, row.fingerprint)
                    && (row.fingerprint == 0 || row.part.is_some()) =>
            {
                import.report.already_stored += 1;
                continue;
            }
            (_, Some(first)) => {
                import.go_to(first.at);
                let (first_line, what) = (import.line_name(first.at.line), describe(&first.record));
                let how = match first.record == row.record {
                    true if first.fingerprint == row.fingerprint => {
                        "is the same, so this may be a copy or a second part"
                    }
                    true => "has the same figure, and differs in another cell",
                    false => "says otherwise",
                };
                let cause = message![format!("line {first_line} {how}: "), what];
                let remedy = if row.fingerprint == 0 {
                    "Remove the wrong row."
                } else {
                    "Remove the wrong row. If they add up, tell them apart in a column headed \
                     meter or batch."
                };
                import.go_to(row.at);
                import.reject(line, Fault::new(cause, remedy));
                continue;
            }
        }
        earlier.push(row);
    }
    for (at, record) in &kept {
        import.preview(|| message![format!("line {}: ", at.line), describe(record)]);
    }
    kept
}

/// Adds each that is new. It supersedes any stored record in its `reach` that is its `rival`.
pub async fn store<T: Record + PartialEq>(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    records: Vec<(At, T)>,
    describe: impl Fn(&T) -> Message,
    reach: impl Fn(&T) -> Days,
    is_rival: impl Fn(&T, &T) -> bool,
) -> Result<()> {
    let mut new = Vec::new();
    for (at, record) in records {
        let line = import.go_to(at);
        let mut stored = tx.records::<T>(record.subject(), reach(&record)).await?;
        stored.retain(|it| is_rival(&it.record, &record));
        if stored.iter().any(|it| it.record == record) {
            import.report.already_stored += 1;
            continue;
        }
        for old in stored.iter().take(if import.options.replace { usize::MAX } else { 1 }) {
            let conflict = message!["another figure is stored: ", describe(&old.record)];
            import.supersede(tx, line, old.id, conflict).await?;
            import.touches(old.record.day());
        }
        import.touches(record.day());
        new.push(record);
    }
    import.report.added += new.len();
    tx.add_records(&new).await.map(drop)
}
