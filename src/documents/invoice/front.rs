//! The first part of an invoice: who, when, the lines, the amount due and the remittance stub.

use super::Printable;
use crate::base::locale::Locale;
use crate::base::money::Money;
use crate::documents::pdf::{
    ACCENT, BODY, Cell, Column, LEFT, MUTED, Pages, RIGHT, SMALL, TINT, TOP, WARNING, WIDTH,
};
use crate::services::billing::{Bill, Document, Kind, Letterhead, rebill};

const STUB_HEIGHT: f32 = 122.0;
const PANEL_WIDTH: f32 = 200.0;
const PANEL_LEFT: f32 = RIGHT - PANEL_WIDTH;
const BESIDE_PANEL: f32 = WIDTH - PANEL_WIDTH - 24.0;

/// The utility on the left; on the right a title with facts under it.
pub fn letterhead(pages: &mut Pages, utility: &Letterhead, title: &str, facts: &[(&str, String)]) {
    let mut left = pages.write_to_fit(
        (LEFT, TOP),
        (BESIDE_PANEL, 62.0),
        &utility.name,
        BODY.sized(15.0).bold().colored(ACCENT),
    ) + 2.0;
    let contact = utility
        .address
        .iter()
        .chain(&utility.phone)
        .chain(&utility.email)
        .cloned()
        .collect::<Vec<_>>()
        .join("\n");
    left = pages.write_to_fit(
        (LEFT, left),
        (BESIDE_PANEL, 86.0),
        &contact,
        BODY.sized(8.5).colored(MUTED),
    );
    let mut right = pages.write_to_fit(
        (PANEL_LEFT, TOP - 2.0),
        (PANEL_WIDTH, 26.0),
        &title.to_uppercase(),
        BODY.sized(18.0).bold().right(),
    ) + 3.0;
    for (label, value) in facts {
        pages.write_at(PANEL_LEFT, right, 72.0, label, BODY.colored(MUTED));
        right = pages.write_at(PANEL_LEFT + 72.0, right, PANEL_WIDTH - 72.0, value, BODY.right());
    }
    pages.y = left.max(right) + 9.0;
    pages.fill(LEFT, pages.y, WIDTH, 1.5, ACCENT);
    pages.skip(13.0);
}

/// The customer on the left, and the one figure that matters on the right.
pub fn addressee(
    pages: &mut Pages,
    name: &str,
    address: &[String],
    (label, amount, note): (&str, Money, &str),
) {
    let locale = pages.locale;
    let top = pages.y;
    let mut left =
        pages.write_to_fit((LEFT, top + 2.0), (BESIDE_PANEL, 60.0), name, BODY.sized(11.0).bold());
    left = pages.write_to_fit(
        (LEFT, left + 1.0),
        (BESIDE_PANEL, 78.0),
        &address.join("\n"),
        BODY.sized(9.5),
    );
    pages.fill(PANEL_LEFT, top, PANEL_WIDTH, 64.0, TINT);
    let (x, width) = (PANEL_LEFT + 10.0, PANEL_WIDTH - 20.0);
    pages.write_at(x, top + 7.0, width, label, BODY.colored(MUTED).right());
    pages.write_to_fit(
        (x, top + 19.0),
        (width, 27.0),
        &amount.with_symbol(locale.currency),
        BODY.sized(19.0).bold().colored(ACCENT).right(),
    );
    pages.write_at(x, top + 46.0, width, note, BODY.right());
    pages.y = left.max(top + 64.0) + 14.0;
}

pub(super) fn write(pages: &mut Pages, printable: &Printable) {
    let document = &printable.document;
    let locale = pages.locale;
    let is_payable = printable.amount_due() > Money::ZERO && printable.voided_by.is_none();
    let mut facts = vec![
        ("Number", document.number.to_string()),
        ("Date", locale.long_date(document.dated)),
        ("Account", document.account.clone()),
        ("For", document.period()),
    ];
    facts.extend(document.corrects.map(|invoice| ("Concerns", format!("invoice {invoice}"))));
    letterhead(pages, &document.utility, document.kind.name(), &facts);
    let due = format!("Due {}", locale.long_date(document.due));
    let headline = match printable.voided_by {
        Some(_) => ("Void", document.total, "Do not pay"),
        None if is_payable => ("Amount due", printable.amount_due(), due.as_str()),
        None if document.total >= Money::ZERO => ("Amount due", Money::ZERO, "Nothing to pay"),
        None => ("Credited to your account", -document.total, "Nothing to pay"),
    };
    addressee(pages, &document.name, &document.address, headline);
    if is_payable {
        stub(pages, printable);
    }
    if let Some(void) = printable.voided_by {
        pages.paragraph(
            &format!("This {} was cancelled by void notice {void}.", document.kind.name()),
            BODY.bold().colored(WARNING),
        );
    }
    if let Some(reason) = &document.reason {
        pages.paragraph(&format!("Reason: {reason}"), BODY.bold());
        pages.skip(4.0);
    }
    changes(pages, printable);
    lines(pages, printable);
    notes(pages, printable);
}

pub fn line_rows(bill: &Bill, locale: Locale) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    let mut number = 0;
    let mut typed_heading = None;
    for section in &bill.sections {
        // Charges that staff typed in share a heading, and each gives its day and
        // reason under its label.
        let (is_typed, basis) = (
            section.tariff.is_empty(),
            format!("{}  ·  {}", locale.days(section.days), section.source),
        );
        if !is_typed || typed_heading != Some(&section.title) {
            rows.push(vec![Cell::bold(section.title.clone()).with_note(if is_typed {
                ""
            } else {
                &basis
            })]);
        }
        typed_heading = is_typed.then_some(&section.title);
        for line in &section.lines {
            number += 1;
            let working = if line.needs_working() { &line.working } else { "" };
            rows.push(vec![
                Cell { style: SMALL.sized(8.5), ..number.to_string().into() },
                Cell::from(line.label.clone()).with_note(if is_typed { &basis } else { working }),
                Cell { style: SMALL, ..line.clause.clone().into() },
                line.quantity_text(locale.currency).into(),
                line.rate_text("").into(),
                line.amount.grouped().into(),
            ]);
        }
    }
    rows
}

fn lines(pages: &mut Pages, printable: &Printable) {
    let document = &printable.document;
    let locale = pages.locale;
    let sum = |label, amount, is_last| sum_row(locale, label, amount, is_last);
    let mut rows = line_rows(&document.bill, locale);
    if let Some(invoice) = document.corrects {
        rows.extend(
            (document.kind != Kind::Void)
                .then(|| sum("The bill as it should be".into(), document.bill.total(), false)),
        );
        rows.push(sum(
            format!("Less invoice {invoice} and its earlier notes"),
            -document.billed_before,
            false,
        ));
    }
    rows.push(sum(format!("Total of this {}", document.kind.name()), document.total, true));
    if document.total > printable.amount_due() {
        rows.push(sum(
            "Less credit on your account".into(),
            printable.amount_due() - document.total,
            false,
        ));
        rows.push(sum("Amount due".into(), printable.amount_due(), true));
    }
    lines_table(pages, &rows);
}

pub fn sum_row(locale: Locale, label: String, amount: Money, is_last: bool) -> Vec<Cell> {
    let cell = |text: String| if is_last { Cell::bold(text) } else { text.into() };
    vec!["".into(), cell(label), "".into(), "".into(), "".into(), cell(locale.money(amount))]
}

pub fn lines_table(pages: &mut Pages, rows: &[Vec<Cell>]) {
    let [rate, amount] = ["Rate", "Amount"].map(|it| pages.locale.money_heading(it));
    let columns = [
        Column::text("", 4),
        Column::text("Charge", 37),
        Column::text("Clause", 15),
        Column::figure("Quantity", 18),
        Column::figure(&rate, 11),
        Column::figure(&amount, 16),
    ];
    pages.table(&columns, rows);
}

fn changes(pages: &mut Pages, Printable { document, previous, .. }: &Printable) {
    if let Some(previous) = previous.as_ref().filter(|_| document.kind != Kind::Void) {
        pages.heading("What changed", 24.0);
        rebill::changed_lines(&previous.bill, &document.bill)
            .iter()
            .for_each(|change| pages.bullet(&pages.words(change), BODY.sized(8.5)));
        pages.skip(6.0);
    }
}

fn notes(pages: &mut Pages, Printable { document, earlier_balance, .. }: &Printable) {
    let locale = pages.locale;
    if *earlier_balance != Money::ZERO {
        let (before, after) = (
            earlier_balance.with_symbol(locale.currency),
            (*earlier_balance + document.total).with_symbol(locale.currency),
        );
        pages.paragraph(
            &format!(
                "Your balance was {before} before this {}, and is {after} with it.",
                document.kind.name()
            ),
            BODY.sized(8.5),
        );
    }
    if document.bill.flags.estimates().next().is_some() {
        pages.paragraph(
            "Part of this bill is an estimate. The evidence that follows says which part, and why.",
            BODY.sized(8.5).bold().colored(WARNING),
        );
    }
    if let Some(quarter) = document.employment_form {
        pages.paragraph(
            &format!(
                "The employment form for {} is enclosed. Please return it within two weeks.",
                pages.words(quarter)
            ),
            BODY.sized(8.5).bold(),
        );
    }
}

fn stub(pages: &mut Pages, printable: &Printable) {
    let Document { utility, name, account, number, due, .. } = &printable.document;
    let locale = pages.locale;
    let top = pages.bottom() - STUB_HEIGHT;
    pages.floor = top - 8.0;
    (0..WIDTH as u16)
        .step_by(6)
        .for_each(|offset| pages.rule(LEFT + f32::from(offset), top, 3.0, MUTED));
    pages.write_at(
        LEFT,
        top + 4.0,
        WIDTH,
        "Detach this stub and return it with your payment.",
        SMALL,
    );
    let remit_to = if utility.remit_to.is_empty() {
        std::iter::once(&utility.name).chain(&utility.address).cloned().collect()
    } else {
        utility.remit_to.clone()
    };
    let half = BESIDE_PANEL / 2.0;
    for (x, label, text) in
        [(LEFT, "PAY TO", remit_to.join("\n")), (LEFT + half + 6.0, "FROM", name.clone())]
    {
        pages.write_at(x, top + 24.0, half, label, SMALL.bold());
        pages.write_to_fit((x, top + 36.0), (half - 6.0, 82.0), &text, BODY);
    }
    let mut y = top + 24.0;
    for (label, value, style) in [
        ("Account", account.clone(), BODY),
        ("Number", number.to_string(), BODY),
        ("Due", locale.long_date(*due), BODY),
        ("Amount due", printable.amount_due().with_symbol(locale.currency), BODY.bold()),
    ] {
        pages.write_at(PANEL_LEFT, y, 72.0, label, style);
        pages.write_to_fit(
            (PANEL_LEFT + 62.0, y),
            (PANEL_WIDTH - 62.0, 17.0),
            &value,
            style.right(),
        );
        y += 17.0;
    }
    pages.write_at(
        PANEL_LEFT,
        y + 8.0,
        PANEL_WIDTH,
        &format!("Amount enclosed  {}", locale.currency.symbol()),
        BODY,
    );
    pages.rule(PANEL_LEFT + 104.0, y + 19.0, PANEL_WIDTH - 104.0, MUTED);
}
