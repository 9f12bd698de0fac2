//! The quarterly request for employment figures, from which domestic wastewater is billed.

use chrono::TimeDelta;

use super::front::letterhead;
use crate::base::calendar::Quarter;
use crate::documents::pdf::{BODY, LEFT, MUTED, Pages, RIGHT, SMALL, WIDTH};
use crate::services::billing::Document;
use crate::services::billing::employment::DAYS_TO_RETURN;

pub(super) fn write(pages: &mut Pages, document: &Document, quarter: Quarter) {
    let due = pages.locale.long_date(document.dated + TimeDelta::days(DAYS_TO_RETURN));
    pages.new_page();
    letterhead(
        pages,
        &document.utility,
        "Employment form",
        &[
            ("Account", document.account.clone()),
            ("Quarter", pages.words(quarter)),
            ("Return by", due.clone()),
        ],
    );
    pages.paragraph(&document.name, BODY.sized(11.0).bold());
    pages.skip(6.0);
    let request = format!(
        "Your process and domestic water are not metered apart, so your domestic wastewater is \
         estimated from your employees and working days. Please fill in this form for {} through \
         {}, and return it to the address above by {due}.",
        pages.locale.long_date(quarter.days().start),
        pages.locale.long_date(quarter.days().last()),
    );
    pages.paragraph(&request, BODY.sized(9.5));
    pages.heading("Full-time equivalent employees", 0.0);
    quarter.days().months().for_each(|month| blank(pages, &month.name()));
    pages.heading("Working days", 0.0);
    blank(pages, "Production days in the whole quarter");
    pages.heading("Completed by", 0.0);
    for labels in [["Name", "Title"], ["Signature", "Date"], ["Telephone", "E-mail"]] {
        pages.skip(34.0);
        for (label, x) in labels.into_iter().zip([LEFT, LEFT + WIDTH / 2.0 + 12.0]) {
            pages.rule(x, pages.y, WIDTH / 2.0 - 12.0, MUTED);
            pages.write_at(x, pages.y + 2.0, WIDTH / 2.0, label, SMALL);
        }
        pages.skip(10.0);
    }
}

fn blank(pages: &mut Pages, label: &str) {
    pages.y = pages.write_at(LEFT, pages.y + 14.0, WIDTH, label, BODY.sized(10.0));
    pages.rule(RIGHT - 200.0, pages.y, 200.0, MUTED);
    pages.skip(4.0);
}
