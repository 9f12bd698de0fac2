//! What came of an import.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::Serialize;

use crate::base::message::Message;

/// For each reason for leaving rows out.
const MAX_LINES_LISTED: usize = 50;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub file: String,
    pub sha256: String,
    pub dry_run: bool,
    pub rows: usize,
    pub added: usize,
    pub already_stored: usize,
    pub replaced: usize,
    /// What was not imported, and how much of it.
    pub left_out: BTreeMap<String, usize>,
    /// The first lines of each.
    pub left_out_lines: BTreeMap<String, Vec<String>>,
    /// The saved source that it was read as.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// Whether any of that could be overruled.
    #[serde(skip)]
    pub can_keep_more: bool,
    /// How the file was read: its encoding, columns, dates and so on.
    pub understood: Vec<Message>,
    pub preview: Vec<Message>,
    pub warnings: Vec<Message>,
    /// The earliest day that anything new concerns.
    #[serde(skip)]
    pub first_day: Option<NaiveDate>,
    #[serde(skip)]
    pub summary: String,
}

impl Report {
    pub(super) fn leave_out(&mut self, what: &str, line: String) {
        *self.left_out.entry(what.to_owned()).or_default() += 1;
        let lines = self.left_out_lines.entry(what.to_owned()).or_default();
        if lines.len() < MAX_LINES_LISTED && lines.last() != Some(&line) {
            lines.push(line);
        }
    }

    /// Each reason with its count and lines.
    pub fn left_out_in_words(&self) -> Vec<String> {
        let describe = |(what, number): (&String, &usize)| {
            let lines = self.left_out_lines.get(what).map_or(&[][..], Vec::as_slice);
            let more = if lines.len() == MAX_LINES_LISTED { " and more" } else { "" };
            format!(
                "{what}, {} (line{} {}{more})",
                crate::base::text::grouped((*number).into()),
                if lines.len() == 1 { "" } else { "s" },
                in_ranges(lines)
            )
        };
        self.left_out.iter().map(describe).collect()
    }
}

/// `2, 5 to 9`.
fn in_ranges(lines: &[String]) -> String {
    let parts = |name: &String| {
        let (sheet, line) = name.rsplit_once(':').unwrap_or(("", name));
        line.parse::<usize>().ok().map(|line| (sheet.to_owned(), line))
    };
    let follows =
        |a: &String, b: &String| parts(a).map(|(sheet, line)| (sheet, line + 1)) == parts(b);
    let shown = |run: &[String]| match run {
        [first, _, .., last] => format!("{first} to {last}"),
        _ => run.join(", "),
    };
    lines.chunk_by(follows).map(shown).collect::<Vec<_>>().join(", ")
}
