//! Long lists: in pages, and sorted, filtered or downloaded as a whole.

use maud::{Markup, html};

use super::cell_text::{CellText, SortKey};
use super::list_tools::Tools;
use super::{Table, link};
use crate::app::web::call::Call;
use crate::app::web::input::Input;
use crate::base::error::{Fault, Result};
use crate::base::text::{count, for_search, slug};
use crate::documents::export::sheet::{self, Tab, Value};

const PAGE_SIZE: usize = 50;
/// Sorting draws every row, so a longer list must be narrowed first.
const MAX_WORKED_ON: usize = 100_000;
pub(super) const OWN_KEYS: [&str; 6] = ["list", "sort", "descending", "filter", "download", "page"];

pub(super) fn path_and_query(call: &Call) -> (&str, Input) {
    let (path, query) = call.address.split_once('?').unwrap_or((&call.address, ""));
    (path, Input::from_pairs(query.as_bytes()))
}

/// This page's address with some of its query changed.
pub(super) fn address_with(call: &Call, changes: &[(&str, &str)]) -> String {
    let (path, mut query) = path_and_query(call);
    changes.iter().for_each(|(name, value)| query.set(name, value));
    link(path, &query.0.iter().map(|(name, value)| (&**name, &**value)).collect::<Vec<_>>())
}

/// How many of `total` come before this page, and the links to its neighbours.
fn pager(call: &Call, total: usize) -> Result<(usize, Markup), Fault> {
    let pages = total.div_ceil(PAGE_SIZE).max(1);
    let number = call.input.whole("page")?.unwrap_or(1).clamp(1, pages);
    let to_page = |number: usize, label: &str| {
        html! { a.button href=(address_with(call, &[("page", &number.to_string())])) { (label) } }
    };
    let links = html! {
        @if pages > 1 {
            nav.pager aria-label="Pages" {
                @if number > 1 { (to_page(number - 1, "Previous")) }
                span.muted { "Page " (number) " of " (pages) }
                @if number < pages { (to_page(number + 1, "Next")) }
            }
        }
    };
    Ok(((number - 1) * PAGE_SIZE, links))
}

/// One page of a long run of cards, and the links to its neighbours.
pub fn paged<T>(call: &Call, all: Vec<T>) -> Result<(Vec<T>, Markup), Fault> {
    let (skipped, links) = pager(call, all.len())?;
    Ok((all.into_iter().skip(skipped).take(PAGE_SIZE).collect(), links))
}

/// Which of a list's rows must be drawn: one page's, or all of them to be worked on.
pub struct Listing<'a> {
    call: &'a Call,
    total: usize,
    pub skipped: usize,
    pub taken: usize,
    is_paged: bool,
    has_filter: bool,
}

pub fn listed<T>(call: &Call, all: Vec<T>) -> Result<(Vec<T>, Listing<'_>), Fault> {
    let listing = Listing::of(call, all.len())?;
    Ok((all.into_iter().skip(listing.skipped).take(listing.taken).collect(), listing))
}

/// For a list that is short enough for one page.
pub fn whole_list(call: &Call, table: Table) -> Result<Markup> {
    let total = table.rows.len();
    Listing { call, total, skipped: 0, taken: total, is_paged: false, has_filter: true }.show(table)
}

/// For a list that is drawn as `cards`. Once it is sorted, filtered or downloaded, it is a table of
/// its `rows`, which are needed only if `is_worked_on`.
pub fn cards_or_list(call: &Call, cards: Markup, table: Table) -> Result<Markup> {
    if !is_worked_on(call) {
        return Ok(html! { (Tools::of(call, &table).draw(&table, true, None)) (cards) });
    }
    let total = table.rows.len();
    if total > MAX_WORKED_ON {
        return Ok(html! { (too_long()) (cards) });
    }
    let back = address_with(call, &OWN_KEYS.map(|name| (name, "")));
    let list = Listing::of(call, total)?.show(table)?;
    Ok(html! { div.card { (list) p { a href=(back) { "Back to the usual view" } } } })
}

pub fn is_worked_on(call: &Call) -> bool {
    call.input.get("list").is_some()
}

fn too_long() -> Markup {
    let most = count(MAX_WORKED_ON, "row");
    html! { small { "Narrow this list to " (most) " to sort or download it." } }
}

impl<'a> Listing<'a> {
    pub fn of(call: &'a Call, total: usize) -> Result<Self, Fault> {
        let is_whole = is_worked_on(call) && total <= MAX_WORKED_ON;
        let (skipped, taken) =
            if is_whole { (0, total) } else { (pager(call, total)?.0, PAGE_SIZE) };
        Ok(Self { call, total, skipped, taken, is_paged: true, has_filter: true })
    }

    /// For a page that has a search of its own.
    pub fn without_filter(self) -> Self {
        Self { has_filter: false, ..self }
    }

    pub fn is_too_long(&self) -> bool {
        self.total > MAX_WORKED_ON
    }

    pub fn show(&self, mut table: Table) -> Result<Markup> {
        let (call, is_whole) = (self.call, self.taken >= self.total);
        let mut tools = Tools::of(call, &table);
        tools.is_asked &= is_whole;
        filter(&mut table, tools.asked("filter"));
        if let Some((column, is_descending)) = tools.order() {
            sort_by(call, &mut table, column, is_descending);
        }
        if !tools.asked("download").is_empty() {
            drop(call.download.set(file(call, &table, tools.asked("download") == "csv")?));
        }
        let found = table.rows.len();
        let (skipped, links) = match self.is_paged {
            true => pager(call, if is_whole { found } else { self.total })?,
            false => (0, Markup::default()),
        };
        if self.is_paged && is_whole {
            table.rows = table.rows.into_iter().skip(skipped).take(PAGE_SIZE).collect();
        }
        if self.is_too_long() || self.total == 0 {
            return Ok(html! { (table) (links) @if self.total > 0 { (too_long()) } });
        }
        let tally = (!tools.asked("filter").is_empty()).then_some((found, self.total));
        Ok(html! {
            (tools.draw(&table, self.has_filter, tally))
            (table.draw(|column, text| tools.heading(column, text)))
            (links)
        })
    }
}

/// Keeps the rows that have every word.
fn filter(table: &mut Table, words: &str) {
    if words.is_empty() {
        return;
    }
    let (words, headings) = (for_search(words), &table.headings);
    table.rows.retain(|row| {
        let cells = row.iter().zip(headings).filter(|(_, heading)| !heading.is_empty());
        let text = cells.map(|(cell, _)| CellText::of(cell).whole() + " ");
        let text = for_search(&text.collect::<String>());
        words.split_whitespace().all(|word| text.contains(word))
    });
    // It would no longer be the total of what is shown.
    table.total = None;
    table.if_empty = "No row has that in it.".to_owned();
}

fn sort_by(call: &Call, table: &mut Table, column: usize, is_descending: bool) {
    let key = |row: &Vec<Markup>| {
        row.get(column).map_or(SortKey::Blank, |it| CellText::of(it).sort_key(call.locale()))
    };
    if is_descending {
        table.rows.sort_by_cached_key(|row| {
            let key = key(row);
            (key == SortKey::Blank, std::cmp::Reverse(key))
        });
    } else {
        table.rows.sort_by_cached_key(key);
    }
}

/// A column whose cells have small print gets a second one for it.
fn file(call: &Call, table: &Table, is_csv: bool) -> Result<(String, Vec<u8>)> {
    let (locale, mut headings, mut rows) =
        (call.locale(), Vec::new(), vec![Vec::new(); table.rows.len()]);
    for (column, heading) in table.headings.iter().enumerate().filter(|it| !it.1.is_empty()) {
        let blank = Markup::default();
        let cells: Vec<_> =
            table.rows.iter().map(|row| CellText::of(row.get(column).unwrap_or(&blank))).collect();
        let (name, has_notes) =
            (heading.trim_start_matches('>'), cells.iter().any(|it| !it.note.is_empty()));
        headings.push(name.to_owned());
        headings.extend(has_notes.then(|| format!("{name}, more")));
        for (row, cell) in rows.iter_mut().zip(cells) {
            row.push(cell.value(heading.starts_with('>'), locale));
            row.extend(has_notes.then_some(Value::Text(cell.note)));
        }
    }
    let name = slug(&table.name);
    if is_csv {
        let header = headings.into_iter().map(Value::Text).collect();
        let bytes =
            sheet::delimited([&header].into_iter().chain(&rows), b',', locale.date_style.format())?;
        // Without its mark, Excel would not take the file for UTF-8.
        return Ok((format!("{name}.csv"), [&b"\xEF\xBB\xBF"[..], &bytes].concat()));
    }
    let tab =
        Tab { name: "List", headings: headings.iter().map(String::as_str).collect(), rows: &rows };
    Ok((format!("{name}.xlsx"), sheet::workbook(locale, &[tab])?))
}
