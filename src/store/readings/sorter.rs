//! Puts any number of readings in time order, in bounded memory, with the help of a scratch file.

use super::{NewReading, ReadingRow, StoredReading, columns, row_of, stored_reading};
use crate::base::error::{Error, Result};
use crate::store::scratch::{Place, Scratch};

const MAX_HELD: usize = if cfg!(test) { 500 } else { 400_000 };
const PIECE: usize = MAX_HELD / 100;
const WINDOW: usize = MAX_HELD / 10;

#[derive(Default)]
struct Pile {
    /// With the caller's number for the series in place of a stamp.
    held: Vec<ReadingRow>,
    /// Each is in order, and comes with its first time and its count.
    pieces: Vec<(i64, usize, Place)>,
    is_being_taken: bool,
}

/// Each numbered pile is sorted by itself.
#[derive(Default)]
pub struct Sorter {
    piles: Vec<Pile>,
    held: usize,
    scratch: Scratch,
}

impl Sorter {
    pub fn add(&mut self, pile: usize, reading: NewReading) -> Result<()> {
        if self.piles.len() <= pile {
            self.piles.resize_with(pile + 1, Pile::default);
        }
        if let Some(pile) = self.piles.get_mut(pile) {
            pile.held.push(row_of(reading.at, reading.value, reading.series));
            self.held += 1;
        }
        if self.held >= MAX_HELD { self.put_aside() } else { Ok(()) }
    }

    fn put_aside(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        for pile in &mut self.piles {
            let mut rows = std::mem::take(&mut pile.held);
            rows.sort_unstable_by_key(|[time_ms, ..]| *time_ms);
            for piece in rows.chunks(PIECE) {
                bytes.clear();
                for column in 0..4 {
                    let numbers = piece.iter().filter_map(|row| row.get(column).copied());
                    columns::put_quickly(&mut bytes, numbers);
                }
                let first_ms = piece.first().map_or(0, |[time_ms, ..]| *time_ms);
                pile.pieces.push((first_ms, piece.len(), self.scratch.put(&bytes)?));
            }
        }
        self.held = 0;
        Ok(())
    }

    /// The pile's next readings, with no repeats and with all that it has of their instants.
    /// Empty once there are no more. Nothing may be added after this.
    pub fn take_some(&mut self, pile: usize) -> Result<Vec<NewReading>> {
        let Some(pile) = self.piles.get_mut(pile) else { return Ok(Vec::new()) };
        if !std::mem::replace(&mut pile.is_being_taken, true) {
            pile.pieces.sort_unstable_by_key(|(first_ms, ..)| std::cmp::Reverse(*first_ms));
        }
        loop {
            let enough = WINDOW + 2 * pile.held.len();
            while let Some((_, count, place)) = pile.pieces.pop_if(|_| pile.held.len() < enough) {
                let rows = rows_of(&self.scratch.get(place)?, count);
                pile.held.extend(rows.ok_or_else(|| Error::bug("a scratch file was changed"))?);
            }
            pile.held.sort();
            pile.held.dedup();
            // What is before the next piece is all here.
            let next = pile.pieces.last().map(|(first_ms, ..)| *first_ms);
            let whole = pile.held.partition_point(|[at, ..]| next.is_none_or(|next| *at < next));
            if whole > 0 || next.is_none() {
                let rest = pile.held.split_off(whole);
                let rows = std::mem::replace(&mut pile.held, rest);
                let mut readings = Vec::with_capacity(rows.len());
                for row in rows {
                    let StoredReading { at, value, recorded } = stored_reading(row)?;
                    readings.push(NewReading { series: recorded.0, at, value });
                }
                return Ok(readings);
            }
        }
    }
}

fn rows_of(mut bytes: &[u8], count: usize) -> Option<impl Iterator<Item = ReadingRow> + use<>> {
    let mut column = || columns::take(&mut bytes, count);
    let rows = column()?.into_iter().zip(column()?).zip(column()?).zip(column()?);
    Some(rows.map(|(((time, digits), scale), series)| [time, digits, scale, series]))
}
