//! New readings that are packed ahead, so that storing millions takes only a short turn.

use super::block::{self, Block, USUAL_READINGS};
use super::{ReadingRow, row_of};
use crate::base::calendar::Moment;
use crate::base::cores;
use crate::base::error::Result;
use crate::base::units::Unit;
use crate::rules::metering::Value;
use crate::store::Transaction;
use crate::store::scratch::{Place, Scratch};

/// Up to this many are stored as rows, which later join the blocks that have room.
const MAX_LOOSE: usize = if cfg!(test) { 200 } else { 20_000 };
/// Fewer of one series are not worth a block.
const MIN_BLOCK: i64 = 32;
const BLOCKS_AT_A_TIME: usize = 256;
const ROWS_AT_A_TIME: usize = 100_000;
const PACKED_AT_A_TIME: usize = 24 * USUAL_READINGS;

struct StagedSeries {
    device: String,
    channel: String,
    unit: Unit,
    /// In order, each with its data put aside.
    blocks: Vec<(Block, Place)>,
    waiting: Vec<ReadingRow>,
}

#[derive(Default)]
pub struct StagedReadings {
    series: Vec<StagedSeries>,
    /// Those before this get no more readings.
    ended: usize,
    /// The rows of the next blocks, each with its series' place. All cores pack them together.
    unpacked: Vec<(usize, Vec<ReadingRow>)>,
    unpacked_rows: usize,
    count: usize,
    scratch: Scratch,
}

impl StagedReadings {
    pub fn count(&self) -> usize {
        self.count
    }

    /// Ends the channel before, and starts one with a series for each of these units.
    pub fn start_channel(&mut self, device: &str, channel: &str, units: &[Unit]) -> Result<()> {
        self.end_channel()?;
        self.series.extend(units.iter().map(|&unit| StagedSeries {
            device: device.to_owned(),
            channel: channel.to_owned(),
            unit,
            blocks: Vec::new(),
            waiting: Vec::new(),
        }));
        Ok(())
    }

    /// `unit` is a place among the channel's. Readings come in time order, and none is stored yet.
    pub fn add(&mut self, unit: usize, at: Moment, value: Value) -> Result<()> {
        let place = self.ended + unit;
        let Some(series) = self.series.get_mut(place) else { return Ok(()) };
        let is_new_instant = series.waiting.last().is_some_and(|[last_ms, ..]| *last_ms < at.0);
        let is_full = series.waiting.len() >= 2 * USUAL_READINGS && is_new_instant;
        let rows = is_full.then(|| series.take_block()).flatten();
        series.waiting.push(row_of(at, value, 0));
        self.count += 1;
        rows.map_or(Ok(()), |rows| self.pack_soon(place, rows))
    }

    /// Ends the last channel.
    pub fn close(&mut self) -> Result<()> {
        self.end_channel()?;
        self.pack()
    }

    fn end_channel(&mut self) -> Result<()> {
        for place in self.ended..self.series.len() {
            while let Some(rows) = self.series.get_mut(place).and_then(StagedSeries::take_block) {
                self.pack_soon(place, rows)?;
            }
        }
        self.ended = self.series.len();
        Ok(())
    }

    fn pack_soon(&mut self, place: usize, rows: Vec<ReadingRow>) -> Result<()> {
        self.unpacked_rows += rows.len();
        self.unpacked.push((place, rows));
        if self.unpacked_rows >= PACKED_AT_A_TIME { self.pack() } else { Ok(()) }
    }

    fn pack(&mut self) -> Result<()> {
        let packed = cores::map(&self.unpacked, |(place, rows)| Ok((*place, Block::pack(rows)?)))?;
        (self.unpacked, self.unpacked_rows) = (Vec::new(), 0);
        for (place, mut block) in packed {
            let data = self.scratch.put(&std::mem::take(&mut block.data))?;
            if let Some(series) = self.series.get_mut(place) {
                series.blocks.push((block, data));
            }
        }
        Ok(())
    }
}

impl StagedSeries {
    /// The rows of its next block, if any are waiting.
    fn take_block(&mut self) -> Option<Vec<ReadingRow>> {
        self.waiting.sort();
        self.waiting.dedup();
        let rest = self.waiting.split_off(block::next_length(&self.waiting));
        let mut rows = std::mem::replace(&mut self.waiting, rest);
        rows.shrink_to_fit();
        (!rows.is_empty()).then_some(rows)
    }
}

impl Transaction {
    pub async fn add_staged(&mut self, mut staged: StagedReadings) -> Result<()> {
        let (mut blocks, mut loose, mut firsts) = (Vec::new(), Vec::new(), Vec::new());
        self.allow_repacking(true).await?;
        for own in staged.series {
            let Some(first_ms) = own.blocks.first().map(|(it, _)| it.first_ms) else { continue };
            let series = self.series_id(&own.device, &own.channel, own.unit).await?;
            firsts.push((series, Moment(first_ms)));
            let query = sqlx::query_as(
                "SELECT first_ms, last_ms FROM reading_blocks
                 WHERE series_id = $1 AND last_ms >= $2",
            );
            let taken: Vec<(i64, i64)> =
                query.bind(series).bind(first_ms).fetch_all(&mut *self.tx).await?;
            for (block, place) in own.blocks {
                let block = Block { data: staged.scratch.get(place)?, ..block }.restamped(self.now);
                if staged.count <= MAX_LOOSE || block.readings < MIN_BLOCK {
                    loose.extend(block.rows()?.into_iter().map(|row| (series, row)));
                } else if taken.iter().any(|it| it.0 <= block.last_ms && block.first_ms <= it.1) {
                    // Merging goes by the blocks that are stored.
                    self.add_blocks(std::mem::take(&mut blocks)).await?;
                    let mut rows = block.rows()?;
                    while !rows.is_empty() {
                        let merged = self.merge_some(series, &rows).await?;
                        rows.drain(..merged);
                    }
                } else {
                    blocks.push((series, block));
                }
                if blocks.len() >= BLOCKS_AT_A_TIME {
                    self.add_blocks(std::mem::take(&mut blocks)).await?;
                }
                if loose.len() >= ROWS_AT_A_TIME {
                    self.add_rows(&std::mem::take(&mut loose)).await?;
                }
            }
        }
        self.add_blocks(blocks).await?;
        self.add_rows(&loose).await?;
        self.mark_read(firsts).await?;
        self.allow_repacking(false).await
    }
}
