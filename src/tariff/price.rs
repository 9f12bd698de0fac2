//! Turns a class's line rules and inputs into the lines of a bill.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::formula::Formula;
use super::formula::evaluate::{Evaluator, Failure, overflow};
use super::formula::syntax::Operator;
use super::{Charge, Class, Inputs, LineRule, Number, Rounding, Source, Tariff, Value};
use crate::error::Fault;
use crate::exact::Exact;
use crate::money::Money;

/// How much of a billing period is being priced.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// The days under this tariff.
    pub days: i64,
    /// The days on which the account had the service, under any tariff.
    pub service_days: i64,
    pub period_days: i64,
    /// 1 for January.
    pub month: u32,
}

impl Share {
    pub const WHOLE: Self = Self { days: 1, service_days: 1, period_days: 1, month: 1 };
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub label: String,
    /// Given, with `rate`, only when the amount is simply their product.
    pub quantity: Option<Decimal>,
    pub unit: Option<String>,
    pub rate: Option<Decimal>,
    pub amount: Money,
    pub clause: String,
    pub formula: String,
    /// The formula with its figures filled in.
    pub working: String,
    /// The inputs that the amount depends on.
    pub inputs: Vec<String>,
}

impl Line {
    /// `1,204.50 HCF` or `$310.20`. Empty where the line has a working instead.
    pub fn quantity_text(&self) -> String {
        match (self.quantity.map(crate::text::grouped), self.unit.as_deref()) {
            (Some(quantity), Some("$")) => format!("${quantity}"),
            (Some(quantity), Some(unit)) => format!("{quantity} {unit}"),
            (quantity, _) => quantity.unwrap_or_default(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Priced {
    pub lines: Vec<Line>,
    pub total: Money,
    /// Each named figure that was needed: its name, value and working.
    pub figures: Vec<(String, Value, String)>,
}

impl Priced {
    /// How each figure came about, where that is more than its value.
    pub fn workings(&self) -> Vec<String> {
        let describe = |(name, value, working): &(String, Value, String)| match value {
            Value::Number(number) if number.as_decimal().is_none() => {
                format!("{name} = {working}, about {}", number.exact.round(6))
            }
            Value::Number(_) if *working != value.to_string() => {
                format!("{name} = {working} = {value}")
            }
            _ => format!("{name} = {value}"),
        };
        self.figures
            .iter()
            .filter(|(_, value, _)| !matches!(value, Value::Flag(_)))
            .map(describe)
            .collect()
    }
}

impl Tariff {
    /// A class that is measured day by day is given the quantities of `share.days` alone. Any
    /// other is given those of all the service days, and its lines are weighted by days.
    pub fn price(&self, class: &Class, inputs: &Inputs, share: Share) -> Result<Priced, Fault> {
        let is_daily = class.draws_on(Source::is_daily);
        let tier_share =
            if is_daily { Exact::ratio(share.days, share.service_days) } else { 1.into() };
        let mut pricing = Pricing {
            tariff: self,
            class,
            share,
            is_daily,
            evaluator: Evaluator::new(&class.figures, inputs, tier_share),
        };
        let mut lines = Vec::new();
        let mut unrounded = Exact::zero();
        for rule in &class.lines {
            if let Some((line, exact)) = pricing.line(rule)? {
                pricing.evaluator.subtotal = pricing.evaluator.subtotal + line.amount;
                unrounded += exact;
                lines.push(line);
            }
        }
        let mut total = pricing.evaluator.subtotal;
        if self.rounding == Rounding::TotalOnly {
            let rounded_once = Money::rounded(&unrounded).ok_or_else(overflow)?;
            lines.extend(
                (rounded_once != total).then(|| rounding_line(&unrounded, rounded_once, total)),
            );
            total = rounded_once;
        }
        let evaluator = &pricing.evaluator;
        let figures = evaluator.figures_used().map(|(figure, value)| {
            (figure.name.clone(), value.clone(), evaluator.filled_in(&figure.formula.node, 0))
        });
        Ok(Priced { lines, total, figures: figures.collect() })
    }
}

fn rounding_line(unrounded: &Exact, rounded_once: Money, sum_of_lines: Money) -> Line {
    Line {
        label: "Rounding".into(),
        quantity: None,
        unit: None,
        rate: None,
        amount: rounded_once - sum_of_lines,
        clause: "the total alone is rounded".into(),
        formula: "round(the unrounded lines, 2) - subtotal".into(),
        working: format!(
            "round({}; 2) - {}",
            crate::text::grouped(unrounded.round(6).normalize()),
            sum_of_lines.grouped()
        ),
        inputs: Vec::new(),
    }
}

struct Pricing<'a> {
    tariff: &'a Tariff,
    class: &'a Class,
    share: Share,
    is_daily: bool,
    evaluator: Evaluator<'a>,
}

impl Pricing<'_> {
    fn line(&self, rule: &LineRule) -> Result<Option<(Line, Exact)>, Fault> {
        if let Some(when) = &rule.when
            && !self.evaluator.flag(&when.node).map_err(|failure| self.locate(when, failure))?
        {
            return Ok(None);
        }
        let factor =
            |formula: &Formula| self.evaluator.filled_in(&formula.node, Operator::Add.binding());
        let days = self.days_charged(rule);
        let (mut exact, mut working, product) = match &rule.charge {
            Charge::PerUnit { quantity: how_many, unit, rate: price } => {
                let (quantity, rate) = (self.number(how_many)?, self.number(price)?);
                let product = quantity
                    .as_decimal()
                    .zip(rate.as_decimal())
                    .filter(|_| days.is_none())
                    .map(|(quantity, rate)| (quantity, unit, rate));
                (
                    quantity.exact * rate.exact,
                    format!("{} x {}", factor(how_many), factor(price)),
                    product,
                )
            }
            Charge::Amount(formula) | Charge::Minimum(formula) => {
                let is_bare = days.is_none() && matches!(rule.charge, Charge::Amount(_));
                (
                    self.number(formula)?.exact,
                    if is_bare {
                        self.evaluator.filled_in(&formula.node, 0)
                    } else {
                        factor(formula)
                    },
                    None,
                )
            }
        };
        if let Some((days, out_of)) = days {
            exact = exact * Exact::ratio(days, out_of);
            working = format!("{working} x {days} / {out_of} days");
        }
        let is_minimum = matches!(rule.charge, Charge::Minimum(_));
        if is_minimum {
            exact = (exact - Exact::from(self.evaluator.subtotal.dollars())).max(Exact::zero());
            working = format!("{working} - {}", self.evaluator.subtotal.grouped());
        }
        let formulas = rule.formulas();
        let line_number = formulas.first().map_or(1, |formula| formula.line);
        let amount = Money::rounded(&exact)
            .ok_or_else(|| overflow().at(&self.tariff.file_name, line_number))?;
        if exact.is_zero() && rule.hide_zero || amount == Money::ZERO && is_minimum {
            return Ok(None);
        }
        let is_used =
            |name: &&String| formulas.iter().any(|formula| formula.uses.inputs.contains(*name));
        let line = Line {
            label: rule.label.clone(),
            quantity: product.map(|(quantity, ..)| quantity),
            unit: product.and_then(|(_, unit, _)| unit.clone()),
            rate: product.map(|(.., rate)| rate),
            amount,
            clause: rule.clause.clone(),
            formula: rule.formula(),
            working,
            inputs: self
                .class
                .inputs
                .iter()
                .map(|input| &input.name)
                .filter(is_used)
                .cloned()
                .collect(),
        };
        Ok(Some((line, exact)))
    }

    /// The days to charge and the days that they are out of, unless the line is charged in full.
    fn days_charged(&self, rule: &LineRule) -> Option<(i64, i64)> {
        let formulas = rule.formulas();
        let names = formulas.iter().flat_map(|formula| &formula.uses.inputs);
        let accrues = names
            .filter_map(|name| self.class.input(name))
            .any(|input| input.source.accrues(self.share.month));
        let Share { days, service_days, period_days, .. } = self.share;
        let out_of = match (accrues, rule.prorate) {
            _ if formulas.iter().any(|formula| formula.uses.subtotal) => days,
            (true, _) if self.is_daily => days,
            (true, _) | (false, false) => service_days,
            (false, true) => period_days,
        };
        (days != out_of).then_some((days, out_of))
    }

    fn number(&self, formula: &Formula) -> Result<Number, Fault> {
        self.evaluator.number(&formula.node).map_err(|failure| self.locate(formula, failure))
    }

    fn locate(&self, formula: &Formula, Failure(line, fault): Failure) -> Fault {
        fault.at(&self.tariff.file_name, line.unwrap_or(formula.line)).into()
    }
}
