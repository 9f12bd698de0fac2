//! Gathers a file's readings, settling the repeated hour and finding the lines of contradictions.

use std::collections::BTreeMap;

use chrono::{LocalResult, NaiveDate};
use foldhash::HashMap;

use super::sift::{Channel, Sifted};
use crate::base::calendar::Moment;
use crate::base::error::{Fault, Result};
use crate::base::message::{Name, Remedy, message};
use crate::base::units::Unit;
use crate::ingest::import::clock::Clock;
use crate::ingest::import::dates::Written;
use crate::ingest::import::{At, Import};
use crate::rules::metering::Value;
use crate::services::monitoring::corrections::not_in_future;
use crate::site::Device;
use crate::store::{NewReading, Session, Sorter};

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub at: At,
    pub clock: Clock,
    pub device: &'a Device,
    pub channel: &'a str,
    pub unit: Unit,
    pub written: Written,
    pub value: Value,
}

/// One channel of one device, as far as the file has gone.
struct Run {
    channel: Channel,
    previous: Moment,
    /// Steps forward in time less steps back, which tells a file that lists the newest first.
    forwardness: i64,
}

#[derive(Default)]
pub struct Sink<'a> {
    sorter: Sorter,
    runs: HashMap<(&'a str, &'a str), Run>,
    /// Readings in the hour that comes twice, in file order, until all of that hour has been seen.
    repeated: BTreeMap<(&'a str, &'a str, NaiveDate), Vec<Entry<'a>>>,
    offered: usize,
    /// The first line of the data, for a fault that has no line of its own.
    first_line: Option<At>,
}

impl<'a> Sink<'a> {
    pub fn add(&mut self, import: &mut Import<'a>, entry: Entry<'a>) -> Result<()> {
        self.first_line.get_or_insert(entry.at);
        let clock = entry.clock;
        match clock.moments(entry.written) {
            LocalResult::Single(at) => return self.add_at(import, entry, at),
            LocalResult::Ambiguous(..) => self
                .repeated
                .entry((&entry.device.id, entry.channel, entry.written.local.date()))
                .or_default()
                .push(entry),
            LocalResult::None => drop(import.check(entry.at.line, clock.moment(entry.written))),
        }
        Ok(())
    }

    fn add_at(&mut self, import: &mut Import<'a>, entry: Entry<'a>, at: Moment) -> Result<()> {
        let Entry { at: At { line, .. }, device, channel, unit, value, .. } = entry;
        let zone = import.site.zone();
        if import.check(line, not_in_future(at, import.now, zone)).is_none() {
            return Ok(());
        }
        import.preview(|| {
            message![
                format!("line {line}: "),
                Name::device(&device.id),
                " at ",
                Name::time(at, zone),
                format!(", {channel} "),
                value.number().map_or("missing".to_owned(), |it| format!("{it} {unit}"))
            ]
        });
        let pile = self.runs.len();
        let run = self.runs.entry((&device.id, channel)).or_insert_with(|| Run {
            channel: Channel {
                device: device.id.clone(),
                name: channel.to_owned(),
                pile,
                units: Vec::new(),
                earliest: at,
                latest: at,
            },
            previous: at,
            forwardness: 0,
        });
        run.forwardness += at.ms_since(run.previous).signum();
        run.previous = at;
        let own = &mut run.channel;
        (own.earliest, own.latest) = (own.earliest.min(at), own.latest.max(at));
        let series = own.units.iter().position(|known| *known == unit).unwrap_or_else(|| {
            own.units.push(unit);
            own.units.len() - 1
        });
        self.offered += 1;
        self.sorter.add(own.pile, NewReading { series: series as i64, at, value })
    }

    /// The clock stepping back once, among a channel's readings, is the moment that it changed.
    fn settle_repeated_hour(&mut self, import: &mut Import<'a>) -> Result<()> {
        for ((device, channel, _), mut entries) in std::mem::take(&mut self.repeated) {
            if self.runs.get(&(device, channel)).is_some_and(|run| run.forwardness < 0) {
                entries.reverse();
            }
            let rounds: Vec<&[Entry<'a>]> =
                entries.chunk_by(|a, b| a.written.local < b.written.local).collect();
            for (round, entry) in rounds
                .iter()
                .enumerate()
                .flat_map(|(round, entries)| entries.iter().map(move |entry| (round, *entry)))
            {
                let clock = entry.clock;
                import.go_to(entry.at);
                match clock.moments(entry.written) {
                    LocalResult::Ambiguous(first, second) if rounds.len() == 2 => {
                        self.add_at(import, entry, if round == 0 { first } else { second })?
                    }
                    _ => drop(import.check(entry.at.line, clock.moment(entry.written))),
                }
            }
        }
        Ok(())
    }

    /// `again` goes through the file's entries once more, to find the lines of any contradiction.
    pub async fn finish(
        mut self,
        session: &mut Session,
        import: &mut Import<'a>,
        again: impl FnOnce(&mut Import<'a>, &mut dyn FnMut(&Entry<'_>)) -> Result<()>,
    ) -> Result<Sifted> {
        self.settle_repeated_hour(import)?;
        let mut channels: Vec<Channel> = self.runs.into_values().map(|run| run.channel).collect();
        channels.sort_by_key(|channel| channel.pile);
        let mut sifted = Sifted::of(session, channels, self.sorter).await?;
        let (added, zone) = (sifted.count(), import.site.zone());
        import.report.added += added;
        import.report.already_stored = self.offered - added;
        if let Some(first) = sifted.earliest().filter(|_| added > 0) {
            import.touches(zone.day_of(first));
        }
        import.unlisted_problems += sifted.unlisted_contradictions;
        let contradictions = std::mem::take(&mut sifted.contradictions).into_iter();
        let mut contradictions: BTreeMap<_, _> =
            contradictions.map(|(key, stored)| (key, (stored, Vec::new()))).collect();
        if contradictions.is_empty() {
            return Ok(sifted);
        }
        again(import, &mut |entry| {
            let moments = entry.clock.moments(entry.written);
            for at in [moments.earliest(), moments.latest()].into_iter().flatten() {
                if let Some((_, lines)) =
                    contradictions.get_mut(&(entry.device.id.clone(), entry.channel.to_owned(), at))
                {
                    lines.push(entry.at);
                }
            }
        })?;
        for ((device, channel, at), (stored, lines)) in contradictions {
            let (name, when) = (Name::device(&device), Name::time(at, zone));
            let fault = match stored {
                Some(stored) => Fault::new(
                    message![name, format!(" already has a {channel} of {stored} for "), when],
                    message![
                        "If that is wrong, ",
                        Remedy::ExcludeReading { device, time: zone.show(at) },
                        " and import again."
                    ],
                ),
                None => Fault::new(
                    message![
                        "the file gives ",
                        name,
                        format!(" different values of {channel} for "),
                        when
                    ],
                    "Remove the wrong row.",
                ),
            };
            let lines = if lines.is_empty() { Vec::from_iter(self.first_line) } else { lines };
            for at in lines {
                let line = import.go_to(at);
                import.reject(line, fault.clone());
            }
        }
        Ok(sifted)
    }
}
