//! Exact fractions for the steps between decimal evidence and a rounded figure.
//!
//! A decimal cannot hold a third: 25 / 3 x 0.447 is exactly 3.725 and bills as 3.73, but as
//! 3.7249... it would bill as 3.72.

use std::fmt::{self, Display};
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Neg, Sub};
use std::str::FromStr;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};
use rust_decimal::Decimal;

use crate::error::{Fault, quoted};
use crate::text::{grouped, serde_as_text};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Exact(BigRational);

impl Exact {
    pub fn zero() -> Self {
        Self::default()
    }

    /// `part / whole`, or zero when `whole` is zero.
    pub fn ratio(part: i64, whole: i64) -> Self {
        Self::from(part).divided_by(&Self::from(whole)).unwrap_or_default()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    pub fn is_negative(&self) -> bool {
        self.0.is_negative()
    }

    pub fn abs(&self) -> Self {
        Self(self.0.abs())
    }

    pub fn floor(&self) -> Self {
        Self(self.0.floor())
    }

    pub fn ceil(&self) -> Self {
        Self(self.0.ceil())
    }

    pub fn divided_by(&self, divisor: &Self) -> Option<Self> {
        (!divisor.is_zero()).then(|| Self(&self.0 / &divisor.0))
    }

    pub fn mean<'a>(values: impl IntoIterator<Item = &'a Self>) -> Option<Self> {
        let (sum, count) = values
            .into_iter()
            .fold((Self::zero(), 0), |(sum, count), value| (sum + value, count + 1));
        sum.divided_by(&Self::from(count))
    }

    /// The size of the fraction, for bounding the work that a formula can ask for.
    pub fn bits(&self) -> u64 {
        self.0.numer().bits() + self.0.denom().bits()
    }

    /// Rounds half away from zero. `None` when the result is too large for a decimal.
    pub fn checked_round(&self, places: u32) -> Option<Decimal> {
        let scaled = (&self.0 * BigInt::from(10).pow(places)).round().to_integer();
        Decimal::try_from_i128_with_scale(scaled.to_i128()?, places).ok()
    }

    /// Rounds a measured figure, which the limits on readings keep well inside a decimal's range.
    pub fn round(&self, places: u32) -> Decimal {
        self.checked_round(places).unwrap_or(if self.is_negative() {
            Decimal::MIN
        } else {
            Decimal::MAX
        })
    }

    /// The same value as a decimal, if a short one holds it.
    pub fn as_decimal(&self) -> Option<Decimal> {
        const MOST_PLACES: u32 = 12;
        let decimal =
            self.checked_round(MOST_PLACES).or_else(|| self.checked_round(2))?.normalize();
        (Self::from(decimal) == *self).then_some(decimal)
    }

    /// As a customer can key it into a calculator: `1,204.5` or `(361 / 3)`.
    pub fn written_out(&self) -> String {
        self.as_decimal()
            .map_or_else(|| format!("({} / {})", self.0.numer(), self.0.denom()), grouped)
    }
}

impl From<Decimal> for Exact {
    fn from(decimal: Decimal) -> Self {
        Self(BigRational::new(decimal.mantissa().into(), BigInt::from(10).pow(decimal.scale())))
    }
}

impl From<i64> for Exact {
    fn from(whole: i64) -> Self {
        Self(BigRational::from_integer(whole.into()))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl $trait<&Exact> for &Exact {
            type Output = Exact;
            fn $method(self, other: &Exact) -> Exact {
                Exact((&self.0).$method(&other.0))
            }
        }

        impl $trait<&Exact> for Exact {
            type Output = Exact;
            fn $method(self, other: &Exact) -> Exact {
                (&self).$method(other)
            }
        }

        impl $trait for Exact {
            type Output = Exact;
            fn $method(self, other: Exact) -> Exact {
                (&self).$method(&other)
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl AddAssign for Exact {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Neg for Exact {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Sum for Exact {
    fn sum<I: Iterator<Item = Self>>(values: I) -> Self {
        values.fold(Self::zero(), Add::add)
    }
}

impl<'a> Sum<&'a Self> for Exact {
    fn sum<I: Iterator<Item = &'a Self>>(values: I) -> Self {
        values.fold(Self::zero(), |sum, value| sum + value)
    }
}

/// `7` or `22/7`: the stored form.
impl Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Exact {
    type Err = Fault;
    fn from_str(text: &str) -> Result<Self, Fault> {
        text.parse().map(Self).map_err(|_| {
            Fault::new(format!("{} is not a fraction", quoted(text)), "Write it as 22/7.")
        })
    }
}
serde_as_text!(Exact);

/// Reads `1234.5` or `1.2e3` exactly, keeping its decimal places.
pub fn parse_decimal(text: &str) -> Result<Decimal, Fault> {
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let is_plain = digits.chars().any(|c| c.is_ascii_digit())
        && digits
            .strip_prefix(['+', '-'])
            .unwrap_or(digits)
            .chars()
            .all(|c| c.is_ascii_digit() || c == '.')
        && digits.matches('.').count() <= 1;
    let Some(exponent) = exponent.parse::<i32>().ok().filter(|_| is_plain) else {
        return Err(Fault::new(
            format!("{} is not a number", quoted(text)),
            "Write it as digits with a decimal point, such as 1234.5.",
        ));
    };
    let parsed = match exponent {
        0 => Decimal::from_str_exact(digits).ok(),
        -28..=28 => Decimal::from_scientific(text).ok(),
        _ => None,
    };
    parsed.ok_or_else(|| {
        Fault::new(
            format!("{} is too large or has too many digits", quoted(text)),
            "Check the figure; a number may have 28 digits.",
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use rust_decimal::dec;

    #[test]
    fn a_half_reached_through_a_third_still_rounds_away_from_zero() {
        let amount = Exact::ratio(25, 3) * Exact::from(dec!(0.447));
        assert_eq!(amount.round(2), dec!(3.73));
        assert_eq!((-amount).round(2), dec!(-3.73));
    }

    #[test]
    fn only_numbers_are_read_as_numbers() {
        assert_eq!(parse_decimal("0.390").unwrap().to_string(), "0.390");
        assert_eq!(parse_decimal("1.5E+3").unwrap(), dec!(1500));
        for text in [
            "",
            "-",
            ".",
            "1_000",
            "1.2.3",
            "1e",
            "1e999",
            "NaN",
            "1,5",
            "--1",
            "99999999999999999999999999999999",
            "9e28",
        ] {
            assert!(parse_decimal(text).is_err(), "{text}");
        }
    }
}
