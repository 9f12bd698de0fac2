//! Tells a table's rows of data from its comments, totals and notes, and from what is struck out.

use super::Table;
use crate::base::error::{Fault, quoted};
use crate::base::message::{Remedy, message};
use crate::ingest::import::dates::{is_date, month_named, month_number};
use crate::ingest::import::heading::has_word;
use crate::ingest::import::notes::{SUMMARY_WORDS, is_summary_label, text_of};
use crate::ingest::import::row::{Mark, Row, column_letters};
use crate::ingest::import::{Import, Kind};

const TOTALS: &str = "total and average rows";
/// In a dated row, `Peak` or `Max` is as likely a remark on that day.
const OF_SEVERAL_ROWS: [&str; 9] =
    ["total", "totals", "subtotal", "sum", "average", "avg", "mean", "monthly", "weekly"];

const FOOTER_WORDS: [&str; 10] = [
    "week",
    "days",
    "signature",
    "signed",
    "comments",
    "notes",
    "prepared",
    "certified",
    "operator",
    "reviewed",
];

/// Whether the cell was meant for a date or a month, rightly written or not.
pub fn is_dated(cell: &str) -> bool {
    match cell.starts_with(|c: char| c.is_ascii_digit()) {
        true => {
            let may_be_word = |byte: u8| matches!(byte.to_ascii_lowercase(), b'a' | b'm');
            !cell.bytes().fold(false, |any, byte| any | may_be_word(byte)) || !is_summary(cell)
        }
        false => is_date(cell) || month_named(cell).is_some() || month_number(cell).is_some(),
    }
}

fn is_summary(cell: &str) -> bool {
    has_word(cell, &SUMMARY_WORDS)
}

fn is_of_several_rows(cell: &str) -> bool {
    has_word(cell, &OF_SEVERAL_ROWS) && is_summary_label(cell)
}

impl Table {
    /// Whether the row holds data. Any other is counted as left out, or rejected.
    pub fn admits(&self, import: &mut Import<'_>, row: &Row) -> bool {
        let cells = row.width();
        let is_dash = |byte| matches!(byte, b'-' | b'=' | b'_' | b' ');
        let is_rule = (0..cells).all(|column| row.cell(column).bytes().all(is_dash));
        if is_rule || row.line <= self.header.last_line {
            return false;
        }
        if self.header.is_resembled_by(row) {
            if self.header.is_repeated_in(row) {
                return false;
            }
            import.reject(
                row.line,
                Fault::new(
                    "this second header differs from the first",
                    "Put its rows in a file or sheet of their own.",
                ),
            );
            return false;
        }
        if let Some(what) = self.remark(row).filter(|_| !import.keeps(row.line)) {
            import.leave_out(what, row.line);
            if what != TOTALS {
                self.check_note(import, row);
            }
            return false;
        }
        if self.is_caption(row) {
            self.take_caption(import, row);
            return false;
        }
        import.report.rows += 1;
        if !self.admits_quality(import, row) {
            return false;
        }
        if !import.sheet.workbook.tabs.is_empty() && !self.admits_marks(import, row) {
            return false;
        }
        let columns = self.header.headings.len();
        if cells <= columns {
            return true;
        }
        if import.sheet.tab_name(self.header.view).is_none() {
            let cause = format!("this row has {cells} cells, and the header has {columns}");
            import.reject(
                row.line,
                Fault::new(
                    cause,
                    "Put quotes around any value that holds the separator, such as \"1,204\".",
                ),
            );
        } else {
            let cause =
                format!("{} is in a column with no heading", self.cell_name(row, cells - 1));
            import.reject(
                row.line,
                Fault::new(cause, "Give the column a heading, or clear the cell."),
            );
        }
        false
    }

    fn cell_name(&self, row: &Row, column: usize) -> String {
        match self.header.is_turned()
            || column >= self.header.own_width() && self.header.unfolding.is_some()
        {
            true => "a cell".to_owned(),
            false => format!("cell {}{}", column_letters(column), row.line),
        }
    }

    fn is_used(&self, column: usize) -> bool {
        self.role(column).is_some()
    }

    /// A row such as `Metals`, in a table whose dates are not in its rows.
    fn is_caption(&self, row: &Row) -> bool {
        self.header.unfolding.is_some()
            && self.key.is_some_and(|(key, _)| row.cell(key).is_empty())
            && self.values.iter().all(|it| row.own_cell(*it).is_empty())
    }

    fn take_caption(&self, import: &mut Import<'_>, row: &Row) {
        let text = text_of(row);
        let is_telling = has_word(
            &text,
            &[
                "dissolved",
                "filtered",
                "soluble",
                "influent",
                "qc",
                "control",
                "blank",
                "duplicate",
                "spike",
            ],
        ) && !has_word(&text, &["solids", "oxygen"]);
        if is_telling && row.filled().count() == 1 {
            let cause = format!("{} may change what the rows under it mean", quoted(&text));
            return import.reject(
                row.line,
                Fault::new(cause, "Say it in each row's name, or remove those rows."),
            );
        }
        import.leave_out("rows with no result", row.line);
        if row.filled().count() == 1 {
            self.check_note(import, row);
        }
    }

    /// The columns in which a label makes a total of a row that has a date.
    pub(super) fn label_columns(&self, kind: Kind) -> Vec<usize> {
        let may_label =
            |column: &usize| match (self.role(*column), self.header.headings.get(*column)) {
                (Some(role), _) => {
                    ["point", "sample", "account", "device", "ticket"].contains(&role)
                }
                // A lab's other columns say such things of the fraction or of the limit.
                (None, Some(it)) if kind == Kind::Lab => {
                    *column == 0
                        || it.key.is_empty()
                        || ["note", "comment", "remark", "desc"]
                            .iter()
                            .any(|word| it.key.contains(word))
                }
                (None, _) => true,
            };
        // A total does not come first, so there it says what kind of figures these are.
        let is_of_all = |column: &usize| {
            self.header.first_rows.first().is_some_and(|row| is_of_several_rows(row.cell(*column)))
        };
        let is_measured = |_: &usize| !self.values.is_empty();
        (0..self.roles.len())
            .filter(is_measured)
            .filter(may_label)
            .filter(|it| !is_of_all(it))
            .collect()
    }

    fn is_dated_total(&self, row: &Row) -> bool {
        let is_of_fraction = |column: usize, cell: &str| {
            cell.eq_ignore_ascii_case("total")
                && self.role(column).is_none()
                && self.roles.iter().flatten().any(|it| it == "parameter")
        };
        self.labels
            .iter()
            .map(|it| (*it, row.cell(*it)))
            .any(|(column, cell)| is_of_several_rows(cell) && !is_of_fraction(column, cell))
    }

    fn remark(&self, row: &Row) -> Option<&'static str> {
        let (column, first) = row.filled().next()?;
        let has_date = self.key.is_some_and(|(key, _)| is_dated(row.cell(key)));
        if first.starts_with(self.comment.as_deref().unwrap_or("#")) && !first.starts_with("#N/A") {
            // A sample may be numbered #101.
            let may_be_id = self.roles.get(column).is_some_and(|role| {
                role.as_deref().is_none_or(|it| ["sample", "ticket"].contains(&it))
            });
            return (!(has_date && may_be_id && self.comment.is_none())).then_some("comment lines");
        }
        let Some((key, last_dated_line)) = self.key else {
            let is_total = ["total", "totals", "average"]
                .contains(&first.trim_end_matches(':').to_lowercase().as_str());
            return (is_total
                && (0..self.roles.len()).any(|it| self.is_used(it) && row.cell(it).is_empty()))
            .then_some(TOTALS);
        };

        if (0..self.roles.len())
            .any(|it| self.role(it) == Some("meter") && is_summary(row.own_cell(it)))
        {
            return Some(TOTALS);
        }
        if has_date {
            return self.is_dated_total(row).then_some(TOTALS);
        }
        let is_label = |cell: &str| is_summary(cell) && cell.split_whitespace().count() <= 4;
        // "Copper, total" in a row that lacks its date is not a total.
        let is_pollutant = self.role(column) == Some("parameter")
            && first.contains(' ')
            && has_word(first, &["total"]);
        if is_label(first) && !first.contains('-') && !is_pollutant || is_label(row.cell(key)) {
            return Some(TOTALS);
        }
        if column == key && has_word(first, &FOOTER_WORDS) {
            return Some("subtotals and notes");
        }
        let is_note = first.contains(':') && !first.starts_with(|c: char| c.is_ascii_digit())
            || row.filled().count() == 1 && first.contains(' ');
        (is_note && row.line > last_dated_line && last_dated_line > 0)
            .then_some("notes under the table")
    }

    fn admits_marks(&self, import: &mut Import<'_>, row: &Row) -> bool {
        let marked = |mark: Mark| {
            (0..self.roles.len())
                .filter(move |column| self.is_used(*column) && row.is(*column, mark))
        };
        let is_of_row = |column: usize| self.values.len() == 1 || !self.values.contains(&column);
        let set_aside = match (
            marked(Mark::Hidden).next(),
            marked(Mark::Struck).find(|column| is_of_row(*column)),
        ) {
            (Some(_), _) => Some("hidden rows"),
            (_, Some(_)) => Some("struck-out rows"),
            (None, None) => None,
        };
        if set_aside.is_some_and(|what| Self::sets_aside(import, what, row)) {
            return false;
        }
        let Some(column) = marked(Mark::BareFormula).next() else { return true };
        let cause = format!(
            "{} is a formula that was saved without its value",
            self.cell_name(row, column)
        );
        import.reject(
            row.line,
            Fault::new(cause, "Open the workbook in a spreadsheet, and save it again."),
        );
        false
    }

    pub(super) fn sets_aside(import: &mut Import<'_>, what: &str, row: &Row) -> bool {
        if import.keeps(row.line) {
            return false;
        }
        import.leave_out(what, row.line);
        import.warn(message![
            format!("{what} were left out; to count one, name its line with "),
            Remedy::Field("keep")
        ]);
        true
    }

    /// Whether the row has a value of its own in this column, which is not struck out.
    pub fn has_value(&self, import: &mut Import<'_>, row: &Row, column: usize) -> bool {
        let is_struck = row.is(column, Mark::Struck);
        !(row.own_cell(column).is_empty()
            || is_struck && Self::sets_aside(import, "struck-out cells", row))
    }
}
