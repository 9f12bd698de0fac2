//! Cuts decoded text into rows, and refuses those that cannot be a table's.

use std::io::{self, BufRead, Read};

use super::View;
use crate::base::error::{Error, Fault, Result};
use crate::ingest::import::row::Row;

const MAX_ROW_BYTES: usize = 1 << 20;
const MAX_CELL_BYTES: usize = 32 << 10;

/// Text with one kind of line end, one at the very end, and no NULs. It refuses an endless row.
struct Tidied {
    decoded: Box<dyn BufRead + Send>,
    after_return: bool,
    row_bytes: usize,
    has_ended: bool,
}

impl Read for Tidied {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.row_bytes > MAX_ROW_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let mut written = 0;
        while written == 0 && !out.is_empty() && !self.has_ended {
            let mut available = self.decoded.fill_buf()?;
            self.has_ended = available.is_empty();
            available = if self.has_ended { b"\n" } else { available };
            let (taken, is_tidy) = (available.read(out)?, !self.after_return);
            let read = out.get_mut(..taken).unwrap_or_default();
            // 0x1A ends a file from an old logger.
            // With no early exit, this looks at many bytes at once.
            if read
                .iter()
                .fold(is_tidy, |is_tidy, byte| is_tidy & !matches!(byte, 0 | 0x1A | b'\r'))
            {
                written = taken;
            } else {
                let places = std::cell::Cell::from_mut(read).as_slice_of_cells();
                for byte in places.iter().map(std::cell::Cell::get) {
                    let is_dropped = matches!(byte, 0 | 0x1A) || byte == b'\n' && self.after_return;
                    self.after_return = byte == b'\r';
                    if let Some(place) = places.get(written).filter(|_| !is_dropped) {
                        place.set(if self.after_return { b'\n' } else { byte });
                        written += 1;
                    }
                }
            }
            self.decoded.consume(if self.has_ended { 0 } else { taken });
        }
        self.row_bytes += written;
        Ok(written)
    }
}

pub struct Parser {
    reader: csv::Reader<Tidied>,
    name: String,
    view: View,
}

impl Parser {
    pub fn new(decoded: impl BufRead + Send + 'static, name: String, view: View) -> Self {
        let decoded = Box::new(decoded);
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(view.delimiter)
            .from_reader(Tidied { decoded, after_return: false, row_bytes: 0, has_ended: false });
        Self { reader, name, view }
    }

    /// The next row that is not blank. `false` at the end.
    pub fn read_into(&mut self, row: &mut Row) -> Result<bool> {
        let refuse = |name: &str, line, cause: &str, remedy: &str| {
            Err(Error::BadFile(vec![Fault::new(cause, remedy).at(name, line)]))
        };
        loop {
            self.reader.get_mut().row_bytes = 0;
            let first_line = self.reader.position().line() as usize;
            match self.reader.read_record(&mut row.cells) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(_) => {
                    return refuse(
                        &self.name,
                        first_line,
                        "this row is longer than 1 MiB",
                        "Check that the file is a table, and that every quote is closed.",
                    );
                }
            }
            // The reader passes over blank lines, so a row's line is counted back from its end.
            let text = row.cells.as_slice();
            let next_line = self.reader.position().line() as usize;
            let breaks = if next_line == first_line + 1 { 0 } else { text.matches('\n').count() };
            row.line = next_line.saturating_sub(1 + breaks).max(first_line);
            let swallows_rows = |cell: &str| {
                cell.lines().skip(1).any(|line| {
                    line.matches(char::from(self.view.delimiter)).count()
                        >= row.cells.len().saturating_sub(1).max(2)
                })
            };
            if breaks > 0 && row.cells.iter().any(swallows_rows) {
                return refuse(
                    &self.name,
                    row.line,
                    "a quote opens here and swallows the rows after it",
                    "Close the quote, or remove it.",
                );
            }
            if text.len() > MAX_CELL_BYTES
                && row.cells.iter().any(|cell| cell.len() > MAX_CELL_BYTES)
            {
                return refuse(&self.name, row.line, "a cell is longer than 32 KiB", "Shorten it.");
            }
            let View { lines: (first, end), columns, .. } = self.view;
            if row.line >= end as usize {
                return Ok(false);
            }
            if columns != (0, u16::MAX) {
                let cells = row.cells.iter().take(columns.1.into()).enumerate();
                let seen = cells.map(|(at, cell)| if at < columns.0.into() { "" } else { cell });
                *row = Row::of(row.line, seen);
            }
            if row.line >= first as usize && row.width() > 0 {
                return Ok(true);
            }
        }
    }
}
