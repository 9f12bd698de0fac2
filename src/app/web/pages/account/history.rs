//! What staff have noted, entered and corrected for an account.

use axum::response::Response;
use maud::html;

use crate::app::web::call::Call;
use crate::app::web::html::{Table, button, card, cells, link, listed, with_note};
use crate::base::error::Result;
use crate::services::records;

pub async fn page(call: &Call) -> Result<Response> {
    let (account, mut session) = (call.account()?, call.db.read().await?);
    let id = account.id.as_str();
    let (shown, listing) = listed(call, records::history(&mut session, call.site(), id).await?)?;
    let withdraw = |id: i64| button(call, "withdrawals", &[("id", &id.to_string())], "Withdraw");
    let mut lines = Vec::new();
    for it in &shown {
        lines.push(call.in_words_with_results(&mut session, &it.line.what).await?);
    }
    let rows = shown.iter().zip(lines).map(|(it, line)| {
        let note = it.note(call.site());
        let button = html! {
            @if it.takes_attachments { (super::files::attach_button(call, it.id)) }
            @if it.can_be_withdrawn { (withdraw(it.id)) }
        };
        cells![call.date(it.line.day), it.heading, with_note(line, note), button]
    });
    let to_audit =
        html! { a.button href=(link("/audit", &[("search", id)])) { "In the audit trail" } };
    let body = card(
        "History",
        to_audit,
        listing.show(Table::new(
            "History",
            "Date|Kind|What|",
            rows,
            "Nothing has been noted yet.",
        ))?,
    );
    let pinned = [("account", id)];
    let log_buttons = html! {
        (button(call, "log/inspections", &pinned, "Log an inspection"))
        (button(call, "log/findings", &pinned, "Log a finding"))
    };
    Ok(super::frame(call, account, log_buttons, body))
}
