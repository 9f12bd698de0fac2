//! Counters (totalizers): volume is the difference between good readings.

mod episode;
#[cfg(test)]
mod tests;

use rust_decimal::Decimal;

use self::episode::Outcome;
use super::span::{Flowed, Sighting, Span, add_flags, sightings};
use super::{Checkpoint, Gap, Mark, MeterFlag, Reading};
use crate::base::calendar::{DAY_MS, Moment};

/// The longest local day, so that a meter read every midnight never counts as having a gap.
const MAX_DAY_MS: i64 = DAY_MS + 3_600_000;

/// Many counters are 32-bit floats, or pass through one unannounced. Such a total steps by up to
/// 2^-23 of itself, and its shortest decimal can be out by as much again.
const F32_STEPS: u32 = 1 << 22;

#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub max_flow_l_day: Option<Decimal>,
    pub rolls_over_at_l: Option<Decimal>,
    /// The counter's smallest step, which can arrive all at once however short the interval.
    pub counts_by_l: Decimal,
    /// In time order.
    pub changes: Vec<MeterChange>,
    /// The readings whose jump staff have accepted.
    pub accepted: Vec<Moment>,
}

/// Readings from `at` on are the new meter's.
#[derive(Clone, Copy, Debug)]
pub struct MeterChange {
    pub at: Moment,
    pub old_l: Option<Decimal>,
    pub new_l: Option<Decimal>,
}

impl Rules {
    fn is_plausible(&self, litres: Decimal, from: Mark, to: Mark) -> bool {
        let elapsed_ms = Decimal::from(to.at.ms_since(from.at));
        litres >= Decimal::ZERO
            && self.max_flow_l_day.is_none_or(|max| {
                (litres - self.counts_by_l) * Decimal::from(DAY_MS) <= max * elapsed_ms
            })
    }

    fn rises_plausibly(&self, from: Mark, to: Mark) -> bool {
        let rise = to.base - from.base;
        let less_rounding = || (rise - from.base / Decimal::from(F32_STEPS)).max(Decimal::ZERO);
        rise >= Decimal::ZERO
            && (self.is_plausible(rise, from, to) || self.is_plausible(less_rounding(), from, to))
    }
}

/// The spans from the first reading, or from `resume`, to the last.
pub fn spans(resume: Option<Checkpoint>, readings: Vec<Reading>, rules: &Rules) -> Vec<Span> {
    let all = sightings(
        resume,
        readings,
        |litres| (litres < Decimal::ZERO).then_some(MeterFlag::NoValue),
        |values, previous| {
            values.iter().find(|value| Some(**value) >= previous).or(values.last()).copied()
        },
    );
    let mut walk = Walk {
        rules,
        spans: Vec::new(),
        depends_to: resume.map_or(Moment::EARLIEST, |resume| resume.depends_to),
        end: None,
    };
    let mut rest = all.into_iter().peekable();
    let mut opened_by: Option<&MeterChange> = None;
    let changes = rules
        .changes
        .iter()
        .filter(|change| resume.is_none_or(|resume| change.at > resume.mark.at));
    for closed_by in changes.map(Some).chain([None]) {
        let stated = |at, base| Sighting { mark: Mark { at, base }, flags: Vec::new() };
        let mut meter: Vec<Sighting> = opened_by
            .and_then(|change| Some(stated(change.at, change.new_l?)))
            .into_iter()
            .collect();
        let first_stated = meter.first().map(|sighting| sighting.mark.at);
        let own = std::iter::from_fn(|| {
            rest.next_if(|sighting| closed_by.is_none_or(|change| sighting.mark.at < change.at))
        });
        meter.extend(own.filter(|sighting| Some(sighting.mark.at) != first_stated));
        meter.extend(closed_by.and_then(|change| Some(stated(change.at, change.old_l?))));
        walk.one_meter(&meter, opened_by);
        opened_by = closed_by;
    }
    walk.finish()
}

struct Walk<'a> {
    rules: &'a Rules,
    spans: Vec<Span>,
    depends_to: Moment,
    /// The last good reading so far, and the trouble after it if there is any.
    end: Option<(Mark, Option<(Gap, Mark)>)>,
}

impl Walk<'_> {
    fn one_meter(&mut self, sightings: &[Sighting], opened_by: Option<&MeterChange>) {
        let Some((first, mut rest)) = sightings.split_first() else { return };
        if let Some(change) = opened_by {
            self.cross(change, first.mark);
        }
        let mut good = first.mark;
        let mut trouble = None;
        while let (Some(next), Some(last)) = (rest.first(), rest.last()) {
            let step = if self.rules.rises_plausibly(good, next.mark) {
                episode::Step::plain(good, next.mark)
            } else {
                match episode::follow(good, rest, self.rules) {
                    Outcome::Settled(step) => step,
                    Outcome::Open(gap) => {
                        trouble = Some((gap, last.mark));
                        break;
                    }
                }
            };
            let mut flags = step.flags;
            add_flags(&mut flags, take_through(&mut rest, step.to.at));
            if step.to.at.ms_since(good.at) > MAX_DAY_MS {
                flags.push(MeterFlag::LongOutage);
            }
            self.depends_to = self.depends_to.max(step.depends_to);
            self.push(good, step.to, Flowed::Evenly(step.litres), flags);
            good = step.to;
            if let Some(woke) = step.stalled_until {
                let flags = take_through(&mut rest, woke.at).chain([MeterFlag::Stalled]).collect();
                self.push(good, woke, Flowed::Stalled, flags);
                good = woke;
            }
        }
        self.end = Some((good, trouble));
    }

    /// Joins the old meter's last good reading to the new meter's first.
    fn cross(&mut self, change: &MeterChange, first: Mark) {
        let Some((last, trouble)) = self.end.take() else { return };
        let unmeasured_ms = first.at.ms_since(last.at);
        let flowed = match trouble {
            _ if unmeasured_ms <= MAX_DAY_MS => Flowed::Evenly(Decimal::ZERO),
            Some((jump @ Gap::Jump { .. }, _)) => Flowed::Unknown(jump),
            _ => Flowed::Unknown(Gap::BetweenMeters { from: last.at, to: first.at }),
        };
        let unmeasured_ms = if matches!(flowed, Flowed::Unknown(_)) { 0 } else { unmeasured_ms };
        let flags = vec![MeterFlag::MeterChanged { at: change.at, unmeasured_ms }];
        // Resuming from the old meter's last reading could skip the change itself.
        self.depends_to = Moment::LATEST;
        self.push(last, first, flowed, flags);
        // Whatever comes to light about the old meter, the new one starts afresh.
        self.depends_to = first.at;
    }

    fn push(&mut self, from: Mark, to: Mark, flowed: Flowed, flags: Vec<MeterFlag>) {
        // A walk resumed in a standstill would not know that a drop came before it.
        let depends_to =
            if matches!(flowed, Flowed::Evenly(_)) { self.depends_to } else { Moment::LATEST };
        self.spans.push(Span { from, to, flowed, flags, depends_to });
    }

    fn finish(mut self) -> Vec<Span> {
        if let Some((good, Some((gap, last)))) = self.end.take() {
            self.push(good, last, Flowed::Unknown(gap), Vec::new());
        }
        self.spans
    }
}

/// Moves past the sightings up to and at `at`, giving their flags.
fn take_through<'a>(
    rest: &mut &'a [Sighting],
    at: Moment,
) -> impl Iterator<Item = MeterFlag> + use<'a> {
    let (taken, left) =
        rest.split_at(rest.iter().take_while(|sighting| sighting.mark.at <= at).count());
    *rest = left;
    taken.iter().flat_map(|sighting| sighting.flags.iter().cloned())
}
