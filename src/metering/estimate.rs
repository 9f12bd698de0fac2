//! Staff estimates, laid over the days that have no measured volume.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::point::PointFlow;
use crate::calendar::Days;
use crate::exact::Exact;
use crate::text::grouped;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// Within one month.
    pub days: Days,
    /// The total for all those days, the measured ones among them included.
    pub gallons: Decimal,
    /// How staff came by the figure, in words.
    pub basis: String,
    /// Set when every day was already measured, so the estimate is meant to replace the meter.
    /// Any other estimate gives way once readings cover its days.
    pub overrides: bool,
}

impl Estimate {
    pub fn apply(&self, reason: &str, flow: &mut PointFlow) {
        let mut covered: Vec<_> = flow
            .days
            .iter_mut()
            .filter(|(day, _)| self.days.contains(**day))
            .map(|(_, day)| day)
            .collect();
        let has_missing = covered.iter().any(|day| day.gallons.is_none());
        if covered.is_empty() || !has_missing && !self.overrides {
            return;
        }
        let measured: Exact = covered.iter().filter_map(|day| day.gallons.as_ref()).sum();
        let mut to_spread = Exact::from(self.gallons);
        if !self.overrides && measured <= to_spread {
            covered.retain(|day| day.gallons.is_none());
            to_spread = to_spread - measured;
        }
        let each = to_spread * Exact::ratio(1, covered.len() as i64);
        for day in covered {
            day.gallons = Some(each.clone());
            day.is_estimated = true;
        }
        flow.estimates.push(format!(
            "{}: the flow for {} is an estimate of {} gal, {} ({reason})",
            flow.point,
            self.days,
            grouped(self.gallons),
            self.basis
        ));
    }
}
