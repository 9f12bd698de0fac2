//! Re-prices past months under another tariff. Nothing is issued.

use std::collections::BTreeMap;
use std::sync::Arc;

use rust_decimal::Decimal;
use serde::Serialize;

use super::draft::{OnceOnly, Request, Substitute, draft};
use super::review::change_percent;
use crate::base::calendar::Month;
use crate::base::error::{Error, Result};
use crate::base::message::{Message, Remedy, message};
use crate::base::money::Money;
use crate::rules::tariff::Tariff;
use crate::services::setup::Setup;
use crate::store::Db;

#[derive(Serialize)]
pub struct Comparison {
    pub name: String,
    pub current: Money,
    pub proposed: Money,
    pub change: Money,
    pub change_percent: Option<Decimal>,
}

#[derive(Serialize)]
pub struct WhatIf {
    pub accounts: Vec<Comparison>,
    pub classes: Vec<Comparison>,
    pub total: Comparison,
    /// The account-months that are on neither side, because one side could not be priced.
    pub left_out: Vec<Message>,
    /// The classes that the other tariff lacks, which keep their present rates.
    pub unchanged_classes: Vec<String>,
}

pub struct Question {
    pub tariff: Arc<Tariff>,
    pub first: Month,
    pub last: Month,
    /// By default it stands in for the tariff that it replaces, or else for all of
    /// its kind of service.
    pub instead_of: Option<String>,
    pub classes: BTreeMap<String, String>,
}

fn compare((name, [current, proposed]): (String, [Money; 2])) -> Comparison {
    Comparison {
        name,
        current,
        proposed,
        change: proposed - current,
        change_percent: change_percent(current, proposed),
    }
}

pub async fn what_if(db: &Db, question: Question) -> Result<WhatIf> {
    let Question { tariff, first, last, instead_of, classes } = question;
    if last < first {
        return Err(Error::refused(
            message![last, " is before ", first],
            "Give the earlier month first.",
        ));
    }
    let mut session = db.read().await?;
    let setup = Setup::open(&mut session).await?;
    let instead_of: Vec<String> = match instead_of.as_ref().or(tariff.replaces.as_ref()) {
        Some(id) => setup.library.lineage(id)?.into_iter().map(|old| old.id.clone()).collect(),
        None => setup
            .library
            .iter()
            .filter(|old| old.service == tariff.service)
            .map(|old| old.id.clone())
            .collect(),
    };
    classes.values().try_for_each(|class| tariff.class(class).map(drop))?;
    let affected = setup
        .site
        .accounts
        .values()
        .flat_map(|account| &account.services)
        .filter(|service| instead_of.contains(&service.tariff));
    let (matched, unmatched): (Vec<&String>, Vec<&String>) = affected
        .map(|service| &service.class)
        .partition(|class| tariff.classes.contains_key(classes.get(*class).unwrap_or(class)));
    if matched.is_empty() {
        return Err(Error::refused(
            format!("no account has a service that {} could price", tariff.id),
            message![
                "Name the tariff that it would stand in for with ",
                Remedy::Field("instead_of"),
                ", and map classes with ",
                Remedy::Field("classes"),
                "."
            ],
        ));
    }
    let unchanged_classes = unmatched
        .into_iter()
        .cloned()
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect();
    let substitute = Substitute { tariff, instead_of, classes };

    let (mut by_account, mut by_class) =
        (BTreeMap::<String, [Money; 2]>::new(), BTreeMap::<String, [Money; 2]>::new());
    let mut left_out = Vec::new();
    for (account, month) in setup
        .site
        .accounts
        .values()
        .flat_map(|account| first.through(last).map(move |month| (account, month)))
    {
        let request = |substitute| Request {
            substitute,
            ..Request::new(account, month, OnceOnly::OfTheMonth)
        };
        let current = draft(&mut session, &setup, request(None)).await?.unwrap_or_default();
        let proposed =
            draft(&mut session, &setup, request(Some(&substitute))).await?.unwrap_or_default();
        if let Some(hold) = current.holds.first().or(proposed.holds.first()) {
            left_out.push(message![format!("{}, {month}: ", account.id), hold.message()]);
            continue;
        }
        let current =
            current.sections.iter().map(|section| (section, [section.total(), Money::ZERO]));
        for (section, [old, new]) in current.chain(
            proposed.sections.iter().map(|section| (section, [Money::ZERO, section.total()])),
        ) {
            let is_replaced = substitute.instead_of.contains(&section.tariff)
                || section.tariff == substitute.tariff.id;
            let class = match substitute.classes.get(&section.class) {
                _ if !is_replaced => format!("{} ({})", section.class, section.tariff),
                Some(mapped) if section.tariff != substitute.tariff.id => mapped.clone(),
                _ => section.class.clone(),
            };
            for [current, proposed] in [
                by_account.entry(account.id.clone()).or_default(),
                by_class.entry(class).or_default(),
            ] {
                (*current, *proposed) = (*current + old, *proposed + new);
            }
        }
    }
    let total = by_account.values().fold([Money::ZERO; 2], |[a, b], [c, d]| [a + *c, b + *d]);
    Ok(WhatIf {
        accounts: by_account.into_iter().map(compare).collect(),
        classes: by_class.into_iter().map(compare).collect(),
        total: compare(("total".to_owned(), total)),
        left_out,
        unchanged_classes,
    })
}
