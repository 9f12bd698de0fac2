//! A list of permits.

use super::cells::{self, Column, Columns, PERMIT, TERM, doubts_of_status, put, put_term};
use super::{Drafted, store};
use crate::base::error::{Fault, Result};
use crate::base::message::{Name, message};
use crate::ingest::import::Import;
use crate::ingest::import::accounts::{ACCOUNT, headers};
use crate::ingest::import::names::identify;
use crate::ingest::import::row::Row;
use crate::site::Site;
use crate::site::written::{self, Entry};
use crate::store::Transaction;

const COLUMNS: [Column; 5] = [
    ("permit", PERMIT),
    ("account", ACCOUNT),
    ("categorical", &["categoricalstandard", "cfr", "40cfr"]),
    ("significant", &["siu"]),
    ("reports_from", &[]),
];
const NUMBERS: [&str; 5] = [
    "inspect_every_months",
    "sample_every_months",
    "self_sample_every_months",
    "report_every_months",
    "report_due_days",
];

fn entry(site: &Site, columns: &Columns, row: &Row) -> Result<Entry, Fault> {
    columns.need(row, "permit")?;
    let id = columns.permit(site, row);
    let account = &identify("account", columns.need(row, "account")?, &site.accounts)?.id;
    let stored = site.permits().find(|it| Some(&it.id) == id.as_ref());
    if let Some(other) = stored.filter(|it| it.account != *account) {
        let cause = message![&other.id, " is the permit of ", Name::account(&other.account)];
        return Err(Fault::new(cause, "Correct the number or the account."));
    }
    let term = columns.term(row)?;
    if let Some(stored) = stored.filter(|it| term.since.is_some_and(|since| since > it.since)) {
        return Err(Fault::new(
            message![&stored.id, " is stored as from ", stored.since],
            "Give a renewal a number of its own. Correct a wrong date on the permit's page.",
        ));
    }
    let mut entry = stored.map(written::permit).unwrap_or_default();
    put(&mut entry, "id", id);
    put(&mut entry, "account", Some(account.as_str()));
    put_term(&mut entry, term);
    // Such a column often says No where there is no standard.
    let is_standard =
        |cell: &&str| cells::flag(cell) != Some(false) && !cell.to_lowercase().starts_with("non");
    put(&mut entry, "categorical", columns.text(row, "categorical").filter(is_standard));
    put(&mut entry, "significant", columns.flag(row, "significant")?);
    put(&mut entry, "reports_from", columns.date(row, "reports_from")?.map(|it| it.to_string()));
    for key in NUMBERS {
        put(&mut entry, key, columns.number(row, key)?);
    }
    Ok(entry)
}

pub async fn read(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let mut drafts = Vec::new();
    for (header, _) in headers(import, [PERMIT, ACCOUNT], "permit,account,since,last day")? {
        let numbers = NUMBERS.map(|key| (key, &[][..]));
        let roles = cells::find(&header, &[&COLUMNS[..], &TERM, &numbers].concat());
        let columns = Columns::survey(
            import,
            header,
            roles,
            (&NUMBERS, &["reports_from"]),
            doubts_of_status,
        )?;
        columns.each_row(import, |import, row| {
            let Some(entry) = import.check(row.line, entry(import.site, &columns, row)) else {
                return;
            };
            import.preview(|| super::describe(row.line, &entry));
            drafts.push(Drafted { at: import.at(row.line), section: "permit", entry });
        })?;
    }
    store(tx, import, ("permit", drafts.len()), drafts).await.map(drop)
}
