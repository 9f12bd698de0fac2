//! The list of accounts.

use axum::response::Response;
use maud::html;

use super::account::term_text;
use crate::app::web::call::Call;
use crate::app::web::html::{
    self, Head, Table, button, cells, maybe, search, to_account, with_note,
};
use crate::base::error::Result;
use crate::base::text::for_search;
use crate::site::Account;

/// Those of `accounts` that the search box asks for, by name.
pub fn searched<'a>(call: &Call, accounts: impl Iterator<Item = &'a Account>) -> Vec<&'a Account> {
    let words = for_search(call.input.raw("search").trim());
    let has_words = |it: &&Account| {
        for_search(&format!("{} {} {}", it.id, it.name, it.address.join(" "))).contains(&words)
    };
    let mut found: Vec<&Account> =
        accounts.filter(|it| words.is_empty() || has_words(it)).collect();
    found.sort_by_cached_key(|account| account.name.to_lowercase());
    found
}

pub fn classes(call: &Call, account: &Account) -> String {
    let titles = account.services.iter().map(|it| call.class_title(&it.tariff, &it.class));
    titles.collect::<Vec<_>>().join(", ")
}

pub async fn page(call: &Call) -> Result<Response> {
    let site = call.site();
    let (shown, listing) = html::listed(call, searched(call, site.accounts.values()))?;
    let row = |it: &Account| {
        let permit = site.permit_on(&it.id, call.setup.today).map(|permit| &permit.id);
        cells![
            with_note(to_account(call, &it.id), &it.id),
            it.address.join(", "),
            classes(call, it),
            maybe(permit),
            term_text(call, it.term)
        ]
    };
    let if_empty = if site.accounts.is_empty() {
        "There is no account yet. Add the first."
    } else {
        "No account has that in its name or address."
    };
    let actions = html! {
        (search(call, "Name or address"))
        (button(call, "imports", &[("kind", "accounts")], "Upload a list"))
        (button(call, "dischargers", &[], "Add a discharger"))
        (button(call, "accounts", &[], "Add an account"))
    };
    let head = Head::new("Accounts", "").with(actions);
    let list = Table::new(
        "Accounts",
        "Account|Address|Classes|Permit|Open",
        shown.into_iter().map(row),
        if_empty,
    );
    Ok(html::page(call, head, html! { div.card { (listing.without_filter().show(list)?) } }))
}
