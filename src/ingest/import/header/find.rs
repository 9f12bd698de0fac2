//! Finds the header on each sheet, below any title.

use super::{Header, tables};
use crate::base::error::{Error, Fault, Result, quoted};
use crate::base::message::{Remedy, message};
use crate::ingest::import::heading::has_word;
use crate::ingest::import::row::Row;
use crate::ingest::import::sheet::{Sheet, View};
use crate::ingest::import::title::Title;
use crate::ingest::import::{Import, guesses, source};

/// How far down a file its header may be.
const MAX_ROWS_ABOVE: usize = 200;
const MAX_BYTES_HELD: usize = 16 << 20;

/// The rows at the top of the file, read one way. A way that does not suit the file gives few.
pub fn top_rows(sheet: &Sheet, view: View) -> Result<Vec<Row>> {
    rows_up_to(sheet, view, MAX_ROWS_ABOVE)
}

pub(super) fn rows_up_to(sheet: &Sheet, view: View, most: usize) -> Result<Vec<Row>> {
    let (mut rows, mut top, mut bytes) = (sheet.rows(view, None)?, Vec::new(), 0);
    while top.len() < most && bytes < MAX_BYTES_HELD {
        match rows.next_row() {
            Ok(Some(row)) => {
                bytes += row.bytes();
                top.push(row.clone());
            }
            Err(error)
                if top.is_empty()
                    && sheet.views().first() == Some(&view)
                    && sheet.tab_name(view).is_none() =>
            {
                return Err(error);
            }
            _ => break,
        }
    }
    Ok(top)
}

/// What makes a row the header of a kind of file.
pub struct Wanted<'a> {
    pub columns: &'a [&'a [&'a str]],
    /// Tells the header from a title that has the same words, such as `Date:`.
    pub has_values: &'a dyn Fn(&Header) -> bool,
    /// The clean form's header.
    pub example: &'a str,
    /// Looks for a table of another shape, if no sheet has such a header.
    pub otherwise: Option<OtherShape>,
}

pub type OtherShape = fn(&Import<'_>, View, &[Row]) -> Result<Option<Header>>;

impl Wanted<'_> {
    pub(super) fn found_in(&self, header: &Header) -> usize {
        self.columns.iter().filter(|names| header.column(names).is_some()).count()
    }
}

/// The header of each table in the file. A sheet that has none is warned of.
pub fn find(import: &mut Import<'_>, wanted: &Wanted<'_>) -> Result<Vec<Header>> {
    let (sheet, needed) = (import.sheet, wanted.columns.len());

    // Of rows that are no better, the first with the most cells is likeliest.
    let rank = |header: &Header| match wanted.found_in(header) {
        all if all == needed && header.headings.len() > 1 && (wanted.has_values)(header) => {
            (needed + 1, 0)
        }
        some => (
            some,
            header.headings.iter().filter(|it| it.text.starts_with(char::is_alphabetic)).count(),
        ),
    };
    let mut best_of_each: Vec<((usize, usize), Header)> = Vec::new();
    for view in sheet.views() {
        let mut top = top_rows(sheet, view)?;
        // With another separator, a text can do better only by a header further up.
        let found =
            best_of_each.iter().find(|(rank, _)| rank.0 > needed && sheet.tab_name(view).is_none());
        if found.is_some_and(|(_, found)| {
            top.iter().all(|row| row.line >= found.line || row.width() < 2)
        }) {
            top.clear();
        }
        let known =
            top.iter().find(|row| import.source.as_ref().is_some_and(|it| source::fits(it, row)));
        let line = import.options.header_line.or(known.map(|row| row.line));
        let mut best: Option<((usize, usize), Header)> = None;
        for (index, _) in
            top.iter().enumerate().filter(|(_, row)| line.is_none_or(|line| line == row.line))
        {
            let Some(header) = Header::at(view, &top, index, &import.mapping) else { continue };
            let rank = rank(&header);
            if best.as_ref().is_none_or(|(best, _)| rank > *best) {
                best = Some((rank, header));
            }
            if rank.0 > needed {
                break;
            }
        }
        if let Some((rank, mut header)) = best {
            header.title =
                Title::read(top.iter().filter(|row| row.line < header.line), sheet.tab_name(view));
            header.first_rows = top.into_iter().filter(|row| row.line > header.last_line).collect();
            best_of_each.push((rank, header));
        }
    }
    if let Some(otherwise) =
        wanted.otherwise.filter(|_| best_of_each.iter().all(|(rank, _)| rank.0 <= needed))
    {
        for (rank, header) in &mut best_of_each {
            if let Some(other) = otherwise(import, header.view, &top_rows(sheet, header.view)?)? {
                (*rank, *header) = ((needed + 1, 0), other);
            }
        }
    }
    let Some((rank, best)) =
        best_of_each.iter().min_by_key(|(rank, it)| (std::cmp::Reverse(*rank), it.line)).cloned()
    else {
        let cause = match import.options.header_line {
            Some(line) => format!("{} has no header on line {line}", sheet.name),
            None => format!("{} is empty", sheet.name),
        };
        return Err(Error::refused(cause, format!("Its first row should be: {}", wanted.example)));
    };
    if rank.0 < needed || best.headings.len() < 2 {
        guesses::show(import, &best, wanted.columns);
        let missing: Vec<&str> = wanted
            .columns
            .iter()
            .filter(|names| best.column(names).is_none())
            .filter_map(|names| names.first().copied())
            .collect();
        let meaning = missing.first().copied().unwrap_or("value");
        let remedy = message![
            format!(
                "The clean form's header is: {}. If a column has another name, ",
                wanted.example
            ),
            Remedy::MapColumn { heading: "HEADING".into(), meaning: meaning.into() },
            "."
        ];
        let cause = format!(
            "the header has no column for {}",
            if missing.is_empty() { meaning.into() } else { missing.join(" or ") }
        );
        return Err(import.refusal_in(best.view, best.line, Fault::new(cause, remedy)));
    }
    if rank.0 == needed || sheet.tab_name(best.view).is_none() {
        best_of_each = vec![(rank, best)];
    }
    let is_of_other_samples = |it: &Header| {
        sheet
            .tab_name(it.view)
            .is_some_and(|name| has_word(name, &["influent", "qc", "qa", "blanks", "limits"]))
    };
    let has_choice = best_of_each.iter().any(|(own, it)| *own == rank && !is_of_other_samples(it));
    let (read, unread): (Vec<_>, Vec<_>) = best_of_each
        .into_iter()
        .partition(|(own, it)| *own == rank && !(has_choice && is_of_other_samples(it)));
    for name in unread.iter().filter_map(|(_, header)| sheet.tab_name(header.view)) {
        import.warn(message![
            format!(
                "the sheet {} was not read, since it seems to hold something else; to read it, \
                 choose it with ",
                quoted(name)
            ),
            Remedy::Field("sheet")
        ]);
    }
    if read.len() > 1 {
        let names: Vec<String> =
            read.iter().filter_map(|(_, it)| sheet.tab_name(it.view)).map(quoted).collect();
        import.warn(message![
            format!(
                "the sheets {} were all read; to read only one, choose it with ",
                names.join(", ")
            ),
            Remedy::Field("sheet")
        ]);
    }
    let mut all = Vec::new();
    for (_, header) in read {
        all.extend(tables::on_sheet(import, header, wanted)?);
    }
    all.iter().take(1).for_each(|first| guesses::show(import, first, wanted.columns));
    Ok(all)
}
