//! Workflows between stored evidence and the metering rules: roll-ups, a month's loads, and the
//! corrections by which staff clear a hold.

pub mod corrections;
pub mod equipment;
pub mod estimates;
mod evidence;
mod measure;
pub mod readings;
pub mod rollup;
pub mod samplers;

use rust_decimal::{Decimal, dec};
use serde::Serialize;

pub use evidence::{DayEvidence, MeterEvidence, ParameterEvidence, PointEvidence};
pub use measure::{Findings, Measurer, RawDays, Sight};

use crate::calendar::Month;
use crate::error::{Fault, Result};
use crate::metering::lab::Parameter;
use crate::store::Db;

#[derive(Debug, Serialize)]
pub struct PointLoads {
    pub point: String,
    pub account: String,
    pub flow_gal: Option<Decimal>,
    pub bod_lb: Option<Decimal>,
    pub tss_lb: Option<Decimal>,
    /// The holds too, since they say why a figure is missing.
    pub flags: Vec<String>,
    pub holds: Vec<String>,
    #[serde(skip)]
    pub evidence: Option<PointEvidence>,
}

/// Flow and pounds at each point that was in service in the month.
pub async fn month(db: &Db, month: Month, only_point: Option<&str>) -> Result<Vec<PointLoads>> {
    let mut session = rollup::read_fresh(db).await?;
    let (site, library) = (session.site().await?, session.library().await?);
    only_point.map(|point| site.point(point)).transpose()?;
    let mut all = Vec::new();
    for point in site.points.values().filter(|point| only_point.is_none_or(|only| only == point.id))
    {
        let Some(days) = site.days_in_service(point).and_then(|days| days.overlap(month.days()))
        else {
            continue;
        };
        let account = site.account(&point.account)?;
        let in_force = account
            .services
            .iter()
            .filter_map(|service| library.in_force(&service.tariff, days).ok()?.pop());
        let factor = in_force.map(|(tariff, _)| tariff.pounds_factor).next().unwrap_or(dec!(8.34));

        let mut measurer = Measurer::new(&mut session, &site, account, Sight::RollUps);
        let flow_gal = measurer.gallons_at(point, days).await?.map(|gallons| gallons.round(2));
        let bod_lb = measurer
            .pounds_at(point, days, &Parameter::bod(), factor)
            .await?
            .map(|pounds| pounds.round(2));
        let tss_lb = measurer
            .pounds_at(point, days, &Parameter::tss(), factor)
            .await?
            .map(|pounds| pounds.round(2));
        let (Findings { flags, holds, .. }, mut evidence) = measurer.finish();
        let holds: Vec<String> = holds.iter().map(Fault::on_one_line).collect();
        let flags = flags.into_iter().chain(holds.iter().cloned()).collect();
        all.push(PointLoads {
            point: point.id.clone(),
            account: account.id.clone(),
            flow_gal,
            bod_lb,
            tss_lb,
            flags,
            holds,
            evidence: evidence.pop(),
        });
    }
    Ok(all)
}
