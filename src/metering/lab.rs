//! Lab results: what was measured, on which day, and what number it counts as.

use std::fmt::{self, Display};
use std::str::FromStr;

use chrono::NaiveDate;
use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use crate::calendar::{DAY_MS, Moment};
use crate::error::{Fault, quoted};
use crate::exact::Exact;
use crate::text::{one_line, serde_as_text};

pub const MG_L: &str = "mg/L";

/// Each parameter's name, then its other spellings as `letters_and_digits` leaves them.
const KNOWN: &[(&str, &[&str])] = &[
    (
        "BOD",
        &[
            "bod5",
            "bod5day",
            "5daybod",
            "bod5day20degc",
            "biochemicaloxygendemand",
            "biochemicaloxygendemand5day",
            "biochemicaloxygendemandbod",
        ],
    ),
    ("CBOD", &["cbod5", "carbonaceousbod", "carbonaceousbiochemicaloxygendemand"]),
    (
        "TSS",
        &[
            "ss",
            "suspendedsolids",
            "totalsuspendedsolids",
            "solidstotalsuspended",
            "totalsuspendedsolidstss",
            "residuenonfilterable",
        ],
    ),
    ("COD", &["chemicaloxygendemand"]),
    (
        "ammonia",
        &[
            "nh3n",
            "ammoniaasn",
            "ammonian",
            "ammonianitrogen",
            "nitrogenammonia",
            "nitrogenammoniatotalasn",
        ],
    ),
    ("oil and grease", &["og", "fog", "oilgrease", "hem", "fatsoilandgrease", "fatsoilsandgrease"]),
    ("TKN", &["totalkjeldahlnitrogen"]),
    ("phosphorus", &["tp", "totalphosphorus", "phosphorustotal", "phosphorustotalasp"]),
    ("arsenic", &["as"]),
    ("cadmium", &["cd"]),
    ("chromium", &["cr"]),
    ("copper", &["cu"]),
    ("cyanide", &["cn"]),
    ("lead", &["pb"]),
    ("mercury", &["hg"]),
    ("nickel", &["ni"]),
    ("silver", &["ag"]),
    ("zinc", &["zn"]),
    ("pH", &[]),
    ("temperature", &["temp"]),
];

/// A pollutant or property, under one name however the lab spells it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parameter(String);

impl Parameter {
    pub fn bod() -> Self {
        Self("BOD".into())
    }

    pub fn tss() -> Self {
        Self("TSS".into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_known(&self) -> bool {
        KNOWN.iter().any(|(name, _)| *name == self.0)
    }

    /// Whether it is sampled by a grab and never in a composite, by 40 CFR 403.12(g)(3).
    pub fn is_grab(&self) -> bool {
        ["pH", "temperature", "cyanide", "oil and grease", "phenols", "sulfide"]
            .contains(&self.as_str())
    }

    /// The longest time from the end of sampling to analysis, by 40 CFR part 136.
    pub fn holding_time_ms(&self) -> Option<i64> {
        match self.as_str() {
            "BOD" | "CBOD" => Some(2 * DAY_MS),
            "TSS" => Some(7 * DAY_MS),
            "COD" | "ammonia" | "oil and grease" => Some(28 * DAY_MS),
            "pH" => Some(15 * 60_000),
            _ => None,
        }
    }

    /// A figure in the unit that this parameter is kept in: mg/L for any concentration.
    pub fn in_standard_unit(&self, value: Decimal, unit: &str) -> Result<(Decimal, String), Fault> {
        if value.abs() > dec!(1e12) {
            return Err(Fault::new(
                format!("{value} is too large"),
                "Check the figure and its unit.",
            ));
        }
        let plain: String = unit
            .to_lowercase()
            .replace(['µ', 'μ'], "u")
            .chars()
            .filter(|c| !" .°".contains(*c))
            .collect();
        let per_mg_l = match plain.as_str() {
            "g/l" => Some(dec!(1000)),
            "mg/l" | "ppm" | "g/m3" => Some(dec!(1)),
            "ug/l" | "ppb" | "mcg/l" => Some(dec!(0.001)),
            "ng/l" => Some(dec!(0.000001)),
            _ => None,
        };
        let misfit = |units: &str| {
            Err(Fault::new(
                format!("the unit {} does not fit {self}", quoted(unit)),
                format!("Use {units}."),
            ))
        };
        let (value, unit) = match (self.as_str(), plain.as_str(), per_mg_l) {
            ("pH", "" | "su" | "ph" | "phunits" | "stdunits", _)
                if (dec!(0)..=dec!(14)).contains(&value) =>
            {
                (value, "SU")
            }
            ("pH", ..) => return misfit("SU, and a value from 0 to 14"),
            ("temperature", "c" | "degc", _) => (value, "C"),
            ("temperature", "f" | "degf", _) => {
                ((Exact::from(value - dec!(32)) * Exact::ratio(5, 9)).round(6), "C")
            }
            ("temperature", ..) => return misfit("C or F"),
            (_, _, Some(factor)) if (dec!(0)..=dec!(1e6)).contains(&(value * factor)) => {
                (value * factor, MG_L)
            }
            (_, _, Some(_)) => {
                return Err(Fault::new(
                    format!("{value} {unit} is not a possible concentration"),
                    "Give a figure from 0 to 1,000,000 mg/L.",
                ));
            }
            _ if self.is_known() || plain.is_empty() => return misfit("mg/L, µg/L or ppm"),
            _ => return Ok((value.normalize(), one_line(unit)?)),
        };
        Ok((value.normalize(), unit.to_owned()))
    }
}

pub fn letters_and_digits(text: &str) -> String {
    text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

impl FromStr for Parameter {
    type Err = Fault;
    fn from_str(text: &str) -> Result<Self, Fault> {
        let text = one_line(text).map_err(|fault| fault.about("parameter"))?;
        let plain = letters_and_digits(&text.replace('₅', "5"));
        let bare = plain.strip_prefix("total").or(plain.strip_suffix("total")).unwrap_or(&plain);
        let known = KNOWN.iter().find(|(name, others)| {
            letters_and_digits(name) == bare || others.contains(&plain.as_str())
        });
        Ok(Self(known.map_or_else(|| text.to_lowercase(), |(name, _)| (*name).to_owned())))
    }
}

impl Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
serde_as_text!(Parameter);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Bound {
    Exactly,
    /// A non-detect: the value is the limit.
    Below,
    Above,
}

/// What share of its limit a non-detect counts as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NonDetect {
    Zero,
    #[default]
    Half,
    Whole,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LabResult {
    pub point: String,
    pub parameter: Parameter,
    /// The local day that holds the middle of the composite, or the grab.
    pub day: NaiveDate,
    /// The start and end of sampling, where the lab gave times. Equal for a grab.
    pub taken: Option<(Moment, Moment)>,
    /// The lab's own id for the sample.
    pub sample: Option<String>,
    /// The result and unit as the lab wrote them.
    pub text: String,
    pub bound: Bound,
    pub value: Decimal,
    pub unit: String,
    /// Why staff should accept or exclude it, if they should.
    pub doubts: Vec<String>,
}

impl LabResult {
    pub fn counts_as(&self, non_detect: NonDetect) -> Exact {
        let share = match (self.bound, non_detect) {
            (Bound::Below, NonDetect::Zero) => Exact::zero(),
            (Bound::Below, NonDetect::Half) => Exact::ratio(1, 2),
            _ => Exact::from(1),
        };
        share * Exact::from(self.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> String {
        text.parse::<Parameter>().unwrap().to_string()
    }

    #[test]
    fn spellings_of_one_parameter_agree_and_cbod_stays_apart() {
        assert_eq!(
            [name("bod5"), name("BOD, 5-day"), name("Biochemical Oxygen Demand")],
            ["BOD"; 3]
        );
        assert_eq!([name("SS"), name("Total Suspended Solids")], ["TSS"; 2]);
        assert_eq!(
            [name("CBOD5"), name("O&G"), name("Zinc, Total"), name("Total Solids")],
            ["CBOD", "oil and grease", "zinc", "total solids"]
        );
    }

    #[test]
    fn units_are_converted_or_refused() {
        assert_eq!(
            Parameter::bod().in_standard_unit(dec!(2500), "µg/L").unwrap(),
            (dec!(2.5), MG_L.to_owned())
        );
        assert!(Parameter::bod().in_standard_unit(dec!(5), "lb/day").is_err());
        assert!(Parameter::bod().in_standard_unit(dec!(-5), "mg/L").is_err());
    }
}
