//! One row of a file, with what a workbook showed about its cells.

/// Starts a cell that a workbook holds as a number, whose decimal mark is therefore not in doubt.
pub const NUMBER_MARK: char = '\u{1}';

/// Each is a control character at the start of a cell, before any `NUMBER_MARK`.
#[derive(Clone, Copy)]
pub enum Mark {
    Struck = 2,
    Hidden = 3,
    /// It repeats the merged cell that covers it.
    Merged = 4,
    BareFormula = 5,
    /// It was blank, and repeats the row above.
    FilledDown = 6,
}

impl Mark {
    pub fn on(self, cell: &str) -> String {
        format!("{}{cell}", char::from(self as u8))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Row {
    pub line: usize,
    pub(super) cells: csv::StringRecord,
}

impl Row {
    pub fn of<T: AsRef<str>>(line: usize, cells: impl IntoIterator<Item = T>) -> Self {
        Self { line, cells: cells.into_iter().collect() }
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.cells.as_slice().len() + 8 * self.cells.len()
    }

    /// With its marks, to be put in another row.
    pub fn marked_cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }

    /// Empty for a column that the row does not reach.
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.marked_cell(column);
        // Nearly every cell is plain at both ends.
        let is_plain = |byte: &u8| byte.is_ascii_graphic() && *byte != b'=';
        match cell.as_bytes() {
            [first, .., last] if is_plain(first) && is_plain(last) => cell,
            _ => unwrapped(cell),
        }
    }

    /// Empty too where it only repeats another cell.
    pub fn own_cell(&self, column: usize) -> &str {
        let repeats = self.is(column, Mark::Merged) || self.is(column, Mark::FilledDown);
        if repeats { "" } else { self.cell(column) }
    }

    fn starts_with(&self, column: usize, mark: u8) -> bool {
        self.marked_cell(column)
            .bytes()
            .take_while(|byte| *byte <= Mark::FilledDown as u8)
            .any(|byte| byte == mark)
    }

    pub fn is(&self, column: usize, mark: Mark) -> bool {
        self.starts_with(column, mark as u8)
    }

    pub fn is_number(&self, column: usize) -> bool {
        self.starts_with(column, NUMBER_MARK as u8)
    }

    /// The number of cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|column| !self.cell(*column).is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// Those that are not empty, each with its column. A merged cell comes once.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.cells.len())
            .map(|column| (column, self.own_cell(column)))
            .filter(|(_, cell)| !cell.is_empty())
    }

    /// The cells with their spaces, for a report in fixed columns.
    pub fn text(&self) -> String {
        self.cells.iter().collect::<Vec<_>>().join(",")
    }

    /// The same for two rows only if they are alike in every cell.
    pub fn fingerprint(&self) -> u64 {
        fingerprint(&self.cells().collect::<Vec<_>>())
    }
}

fn unwrapped(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{1}'..='\u{6}' | '\u{200B}' | '\u{FEFF}')
    });
    // Spreadsheet exports write ="007" to keep a value as text.
    cell.strip_prefix("=\"").and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell)
}

pub fn fingerprint(value: &impl std::hash::Hash) -> u64 {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// As a spreadsheet names it: `A`, `B`, and after `Z`, `AA`.
pub fn column_letters(column: usize) -> String {
    let last = ('A'..='Z').nth(column % 26).unwrap_or('A');
    if column < 26 { last.into() } else { format!("{}{last}", column_letters(column / 26 - 1)) }
}
