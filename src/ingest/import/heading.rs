//! One column's heading, taken apart into a name and a unit or time zone.

use std::borrow::Cow;

use super::zones;
use crate::base::units::{Dimension, Unit};
use crate::rules::metering::lab::{is_concentration_unit, letters_and_digits};

#[derive(Clone, Debug, Default)]
pub struct Heading {
    /// As the file has it, numbered if it comes twice. A mapping names the column by this.
    pub label: String,
    /// As written or taught, less any unit.
    pub text: String,
    pub key: String,
    pub unit: Option<String>,
    /// Whether a mapping says what it holds.
    pub is_taught: bool,
}

impl Heading {
    pub fn new(cell: &str) -> Self {
        let plain = &*without_serial_numbers(cell);
        let bracketed = plain
            .strip_suffix([')', ']'])
            .and_then(|rest| rest.rsplit_once(if plain.ends_with(')') { '(' } else { '[' }))
            .filter(|(text, _)| !text.trim().is_empty());
        let trailing = || {
            let ends = plain
                .match_indices([' ', '_', ','])
                .filter_map(|(at, _)| plain.get(..at).zip(plain.get(at + 1..)));
            ends.map(|(text, end)| (text, end.trim())).find(|(text, end)| {
                let is_set_off =
                    plain.get(text.len()..).is_some_and(|rest| rest.starts_with([',', '_']));
                let is_length = is_set_off
                    && Unit::parse_as(end, Dimension::Length).is_ok()
                    && !text.to_lowercase().ends_with("flow");
                let is_zone = end.starts_with(char::is_alphabetic)
                    && end.len() > 2
                    && zones::offset_named(end).is_some();
                let is_of_time =
                    ["time", "date"].iter().any(|word| plain.to_lowercase().contains(word));
                is_length
                    || is_set_off && *end == "pH"
                    || is_zone
                        && (is_of_time
                            || end.len() == 3
                                && ["utc", "gmt"].contains(&end.to_lowercase().as_str()))
                    || is_unit(end) && (end.len() > 2 || end.starts_with('*'))
            })
        };
        let (text, unit) =
            match bracketed.or_else(|| trailing().filter(|_| flow_unit(plain).is_none())) {
                Some((text, unit)) => {
                    (text.trim_end_matches([' ', ',', '-']), Some(unit.trim().replace('*', "°")))
                }
                None => (plain, None),
            };
        Self {
            label: cell.to_owned(),
            text: text.to_owned(),
            key: letters_and_digits(text),
            unit,
            is_taught: false,
        }
    }

    /// Whether its name has a factor that its unit lacks, as `Flow x1000 (gal)` has.
    pub fn has_factor(&self) -> bool {
        flow_unit(&self.text).is_none()
            && ["100", "000s", "x10", "hundred", "thousand", "million"]
                .iter()
                .any(|word| self.key.contains(word))
    }

    /// Its unit, or else its name, as with a column that is headed `Gallons`.
    pub fn flow_unit(&self) -> Option<Unit> {
        flow_unit(self.unit.as_deref().unwrap_or(&self.text))
    }
}

/// A HOBO logger puts them in brackets, before or after the unit.
fn without_serial_numbers(cell: &str) -> Cow<'_, str> {
    let is_serial = |inside: &str| {
        inside.starts_with("LGR S/N")
            || inside
                .rsplit(' ')
                .next()
                .is_some_and(|last| last.len() >= 8 && last.bytes().all(|it| it.is_ascii_digit()))
    };
    let parts =
        cell.rsplit_once('(').and_then(|(before, rest)| Some((before, rest.split_once(')')?)));
    match parts.filter(|(_, (inside, _))| is_serial(inside)) {
        Some((before, (_, after))) => format!("{}{after}", before.trim_end()).into(),
        None => cell.into(),
    }
}

/// A unit of volume, or of volume in a time.
pub fn flow_unit(text: &str) -> Option<Unit> {
    Unit::parse_as(text, Dimension::Volume).or_else(|_| Unit::parse_as(text, Dimension::Flow)).ok()
}

pub fn is_mass_unit(text: &str) -> bool {
    ["lb", "lbs", "pounds", "lbd", "lbsd", "lbday", "lbsday", "ppd", "kgd", "kgday"]
        .contains(&letters_and_digits(text).as_str())
}

/// Whether it can hardly be anything but a unit.
pub fn is_unit(text: &str) -> bool {
    const OTHERS: [&str; 10] =
        ["su", "stdunits", "degc", "degf", "ntu", "cfu100ml", "mpn100ml", "uscm", "ft", "inches"];
    let is_degrees = text.starts_with(['°', '*']) && text.chars().count() == 2;
    is_degrees
        || is_concentration_unit(text)
        || is_mass_unit(text)
        || flow_unit(text).is_some()
        || OTHERS.contains(&letters_and_digits(text).as_str())
}

/// Whether one of `words` stands in `text`, in any letter case.
pub fn has_word(text: &str, words: &[&str]) -> bool {
    let is_among = |word: &[u8]| {
        !word.is_empty() && words.iter().any(|it| it.as_bytes().eq_ignore_ascii_case(word))
    };
    match text.is_ascii() {
        true => text.as_bytes().split(|byte| !byte.is_ascii_alphabetic()).any(is_among),
        false => text.split(|c: char| !c.is_alphabetic()).map(str::as_bytes).any(is_among),
    }
}

/// Whether it is a number and no more, but for a sign.
pub fn is_figure(cell: &str) -> bool {
    cell.chars().all(|c| c.is_ascii_digit() || "<>., ".contains(c))
}
