//! Parses a large file's rows on another core, a little ahead of whoever reads them.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender};

use super::parser::Parser;
use crate::base::error::{Error, Result};
use crate::ingest::import::row::Row;

const ROWS_IN_A_BATCH: usize = 1024;
const BATCHES_AHEAD: usize = 3;
/// A longer row ends its batch, which bounds the memory.
const MAX_USUAL_ROW_BYTES: usize = 2048;

/// `None` at the end of the file.
type Parsed = Result<Option<Vec<Row>>>;

pub struct ReadAhead {
    parsed: Receiver<Parsed>,
    /// Takes batches back, to be filled again.
    spent: Sender<Vec<Row>>,
    batch: Vec<Row>,
    given: usize,
    has_ended: bool,
}

impl ReadAhead {
    pub fn start(parser: Parser) -> Result<Self> {
        let ((out, parsed), (spent, empties)) =
            (mpsc::sync_channel(BATCHES_AHEAD), mpsc::channel());
        std::thread::Builder::new().spawn(move || {
            let end = parse(parser, &out, &empties);
            drop(out.send(end.map(|()| None)));
        })?;
        Ok(Self { parsed, spent, batch: Vec::new(), given: 0, has_ended: false })
    }

    pub fn next_row(&mut self) -> Result<Option<&Row>> {
        while self.given >= self.batch.len() && !self.has_ended {
            let spent = std::mem::take(&mut self.batch);
            if spent.len() == ROWS_IN_A_BATCH && spent.last().is_some_and(is_usual) {
                drop(self.spent.send(spent));
            }
            // Silence is not the end, or a part of the file would pass for the whole.
            let next =
                self.parsed.recv().map_err(|_| Error::bug("a file was left half read"))??;
            self.has_ended = next.is_none();
            (self.batch, self.given) = (next.unwrap_or_default(), 0);
        }
        self.given += 1;
        Ok(self.batch.get(self.given - 1))
    }
}

fn is_usual(row: &Row) -> bool {
    row.bytes() <= MAX_USUAL_ROW_BYTES
}

/// It also stops once nobody reads. The rows before a fault come before it.
fn parse(mut parser: Parser, out: &SyncSender<Parsed>, empties: &Receiver<Vec<Row>>) -> Result<()> {
    loop {
        let mut batch = empties.try_recv().unwrap_or_default();
        let (mut filled, mut has_more) = (0, Ok(true));
        while filled < ROWS_IN_A_BATCH {
            batch.resize_with(batch.len().max(filled + 1), Row::default);
            let Some(row) = batch.get_mut(filled) else { break };
            has_more = parser.read_into(row);
            filled += usize::from(matches!(has_more, Ok(true)));
            if !matches!(has_more, Ok(true)) || !is_usual(row) {
                break;
            }
        }
        batch.truncate(filled);
        if out.send(Ok(Some(batch))).is_err() || !has_more? {
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::View;
    use super::*;

    fn ahead_of(text: String) -> ReadAhead {
        let (text, view) = (std::io::Cursor::new(text), View::whole(None, b','));
        ReadAhead::start(Parser::new(text, "rows.csv".into(), view)).unwrap()
    }

    #[test]
    fn every_row_comes_once_and_in_order_however_the_batches_fall() {
        for rows in [0, 1, ROWS_IN_A_BATCH, 9 * ROWS_IN_A_BATCH + 1] {
            let note = |number: usize| "x".repeat(if number % 2500 == 7 { 3000 } else { 1 });
            let text = (0..rows).map(|number| format!("{number},{}\n\n", note(number)));
            let mut ahead = ahead_of(text.collect());
            for number in 0..rows {
                let row = ahead.next_row().unwrap().unwrap();
                assert_eq!(row.line, 2 * number + 1);
                assert_eq!(row.text(), format!("{number},{}", note(number)));
            }
            assert!(ahead.next_row().unwrap().is_none() && ahead.next_row().unwrap().is_none());
        }
    }

    #[test]
    fn a_fault_comes_after_the_rows_before_it_and_is_never_taken_for_the_end() {
        let mut ahead = ahead_of("1,2\n".repeat(1500) + &"x".repeat(40_000) + "\n3,4\n");
        assert!((0..1500).all(|_| ahead.next_row().unwrap().is_some()));
        let fault = ahead.next_row().unwrap_err().to_string();
        assert!(fault.contains("1501") && fault.contains("longer than 32 KiB"), "{fault}");
        assert!(ahead.next_row().is_err());
    }
}
