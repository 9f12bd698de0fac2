//! Brings evidence in from files: all of a file's rows or none, and a repeat changes nothing.

mod accounts;
mod clock;
mod dates;
#[cfg(test)]
mod fuzz_tests;
mod guesses;
mod hauled;
mod header;
mod heading;
mod lab;
mod mapping_file;
pub mod meanings;
mod money;
mod names;
mod notes;
mod numbers;
mod once;
mod options;
mod readings;
mod report;
mod row;
mod seen;
mod set_up;
mod sheet;
mod source;
mod steps;
mod table;
pub mod templates;
mod title;
mod typed;
mod volumes;
mod workbook;
mod zones;

use std::collections::BTreeMap;

use chrono::NaiveDate;
pub use options::{Options, RepeatedHour};
pub use report::Report;
pub use seen::{Column as SeenColumn, Seen};
pub use sheet::Sheet;
use sheet::View;
pub use source::all as sources;
pub use steps::{import, import_seeing, perform};
pub use typed::{typed, typed_rows};
pub use zones::parse_offset;

use crate::base::calendar::Moment;
pub use crate::base::conventions::{DateOrder, DecimalMark};
use crate::base::error::{Error, Fault, Problem, Result};
use crate::base::message::{Message, Remedy, message};
pub use crate::records::{FileKind as Kind, Typed};
use crate::records::{Mapping, Source};
use crate::site::Site;
use crate::store::Transaction;

/// More faulty rows than this are counted and not listed, which bounds the memory they take.
const MAX_PROBLEMS: usize = 10_000;
const PREVIEW_ROWS: usize = 5;
const MAX_REPLACED_SHOWN: usize = 20;

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Readings | Self::Sampler => "reading",
            Self::Volumes => "volume",
            Self::Lab => "result",
            Self::Employment => "employment return",
            Self::Water => "water reading",
            Self::Hauled => "hauled load",
            Self::Payments => "payment",
            Self::Balances => "opening figure",
            Self::Accounts => "account",
            Self::Permits => "permit",
            Self::Limits => "limit",
            Self::Requirements => "requirement",
        }
    }

    /// Whether it changes the set-up, and so is no evidence that could be withdrawn.
    pub fn is_set_up(self) -> bool {
        matches!(self, Self::Accounts | Self::Permits | Self::Limits | Self::Requirements)
    }
}

/// A line of one of the file's sheets.
#[derive(Clone, Copy, PartialEq)]
struct At {
    view: Option<View>,
    line: usize,
}

/// One file on its way in.
struct Import<'a> {
    kind: Kind,
    now: Moment,
    site: &'a Site,
    sheet: &'a Sheet,
    options: Options,
    /// All that is known of the file's layout: from the options, a mapping file and its source.
    mapping: Mapping,
    source: Option<Source>,
    /// The sheet that is being read.
    view: Option<View>,
    tables_read: usize,
    /// The order of dates on the sheets so far.
    order_so_far: Option<DateOrder>,
    /// How many of the things added are volumes, in a file of another kind.
    volumes_added: usize,
    /// The points of the sampling rounds' visits, by sample id.
    visits: BTreeMap<String, String>,
    seen: &'a mut Seen,
    is_original_kept: bool,
    report: Report,
    problems: Vec<Problem>,
    unlisted_problems: usize,
}

impl Import<'_> {
    /// Gives `None` for a faulty cell or row, and goes on so that all of them are listed.
    fn check<T>(&mut self, line: usize, result: Result<T, Fault>) -> Option<T> {
        match result {
            Ok(value) => return Some(value),
            Err(fault) if self.problems.len() < MAX_PROBLEMS => {
                self.problems.push(fault.at(&self.place(), line))
            }
            Err(_) => self.unlisted_problems += 1,
        }
        None
    }

    fn reject(&mut self, line: usize, fault: Fault) {
        self.check::<()>(line, Err(fault));
    }

    fn preview<Row: Into<Message>>(&mut self, row: impl FnOnce() -> Row) {
        if self.report.preview.len() < PREVIEW_ROWS {
            self.report.preview.push(row().into());
        }
    }

    fn at(&self, line: usize) -> At {
        At { view: self.view, line }
    }

    /// Goes back to an earlier line's sheet, to speak of that line.
    fn go_to(&mut self, at: At) -> usize {
        self.view = at.view;
        at.line
    }

    fn not_ahead(&self, what: impl Into<Message>, day: NaiveDate) -> Result<(), Fault> {
        if day > self.today() {
            Err(Fault::new(message![what, " is in the future"], "Correct the date."))
        } else {
            Ok(())
        }
    }

    fn place(&self) -> String {
        self.view.map_or_else(|| self.sheet.name.clone(), |view| self.sheet.place(view))
    }

    /// For a fault after which nothing more can be read.
    fn refusal(&self, line: usize, fault: Fault) -> Error {
        Error::BadFile(vec![fault.at(&self.place(), line)])
    }

    fn refusal_in(&self, view: View, line: usize, fault: Fault) -> Error {
        Error::BadFile(vec![fault.at(&self.sheet.place(view), line)])
    }

    /// `4`, or `April:4` in a workbook of several sheets.
    fn line_name(&self, line: usize) -> String {
        match self
            .view
            .and_then(|view| self.sheet.tab_name(view))
            .filter(|_| self.sheet.workbook.tabs.len() > 1)
        {
            Some(tab) => format!("{tab}:{line}"),
            None => line.to_string(),
        }
    }

    /// Whether a row that would be left out counts after all.
    fn keeps(&mut self, line: usize) -> bool {
        let is_kept =
            self.options.keep.iter().any(|kept| kept == "all" || *kept == self.line_name(line));
        self.report.can_keep_more |= !is_kept;
        is_kept
    }

    fn leave_out(&mut self, what: &str, line: usize) {
        self.report.leave_out(what, self.line_name(line));
    }

    fn understand(&mut self, fact: impl Into<Message>) {
        let fact = fact.into();
        if !self.report.understood.contains(&fact) {
            self.report.understood.push(fact);
        }
    }

    fn warn(&mut self, warning: impl Into<Message>) {
        let warning = warning.into();
        if !self.report.warnings.contains(&warning) {
            self.report.warnings.push(warning);
        }
    }

    fn warn_of_unseen_parts(&mut self) {
        let workbook = &self.sheet.workbook;
        for name in &workbook.hidden_tabs {
            self.warn(message![
                format!(
                    "the hidden sheet {} was not read; to read it, choose it with ",
                    crate::base::error::quoted(name)
                ),
                Remedy::Field("sheet")
            ]);
        }
        if let Some(unseen) = workbook.unseen {
            self.warn(format!("{unseen}; save the workbook as XLSX to have them seen"));
        }
    }

    /// A misspelt heading would otherwise leave the column as it was guessed.
    fn check_taught_columns(&self) -> Result<(), Fault> {
        let labels = || self.seen.columns.iter().map(|it| &it.label);
        let unknown = self
            .options
            .taught
            .columns
            .keys()
            .find(|it| labels().all(|label| !label.eq_ignore_ascii_case(it)));
        unknown
            .filter(|_| self.tables_read <= 1)
            .map_or(Ok(()), |it| Err(Fault::unknown("column", it, labels())))
    }

    fn touches(&mut self, day: NaiveDate) {
        self.report.first_day = Some(self.report.first_day.map_or(day, |first| first.min(day)));
    }

    fn today(&self) -> NaiveDate {
        self.site.zone().day_of(self.now)
    }

    /// Supersedes a stored record, if that was asked for.
    async fn supersede(
        &mut self,
        tx: &mut Transaction,
        line: usize,
        id: i64,
        conflict: Message,
    ) -> Result<()> {
        if !self.options.replace {
            self.reject(
                line,
                Fault::new(
                    conflict,
                    message![
                        "If this corrects it, ",
                        Remedy::Tick("replace"),
                        ". The old value stays on record."
                    ],
                ),
            );
            return Ok(());
        }
        self.report.replaced += 1;
        if self.options.dry_run && self.report.replaced <= MAX_REPLACED_SHOWN {
            self.warn(message![conflict, "; that will be replaced"]);
        }
        let reason =
            self.options.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        tx.retire(id, &format!("superseded by {}{reason}", self.sheet.name)).await
    }
}
