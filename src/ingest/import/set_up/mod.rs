//! Spreadsheets of the set-up. Their rows become a site file, which is applied as any other is.

mod accounts;
mod cells;
mod limits;
mod permits;
mod requirements;
mod services;

use std::collections::BTreeMap;

pub use accounts::read as accounts;
pub use limits::read as limits;
pub use permits::read as permits;
pub use requirements::read as requirements;
use serde_json::json;

use super::{At, Import};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Name, Remedy, message};
use crate::base::text_file::TextFile;
use crate::services::apply::{self, Change};
use crate::site::written::{self, Entry};
use crate::store::Transaction;

/// Of the changes to what is stored, those that the report spells out.
const MAX_CHANGES_LISTED: usize = 50;

/// An entry of a site file, and the row that it came from.
struct Drafted {
    at: At,
    section: &'static str,
    entry: Entry,
}

/// `section` is the kind of entry that the file is about, and `expected` how many it gives.
async fn store(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    (section, expected): (&str, usize),
    drafts: Vec<Drafted>,
) -> Result<Vec<Change>> {
    if drafts.is_empty() {
        return Ok(Vec::new());
    }
    let (mut text, mut rows, mut line) = (String::new(), BTreeMap::new(), 1);
    for Drafted { at, section, entry } in drafts {
        let part = written::to_toml(&json!({ section: [entry] }))?;
        rows.insert(line, at);
        line += part.lines().count();
        text += &part;
    }
    let applied = match apply::apply(tx, &TextFile::new(&import.sheet.name, text), None).await {
        Err(Error::BadFile(problems)) => {
            for problem in problems {
                let at = rows.range(..=problem.line).next_back().map(|(_, at)| *at);
                let line = at.map_or(1, |at| import.go_to(at));
                import.reject(line, problem.fault);
            }
            return Ok(Vec::new());
        }
        other => other?,
    };
    applied.warnings.into_iter().for_each(|warning| import.warn(warning));
    let own = |action| {
        applied.changes.iter().filter(|it| it.kind == section && it.action == action).count()
    };
    let report = &mut import.report;
    (report.added, report.replaced) = (own("add"), own("update"));
    report.already_stored = expected.saturating_sub(report.added + report.replaced);
    let updates = applied.changes.iter().filter(|it| it.action == "update");
    for it in updates.take(MAX_CHANGES_LISTED) {
        import.warn(format!(
            "this changes the {} {}: {}",
            it.kind,
            it.id,
            it.differences.join("; ")
        ));
    }
    Ok(applied.changes)
}

/// Changing a limit or a requirement in place changes what was found of the past.
fn check_replaced(import: &mut Import<'_>, changes: &[Change], rows: &BTreeMap<String, At>) {
    let is_allowed = import.options.replace;
    for change in changes.iter().filter(|it| it.action == "update" && !is_allowed) {
        let line = rows.get(&change.id).map_or(1, |at| import.go_to(*at));
        let remedy = message![
            "If it changed on some day, give that day as since. If this corrects it, ",
            Remedy::Tick("replace"),
            "."
        ];
        let cause = format!("the {} {} is stored with other terms", change.kind, change.id);
        import.reject(line, Fault::new(cause, remedy));
    }
}

/// A row as it will be stored.
fn describe(line: usize, entry: &Entry) -> Message {
    let part = |(key, value): (&String, &serde_json::Value)| {
        let value = value.to_string().replace(['"', '[', ']'], "").replace(',', " and ");
        let said = match key.as_str() {
            _ if value.is_empty() => return None,
            "account" => Name::account(value).into(),
            "point" => Name::point(value).into(),
            "since" | "until" | "reports_from" => as_day(&value),
            _ => value.into(),
        };
        Some(message![key.replace('_', " "), " ", said])
    };
    message![format!("line {line}: "), Message::joined(entry.iter().filter_map(part), ", ")]
}

fn as_day(stored: &str) -> Message {
    stored.parse::<chrono::NaiveDate>().map_or_else(|_| stored.into(), Message::from)
}
