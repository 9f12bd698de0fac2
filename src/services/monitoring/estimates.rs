//! Staff estimates of a point's flow or strength.

use rust_decimal::Decimal;

use super::corrections::{Correction, record_at_point};
use super::{FlowSource, Measurer};
use crate::base::calendar::{Days, Month};
use crate::base::error::{Error, Fault, Result};
use crate::base::exact::{Exact, parse_decimal};
use crate::base::message::{Message, Name, Remedy, message};
use crate::base::text::count;
use crate::base::units::Quantity;
use crate::records::{PointAction, PointCorrection, WaterUse};
use crate::rules::metering::estimate::Estimate;
use crate::rules::metering::lab::{MG_L, Parameter};
use crate::site::Point;
use crate::store::Transaction;

pub enum Basis {
    /// The total for the days named.
    Volume(Quantity),
    /// The daily mean of this many earlier months.
    MeanOf(u8),
    /// This percentage of the month's imported water use.
    WaterUse(Decimal),
}

/// A share of water use.
pub fn percent(text: &str) -> Result<Decimal, Fault> {
    let percent = parse_decimal(text.trim_end_matches('%'))?;
    Some(percent)
        .filter(|percent| (Decimal::ONE..=Decimal::from(200)).contains(percent))
        .ok_or_else(|| {
            Fault::new(format!("{percent}% does not fit"), "Give a percentage from 1 to 200.")
        })
}

/// Estimates the month's flow, or that of `only` those days, in place of any earlier
/// estimate for them.
pub async fn flow(
    tx: &mut Transaction,
    point: &str,
    month: Month,
    only: Days,
    basis: &Basis,
    reason: &str,
) -> Result<Vec<Correction>> {
    let site = tx.site().await?;
    let point = site.point(point)?;
    let in_service = site.days_in_service(point).and_then(|days| days.overlap(month.days()));
    let (in_service, days) =
        in_service.zip(in_service.and_then(|days| days.overlap(only))).ok_or_else(|| {
            Fault::new(
                message![Name::point(&point.id), " is not in service on those days of ", month],
                message![
                    "Check the month, ",
                    Remedy::Field("from"),
                    " and ",
                    Remedy::Field("to"),
                    "."
                ],
            )
        })?;
    if days.end > site.zone().day_of(tx.now) {
        return Err(Error::refused(
            message![days.last(), " is not over yet"],
            message!["Wait for it, or end the estimate earlier with ", Remedy::Field("to"), "."],
        ));
    }
    let overlaps = |action: &PointAction| match action {
        PointAction::EstimateFlow(earlier) => earlier.days.overlap(days).is_some(),
        _ => false,
    };
    retire_earlier(tx, &point.id, month, overlaps).await?;

    let mut measurer = Measurer::new(tx, &site, site.account(&point.account)?, FlowSource::RollUps);
    let measured = measurer.flow(point, month).await?;
    let missing = Days::runs(days.iter().filter(|day| measured.gallons(Days::one(*day)).is_none()));
    let overrides = missing.is_empty();
    let estimates = match basis {
        Basis::Volume(volume) => vec![(days, volume.gallons(), "typed in by staff".to_owned())],
        Basis::WaterUse(percent) => {
            let water: Option<WaterUse> = measurer
                .session
                .records(&point.account, month.days())
                .await?
                .pop()
                .map(|stored| stored.record);
            let water = water.ok_or_else(|| {
                Fault::new(
                    message![Name::account(&point.account), " has no water use for ", month],
                    message![Remedy::ImportWaterUse { month: month.to_string() }, "."],
                )
            })?;
            let gallons = water.volume.gallons()
                * Exact::from(*percent)
                * Exact::ratio(days.count(), 100 * in_service.count());
            vec![(
                days,
                gallons,
                format!("from {percent}% of the month's water use of {}", water.volume.grouped()),
            )]
        }
        Basis::MeanOf(months) => {
            let (daily, basis) = daily_mean(&mut measurer, point, month, *months).await?;
            let runs = if overrides { vec![days] } else { missing };
            runs.into_iter().map(|run| (run, &daily * &run.count().into(), basis.clone())).collect()
        }
    };
    let mut recorded = Vec::new();
    for (days, gallons, words) in estimates {
        let so_far: Exact = days.iter().filter_map(|day| measured.gallons(Days::one(day))).sum();
        if so_far > gallons && !overrides {
            return Err(Error::refused(
                message![
                    format!(
                        "the days that were measured already come to {}, and this estimate for ",
                        measured.units.volume_text(&so_far, 0)
                    ),
                    days,
                    format!(" is {}", measured.units.volume_text(&gallons, 0))
                ],
                message![
                    "Give the total with the measured days in it, or name only the missing days \
                     with ",
                    Remedy::Field("from"),
                    " and ",
                    Remedy::Field("to"),
                    "."
                ],
            ));
        }
        let action = PointAction::EstimateFlow(Estimate {
            days,
            gallons: gallons.round(2).normalize(),
            is_even: matches!(basis, Basis::MeanOf(_)),
            basis: words,
            overrides,
        });
        recorded.push(
            record_at_point(
                tx,
                PointCorrection {
                    point: point.id.clone(),
                    day: days.start,
                    reason: reason.to_owned(),
                    action,
                },
            )
            .await?,
        );
    }
    let what = recorded.iter().map(|correction| &correction.what);
    tx.audit(message![Name::point(&point.id), ": ", Message::joined(what, "; ")], reason).await?;
    Ok(recorded)
}

/// Gallons a day over the latest `wanted` months, within two years, that were measured throughout.
async fn daily_mean(
    measurer: &mut Measurer<'_>,
    point: &Point,
    month: Month,
    wanted: u8,
) -> Result<(Exact, String)> {
    let (mut months, mut daily) = (Vec::new(), Vec::new());
    for earlier in (1..=24).map(|back| month.plus(-back)) {
        let flow = measurer.flow(point, earlier).await?;
        let measured: Option<Vec<Exact>> = flow
            .days
            .into_values()
            .map(|day| day.gallons.clone().filter(|_| !day.is_estimated()))
            .collect();
        if let Some(measured) = measured.filter(|days| !days.is_empty()) {
            daily.extend(measured);
            months.insert(0, earlier.name());
        }
        if months.len() == usize::from(wanted) {
            break;
        }
    }
    let mean = Exact::mean(&daily).ok_or_else(|| {
        Fault::new(
            message![Name::point(&point.id), " has no fully measured month before ", month],
            message![
                "Give ",
                Remedy::Field("volume"),
                " or ",
                Remedy::Field("water_use"),
                " instead."
            ],
        )
    })?;
    let basis = format!(
        "at {} a day, the mean of {} ({})",
        measurer.site.locale().units.volume_text(&mean, 2),
        count(months.len(), "earlier month"),
        months.join(", ")
    );
    Ok((mean, basis))
}

/// A concentration for a month that has no sample. A real result takes its place.
pub async fn strength(
    tx: &mut Transaction,
    point: &str,
    month: Month,
    parameter: &Parameter,
    mg_l: Decimal,
    reason: &str,
) -> Result<Correction> {
    let point = tx.site().await?.point(point)?.id.clone();
    let (mg_l, _) = parameter.in_standard_unit(mg_l, MG_L)?;
    let is_same = |action: &PointAction| match action {
        PointAction::EstimateStrength { parameter: it, .. } => it == parameter,
        _ => false,
    };
    retire_earlier(tx, &point, month, is_same).await?;
    let action = PointAction::EstimateStrength { parameter: parameter.clone(), mg_l };
    let correction = record_at_point(
        tx,
        PointCorrection { point, day: month.first_day(), reason: reason.to_owned(), action },
    )
    .await?;
    tx.audit(message![Name::point(&correction.subject), ": ", &correction.what], reason).await?;
    Ok(correction)
}

async fn retire_earlier(
    tx: &mut Transaction,
    point: &str,
    month: Month,
    is_replaced: impl Fn(&PointAction) -> bool,
) -> Result<()> {
    for earlier in tx.records::<PointCorrection>(point, month.days()).await? {
        if is_replaced(&earlier.record.action) {
            tx.retire(earlier.id, "replaced by a later estimate").await?;
        }
    }
    Ok(())
}
