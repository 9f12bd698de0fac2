//! A recalculated connection fee as a PDF that the discharger can check.

use super::invoice::{evidence, front};
use super::pdf::{self, BODY, Cell, Column, Pages};
use crate::base::error::Result;
use crate::base::money::Money;
use crate::base::text::{count, grouped, upper_first};
use crate::services::billing::fees::Recalculation;
use crate::services::billing::{Kind, Letterhead};
use crate::services::setup::Setup;

/// A figure's name in a tariff, as people read it.
pub fn ratio_name(name: &str) -> String {
    let word = |word: &str| match word {
        "bod" | "cod" | "tss" | "ss" => word.to_uppercase(),
        _ => word.to_owned(),
    };
    upper_first(&name.split('_').map(word).collect::<Vec<_>>().join(" "))
}

pub fn to_pdf(setup: &Setup, it: &Recalculation) -> Result<Vec<u8>> {
    let (site, locale) = (&setup.site, setup.site.locale());
    let account = site.account(&it.fee.account)?;
    let mut pages = Pages::new(
        format!("Connection fee  ·  Account {}  ·  {}", account.id, site.utility.name),
        locale,
    );
    pages.labels = site.labels(&account.id);
    let facts = [
        ("Date", locale.long_date(setup.today)),
        ("Account", account.id.clone()),
        ("Concerns", format!("invoice {}", it.fee.number)),
        ("Loads of", it.year.to_string()),
    ];
    front::letterhead(&mut pages, &Letterhead::of(&site.utility), "Connection fee", &facts);
    // Once it is booked, the document still shows the settlement, and not that nothing is left.
    let booked = it.fee.assessed - it.fee.first_assessed;
    let is_settled = it.adjustment == Money::ZERO && booked != Money::ZERO;
    let difference = if is_settled { booked } else { it.adjustment };
    let (label, amount) = if difference < Money::ZERO {
        ("Refund", -difference)
    } else {
        ("Extra payment", difference)
    };
    let state = match it.note {
        Some(note) => format!("Booked as {} {note}", Kind::note_for(it.adjustment).name()),
        None if is_settled => "Already booked. Nothing more is owed either way".to_owned(),
        None if amount == Money::ZERO => "Nothing more is owed either way".to_owned(),
        None => "Not yet booked. This is not a bill".to_owned(),
    };
    front::addressee(&mut pages, &account.name, &account.address, (label, amount, &state));
    let began = it.from.map(|day| format!(" Normal operation began on {}.", locale.long_date(day)));
    pages.paragraph(
        &format!(
            "The fee was first charged on {}, from estimates. It is worked out again here from \
             the two highest weeks of {}.{} Of {} that could count, {} are known on all seven \
             days, and {} of those were sampled.",
            locale.long_date(it.fee.assessed_on),
            it.year,
            began.unwrap_or_default(),
            count(it.coverage.possible, "whole week"),
            it.coverage.known,
            it.coverage.sampled
        ),
        BODY,
    );
    evidence::flags(&mut pages, &it.bill, "Weaknesses in the evidence");
    ratios(&mut pages, it);
    pages.heading("The fee", 60.0);
    let mut rows = front::line_rows(&it.bill, locale);
    rows.extend([
        front::sum_row(locale, "From measured loads".into(), it.bill.total(), false),
        front::sum_row(locale, "Less the first fee".into(), -it.fee.first_assessed, false),
    ]);
    if !is_settled && booked != Money::ZERO {
        rows.push(front::sum_row(locale, "Less earlier notes".into(), -booked, false));
    }
    rows.push(front::sum_row(locale, label.into(), amount, true));
    front::lines_table(&mut pages, &rows);
    evidence::measurements(&mut pages, &it.bill, site.zone());
    pdf::to_bytes(&format!("Connection fee of {}", account.name), vec![pages])
}

fn ratios(pages: &mut Pages, it: &Recalculation) {
    let row = |(name, ratio): &(String, rust_decimal::Decimal)| {
        let workings = it.bill.sections.iter().flat_map(|section| &section.workings);
        let prefix = format!("{name} = ");
        let working = workings.filter_map(|it| it.strip_prefix(&prefix)).next().unwrap_or_default();
        let governs = if it.governs.as_ref() == Some(name) { "governs" } else { "" };
        vec![ratio_name(name).into(), working.into(), grouped(*ratio).into(), Cell::bold(governs)]
    };
    if !it.ratios.is_empty() {
        pages.heading("The ratios, of which the greatest sets the fee", 60.0);
        let columns = [
            Column::text("Ratio", 22),
            Column::text("Working", 48),
            Column::figure("Value", 17),
            Column::figure("", 13),
        ];
        pages.table(&columns, &it.ratios.iter().map(row).collect::<Vec<_>>());
    }
}
