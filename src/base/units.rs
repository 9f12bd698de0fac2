//! Units of volume, flow and the rest that devices report.
//!
//! Volumes are held in litres and flows in litres a day, because every unit in use is a
//! terminating decimal of those, so no reading is rounded on its way in.

use std::fmt::{self, Display};
use std::str::FromStr;

use rust_decimal::{Decimal, dec};

use crate::base::error::{Fault, quoted};
use crate::base::exact::{Exact, parse_decimal};
use crate::base::text::{grouped, serde_as_text};

pub const GALLON_L: Decimal = dec!(3.785411784);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dimension {
    Volume,
    Flow,
    Length,
    Temperature,
    /// Stored and shown as it is, never converted.
    Plain,
}

#[derive(Clone, Copy, Debug, Eq)]
pub struct Unit {
    name: &'static str,
    dimension: Dimension,
    /// Litres, litres a day or metres in one of this unit.
    size: Decimal,
}

/// No two have one name.
impl PartialEq for Unit {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.name, other.name) || self.name == other.name
    }
}

impl std::hash::Hash for Unit {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

const fn unit(name: &'static str, dimension: Dimension, size: Decimal) -> Unit {
    Unit { name, dimension, size }
}

const FAHRENHEIT: Unit = unit("F", Dimension::Temperature, dec!(1));

/// Each unit with its other spellings, in lower case and without spaces or dots.
const UNITS: &[(Unit, &[&str])] = {
    use Dimension::{Flow, Length, Plain, Temperature, Volume};
    &[
        (Unit::GALLON, &["gallon", "gallons", "gals", "usgal"]),
        (
            unit("kgal", Volume, dec!(3785.411784)),
            &["1000gal", "1,000gal", "1000gallons", "1,000gallons", "thousandgallons", "kgals"],
        ),
        (unit("Mgal", Volume, dec!(3785411.784)), &["mg", "milliongallons"]),
        (Unit::HCF, &["ccf", "100cf", "100ft3"]),
        (unit("ft3", Volume, dec!(28.316846592)), &["cf", "ft³", "cuft", "cubicfeet"]),
        (unit("yd3", Volume, dec!(764.554857984)), &["yd³", "cuyd", "cubicyard", "cubicyards"]),
        (Unit::CUBIC_METRE, &["m³", "m^3", "cubicmeters", "cubicmetres"]),
        (unit("L", Volume, dec!(1)), &["liters", "litres"]),
        (unit("kL", Volume, dec!(1000)), &["kiloliters", "kilolitres"]),
        (unit("ML", Volume, dec!(1000000)), &["megaliters", "megalitres"]),
        (unit("mL", Volume, dec!(0.001)), &["milliliters", "millilitres"]),
        (unit("impgal", Volume, dec!(4.54609)), &[]),
        (unit("gpm", Flow, dec!(5450.99296896)), &["gal/min", "gallonsperminute"]),
        (unit("gph", Flow, dec!(90.849882816)), &["gal/h", "gal/hr"]),
        (unit("gpd", Flow, GALLON_L), &["gal/d", "gal/day", "gallons/day", "gallonsperday"]),
        (unit("MGD", Flow, dec!(3785411.784)), &["mgal/d", "milliongallonsperday"]),
        (unit("cfs", Flow, dec!(2446575.5455488)), &["ft3/s", "ft³/s", "ft3/sec"]),
        (unit("m3/s", Flow, dec!(86400000)), &["m³/s"]),
        (unit("m3/h", Flow, dec!(24000)), &["m³/h", "m3/hr"]),
        (unit("m3/d", Flow, dec!(1000)), &["m³/d", "m3/day", "m^3/d"]),
        (unit("kL/d", Flow, dec!(1000)), &["kl/day"]),
        (unit("ML/d", Flow, dec!(1000000)), &["mld", "ml/day"]),
        (unit("L/d", Flow, dec!(1)), &["l/day"]),
        (unit("L/s", Flow, dec!(86400)), &["lps"]),
        (unit("L/min", Flow, dec!(1440)), &["lpm"]),
        (unit("ft", Length, dec!(0.3048)), &["feet"]),
        (unit("in", Length, dec!(0.0254)), &["inches"]),
        (unit("m", Length, dec!(1)), &[]),
        (unit("mm", Length, dec!(0.001)), &[]),
        (unit("cm", Length, dec!(0.01)), &[]),
        (unit("C", Temperature, dec!(1)), &["°c", "degc"]),
        (FAHRENHEIT, &["°f", "degf"]),
        (unit("SU", Plain, dec!(1)), &["ph"]),
        (unit("V", Plain, dec!(1)), &["volts"]),
        (unit("mA", Plain, dec!(1)), &[]),
        (unit("m/s", Plain, dec!(1)), &[]),
        (unit("ft/s", Plain, dec!(1)), &["fps"]),
        (Unit::NUMBER, &[]),
    ]
};

impl Unit {
    pub const GALLON: Self = unit("gal", Dimension::Volume, GALLON_L);
    pub const CUBIC_METRE: Self = unit("m3", Dimension::Volume, dec!(1000));
    /// 748 gallons, as rate resolutions define it, so that a meter read in HCF bills those HCF.
    pub const HCF: Self = unit("hcf", Dimension::Volume, dec!(2831.488014432));

    /// A count or a code.
    pub const NUMBER: Self = unit("number", Dimension::Plain, dec!(1));

    pub fn parse_as(text: &str, dimension: Dimension) -> Result<Self, Fault> {
        Self::find(text, Some(dimension))
    }

    fn find(text: &str, dimension: Option<Dimension>) -> Result<Self, Fault> {
        let written: String = text.chars().filter(|c| !c.is_whitespace() && *c != '.').collect();
        let wanted = written.to_lowercase();
        // ML is a thousand million mL, so here alone the case is the meaning.
        let fits_case =
            |unit: &Unit| !wanted.starts_with("ml") || written.get(..2) == unit.name.get(..2);
        let candidates =
            UNITS.iter().filter(|(unit, _)| dimension.is_none_or(|it| it == unit.dimension));
        let names: Vec<&str> = candidates.clone().map(|(unit, _)| unit.name).collect();
        candidates
            .into_iter()
            .find(|(unit, others)| {
                (unit.name.eq_ignore_ascii_case(&wanted) || others.contains(&wanted.as_str()))
                    && fits_case(unit)
            })
            .map(|(unit, _)| *unit)
            // No guess at the nearest: a wrong unit accepted on trust is a wrong bill.
            .ok_or_else(|| {
                if wanted == "ml" && dimension.is_none_or(|it| it == Dimension::Volume) {
                    return Fault::new(
                        format!("the unit {} could be megalitres or millilitres", quoted(text)),
                        "Write ML or mL.",
                    );
                }
                Fault::new(
                    format!("the unit {} does not fit here", quoted(text)),
                    format!("Use one of: {}.", names.join(", ")),
                )
            })
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn dimension(self) -> Dimension {
        self.dimension
    }

    /// `value` in litres, litres a day, metres or Celsius. `None` beyond anything a meter could
    /// show; the bound keeps every later sum and product inside a decimal's range.
    pub fn to_base(self, value: Decimal) -> Option<Decimal> {
        let max_digits = if self.dimension == Dimension::Volume { 18 } else { 14 };
        let base = value.checked_mul(self.size)?;
        // As integers, since decimals of different scales are slow to compare.
        let max = 10_u128.checked_pow(max_digits + base.scale());
        if max.is_some_and(|max| base.mantissa().unsigned_abs() >= max) {
            return None;
        }
        let is_fahrenheit = self.dimension == Dimension::Temperature && self == FAHRENHEIT;
        Some(if is_fahrenheit { (base - dec!(32)) * dec!(5) / dec!(9) } else { base })
    }

    /// Gallons, or gallons a day, in this unit.
    pub fn of_gallons(self, gallons: &Exact) -> Exact {
        gallons * &self.of_base(GALLON_L)
    }

    /// A volume, flow or length in this unit, for showing.
    pub fn of_base(self, base: Decimal) -> Exact {
        Exact::from(base).divided_by(&self.size.into()).unwrap_or_default()
    }
}

impl Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl FromStr for Unit {
    type Err = Fault;
    fn from_str(text: &str) -> Result<Self, Fault> {
        Self::find(text, None)
    }
}
serde_as_text!(Unit);

/// A figure that someone typed with its unit, such as `500 gpm`. Never negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quantity {
    value: Decimal,
    unit: Unit,
    base: Decimal,
}

impl Quantity {
    pub fn new(value: Decimal, unit: Unit) -> Result<Self, Fault> {
        match unit.to_base(value) {
            Some(base) if value >= Decimal::ZERO => Ok(Self { value, unit, base }),
            Some(_) => Err(Fault::new(format!("{value} {unit} is negative"), "Give zero or more.")),
            None => Err(Fault::new(
                format!("{value} {unit} is too large"),
                "Check the figure and its unit.",
            )),
        }
    }

    pub fn parse_as(text: &str, dimension: Dimension) -> Result<Self, Fault> {
        Self::parse(text, Some(dimension), None)
    }

    /// Reads a figure whose unit may be left out.
    pub fn parse_or(text: &str, usual: Unit) -> Result<Self, Fault> {
        Self::parse(text, Some(usual.dimension), Some(usual))
    }

    fn parse(text: &str, dimension: Option<Dimension>, usual: Option<Unit>) -> Result<Self, Fault> {
        let (number, unit) = split_unit(text);
        let unit = match usual {
            Some(usual) if unit.is_empty() => usual,
            None if unit.is_empty() => {
                let example = if dimension == Some(Dimension::Flow) { "gpm" } else { "gal" };
                return Err(Fault::new(
                    format!("{} has no unit", quoted(text)),
                    format!("Add one, as in \"{number} {example}\"."),
                ));
            }
            _ => Unit::find(unit, dimension)?,
        };
        Self::new(parse_decimal(number)?, unit)
    }

    pub fn value(self) -> Decimal {
        self.value
    }

    pub fn unit(self) -> Unit {
        self.unit
    }

    /// Litres, or litres a day.
    pub fn base(self) -> Decimal {
        self.base
    }

    pub fn gallons(self) -> Exact {
        gallons(&self.base.into())
    }

    pub fn grouped(self) -> String {
        format!("{} {}", grouped(self.value), self.unit)
    }
}

impl Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.value, self.unit)
    }
}

impl FromStr for Quantity {
    type Err = Fault;
    fn from_str(text: &str) -> Result<Self, Fault> {
        Self::parse(text, None, None)
    }
}
serde_as_text!(Quantity);

/// `500 gpm` as `500` and `gpm`.
pub fn split_unit(text: &str) -> (&str, &str) {
    let text = text.trim();
    let end = text
        .find(|c: char| c.is_alphabetic() || c.is_whitespace())
        .filter(|end| *end > 0)
        .unwrap_or(text.len());
    let (number, unit) = text.split_at(end);
    (number, unit.trim())
}

pub fn gallons(litres: &Exact) -> Exact {
    litres.divided_by(&GALLON_L.into()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn base(text: &str) -> Decimal {
        text.parse::<Quantity>().unwrap().base()
    }

    #[test]
    fn no_two_units_have_one_name() {
        let names: std::collections::BTreeSet<_> = UNITS.iter().map(|(it, _)| it.name).collect();
        assert_eq!(names.len(), UNITS.len());
    }

    #[test]
    fn the_largest_value_is_the_same_however_many_decimals_it_has() {
        let [litre, metre]: [Unit; 2] = ["L", "m"].map(|name| name.parse().unwrap());
        for (unit, max) in [(litre, 10_i64.pow(18)), (metre, 10_i64.pow(14))] {
            for scale in [0, 1, 9] {
                let mut max = Decimal::from(max);
                max.rescale(scale);
                let below = max - Decimal::new(1, scale);
                assert_eq!(
                    [max, -max, below].map(|it| unit.to_base(it)),
                    [None, None, Some(below)]
                );
            }
            assert_eq!(unit.to_base(Decimal::new(7, 28)), Some(Decimal::new(7, 28)));
        }
    }

    #[test]
    fn units_agree_with_their_definitions() {
        // A US gallon is 231 cubic inches, and an inch is 2.54 cm.
        let cubic_inch_l = dec!(0.254) * dec!(0.254) * dec!(0.254);
        assert_eq!(base("1 gal"), cubic_inch_l * dec!(231));
        assert_eq!(base("1 ft3"), cubic_inch_l * dec!(1728));
        for (one, other) in [
            ("1 ccf", "748 gal"),
            ("1 MG", "1000 kgal"),
            ("1 cubic yard", "27 ft3"),
            ("1 kgal", "1000 gallons"),
            ("1 gpm", "1440 gpd"),
            ("1 gpm", "60 gph"),
            ("1 MGD", "1000000 gpd"),
            ("1 m3/s", "3600 m3/h"),
            ("1 m3/h", "24 m3/d"),
            ("1 m3/s", "1000 L/s"),
            ("1 L/s", "60 L/min"),
            ("1 cfs", "28.316846592 L/s"),
        ] {
            assert_eq!(base(one), base(other), "{one} = {other}");
        }
    }

    #[test]
    fn megalitres_and_millilitres_are_told_apart_by_their_case_alone() {
        assert_eq!(base("1 ML"), base("1000 m3"));
        assert_eq!(base("1000 mL"), base("1 l"));
        assert_eq!(base("2 ML/day"), base("2000 kL/d"));
        for unclear in ["1 ml", "1 Ml", "1 ml/d", "1 mL/d"] {
            assert!(unclear.parse::<Quantity>().is_err(), "{unclear}");
        }
    }

    #[test]
    fn a_flow_is_not_accepted_where_a_volume_is_needed() {
        assert!(Quantity::parse_as("500 gpm", Dimension::Volume).is_err());
        assert!(
            Quantity::parse_as("500", Dimension::Flow)
                .unwrap_err()
                .cause_text()
                .contains("no unit")
        );
    }
}
