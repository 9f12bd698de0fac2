//! A round's chain-of-custody forms, one for each visit.

use std::collections::BTreeMap;

use super::invoice::front::letterhead;
use super::pdf::{self, BODY, Cell, Column, Pages};
use crate::base::calendar::length_text;
use crate::base::error::Result;
use crate::base::text::upper_first;
use crate::services::billing::Letterhead;
use crate::services::pretreatment::rounds::{Listed, ListedVisit};
use crate::site::Site;

pub fn to_pdf(site: &Site, round: &Listed) -> Result<Vec<u8>> {
    let forms = round.visits.iter().map(|visit| form(site, round, visit));
    pdf::to_bytes(
        &format!("Chain of custody for {}", site.locale().date(round.date)),
        forms.collect::<Result<_>>()?,
    )
}

fn form(site: &Site, round: &Listed, visit: &ListedVisit) -> Result<Pages> {
    let (account, point, locale) =
        (site.account(&visit.account)?, site.point(&visit.point)?, site.locale());
    let mut pages = Pages::new(
        format!("Chain of custody  ·  Sample {}  ·  {}", visit.sample, site.utility.name),
        locale,
    );
    let facts = [
        ("Sample id", visit.sample.clone()),
        ("Planned for", locale.long_date(round.date)),
        ("Point", point.id.clone()),
    ];
    letterhead(&mut pages, &Letterhead::of(&site.utility), "Chain of custody", &facts);
    pages.paragraph(&account.name, BODY.sized(11.0).bold());
    let place: Vec<&str> = account.address.iter().chain(&point.name).map(String::as_str).collect();
    pages.paragraph(&place.join("\n"), BODY);
    pages.heading("Sampling", 60.0);
    pages.blanks(
        &["Sampled by", "Composite began", "Composite ended", "Grabs taken at", "Meter reading"],
        1,
    );
    pages.heading("Bottles", 60.0);
    pages.table(
        &[
            Column::text("Sample", 12),
            Column::text("Analyze for", 30),
            Column::text("Bottle", 12),
            Column::text("Preservative", 28),
            Column::text("Hold for at most", 18),
        ],
        &bottles(site, visit),
    );
    pages.paragraph(
        &format!(
            "Write {} on each bottle. The lab must give that id with its results.",
            visit.sample
        ),
        BODY.bold(),
    );
    pages.heading("Custody", 120.0);
    pages
        .blanks(&["Given up by", "Received by", "Date and time", "Temperature", "Seals intact"], 4);
    Ok(pages)
}

/// Parameters that are taken, bottled and preserved alike share a bottle, and its shortest time.
fn bottles(site: &Site, visit: &ListedVisit) -> Vec<Vec<Cell>> {
    let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (parameter, kind) in &visit.parameters {
        let entry = site.catalogue.entry(parameter).cloned().unwrap_or_default();
        let alone = entry.bottle.is_none().then_some(parameter);
        alike.entry((*kind, entry.bottle, entry.preservative, alone)).or_default().push(parameter);
    }
    let mut rows = Vec::new();
    for ((kind, bottle, preservative, _), parameters) in alike {
        let names: Vec<&str> = parameters.iter().map(|it| it.as_str()).collect();
        let shortest = parameters.iter().filter_map(|it| site.holding_time_ms(it)).min();
        let cells = [
            upper_first(kind.name()),
            names.join(", "),
            bottle.unwrap_or_default(),
            preservative.unwrap_or_default(),
            shortest.map(length_text).unwrap_or_default(),
        ];
        rows.push(cells.map(Cell::from).into());
    }
    rows
}
