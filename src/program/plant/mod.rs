//! The treatment plants, their headworks loading, and the limits that follow from it.

pub mod capacity;

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde_json::json;

use super::{current, inventory};
use crate::base::calendar::Term;
use crate::base::error::{Error, Fault, Result};
use crate::base::plain_text::identifier;
use crate::records::program::{AdoptedLimit, Basis, Survey};
use crate::rules::compliance::limit::{Key, Limit, Threshold};
use crate::rules::metering::lab::{MG_L, Parameter};
use crate::rules::program::headworks::{Allowance, Criteria, Headworks, Plant, allowance};
use crate::services::apply;
use crate::services::setup::Setup;
use crate::site::written;
use crate::store::{Session, Transaction};

pub struct Plants {
    pub all: BTreeMap<String, Plant>,
    /// By plant and parameter.
    criteria: BTreeMap<(String, Parameter), Criteria>,
    surveys: BTreeMap<String, Survey>,
}

impl Plants {
    pub async fn read(session: &mut Session) -> Result<Self> {
        let each = current::<Headworks>(session, None).await?.into_iter().map(|it| it.record);
        Ok(Self {
            criteria: each.map(|it| ((it.plant, it.parameter), it.criteria)).collect(),
            all: inventory::latest(session, None).await?,
            surveys: inventory::latest(session, None).await?,
        })
    }

    /// With no name, the utility's only one.
    pub fn named(&self, name: Option<&str>) -> Result<&Plant, Fault> {
        let fault = match name {
            Some(name) => Fault::unknown("plant", name, self.all.keys()),
            None if self.all.is_empty() => {
                Fault::new("there is no plant yet", "Describe it first.")
            }
            None => Fault::missing("plant"),
        };
        let only = || self.all.values().next().filter(|_| self.all.len() == 1);
        name.map_or_else(only, |name| self.all.get(name)).ok_or(fault)
    }

    /// The one that its survey names, or else the only one.
    pub fn receiving(&self, account: &str) -> Option<&Plant> {
        self.named(self.surveys.get(account).and_then(|it| it.plant.as_deref())).ok()
    }

    pub fn criteria(&self, plant: &Plant, parameter: &Parameter) -> Option<&Criteria> {
        self.criteria.get(&(plant.plant.clone(), parameter.clone()))
    }

    pub fn allowances(&self, plant: &Plant) -> Result<Vec<(&Parameter, Allowance)>, Fault> {
        let own = self.criteria.iter().filter(|((name, _), _)| *name == plant.plant);
        own.map(|((_, parameter), criteria)| {
            Ok((parameter, allowance(plant, criteria).map_err(|fault| fault.about(parameter))?))
        })
        .collect()
    }
}

pub async fn named(session: &mut Session, name: Option<&str>) -> Result<Plant> {
    Ok(Plants::read(session).await?.named(name)?.clone())
}

pub async fn describe(tx: &mut Transaction, plant: Plant) -> Result<i64> {
    identifier(&plant.plant).map_err(|fault| fault.in_field("plant"))?;
    let [industrial, domestic] =
        [Some(plant.industrial_flow), plant.domestic_flow].map(|it| it.map(|it| it.base()));
    if industrial.is_some_and(|it| it.is_zero())
        || industrial.max(domestic) > Some(plant.flow.base())
    {
        return Err(Error::refused(
            "the industrial flow is zero, or a part is more than the plant's whole flow",
            "Check the flows and their units.",
        ));
    }
    Plants::read(tx).await?.allowances(&plant)?;
    let action = format!("described the plant {}", plant.plant);
    let id = tx.add_record(plant).await?;
    tx.audit(action, "").await.map(|()| id)
}

/// With no criteria, the pollutant is taken off the plant's list.
pub async fn set_criteria(
    tx: &mut Transaction,
    plant: Option<&str>,
    parameter: &Parameter,
    criteria: Option<Criteria>,
) -> Result<Option<Allowance>> {
    let (setup, plant) = (Setup::open(tx).await?, named(tx, plant).await?);
    let parameter = setup.site.catalogue.resolve(parameter);
    if [Parameter::flow(), Parameter::ph(), Parameter::temperature()].contains(&parameter) {
        let fault = Fault::new(format!("{parameter} has no load"), "Choose a pollutant.");
        return Err(fault.in_field("parameter").into());
    }
    let allowed = criteria.as_ref().map(|it| allowance(&plant, it)).transpose()?;
    for old in current::<Headworks>(tx, Some(&plant.plant)).await? {
        if old.record.parameter == parameter {
            tx.retire(old.id, "it was replaced or removed").await?;
        }
    }
    let action = format!("changed what the plant {} can take of {parameter}", plant.plant);
    if let Some(criteria) = criteria {
        tx.add_record(Headworks { plant: plant.plant, parameter, day: setup.today, criteria })
            .await?;
    }
    tx.audit(action, "").await.map(|()| allowed)
}

/// Makes the uniform limit a daily maximum: a local limit, or else one point's. Gives the limit and
/// any warnings.
pub async fn adopt(
    tx: &mut Transaction,
    (plant, parameter): (Option<&str>, &Parameter),
    point: Option<String>,
    since: NaiveDate,
) -> Result<(Threshold, Vec<String>)> {
    let (setup, plants) = (Setup::open(tx).await?, Plants::read(tx).await?);
    let (plant, parameter) = (plants.named(plant)?, setup.site.catalogue.resolve(parameter));
    let criteria = plants.criteria(plant, &parameter).ok_or_else(|| {
        Fault::new(format!("the plant has no figures for {parameter}"), "Give them first.")
    })?;
    let Allowance { limit_mg_l, working, .. } = allowance(plant, criteria)?;
    let highest = limit_mg_l.ok_or_else(|| {
        Fault::new(format!("no {parameter} is left for industry"), "Check the plant's figures.")
    })?;
    let threshold =
        Threshold { key: Key::DailyMax, lowest: None, highest: Some(highest), unit: MG_L.into() };
    let mut limit = Limit {
        point: point.clone(),
        parameter: parameter.clone(),
        permit: None,
        source: Some(format!("the headworks loading of the {} plant", plant.plant)),
        term: Term { since: Some(since), until: None },
        thresholds: vec![threshold.clone()],
        replaces_local: false,
    };
    // An entry of the same day is replaced, so its other figures must be carried over.
    let stored = setup.site.limits_of(point.as_deref()).iter().find(|it| it.id() == limit.id());
    let others = stored.into_iter().flat_map(|it| &it.thresholds);
    limit.thresholds.extend(others.filter(|it| it.key != Key::DailyMax || it.is_load()).cloned());
    let file = json!({ "limit": [written::limit(&limit)] });
    let applied = apply::entries(tx, "a limit from the headworks", &file).await?;
    let mut warnings = applied.warnings_in_words(tx).await?;
    warnings.extend(
        (point.is_none() && plants.all.len() > 1)
            .then(|| "a local limit binds every point, whichever plant it drains to".to_owned()),
    );
    let basis = Basis { point, parameter, threshold: threshold.clone(), working };
    tx.add_record(AdoptedLimit { plant: plant.plant.clone(), day: setup.today, basis }).await?;
    tx.audit(format!("adopted {} for {}", threshold.text(), limit.parameter), "").await?;
    Ok((threshold, warnings))
}

/// How each adopted limit was worked out, oldest first.
pub async fn bases(session: &mut Session) -> Result<Vec<Basis>> {
    Ok(current::<AdoptedLimit>(session, None)
        .await?
        .into_iter()
        .map(|it| it.record.basis)
        .collect())
}
