//! One search, for an account, an invoice, a permit or a sample.

use std::collections::BTreeMap;

use axum::response::Response;
use maud::{Markup, html};

use super::account::term_text;
use crate::app::web::call::Call;
use crate::app::web::html::{
    self, Head, cells, link, plain_card, table, to, to_account, to_invoice, with_note,
};
use crate::base::calendar::Term;
use crate::base::error::Result;
use crate::base::text::for_search;
use crate::rules::metering::lab::LabResult;
use crate::services::billing::Document;
use crate::store::InvoiceFilter;

const MAX_SHOWN: usize = 25;
const MAX_CHARACTERS: usize = 100;
const MAX_RESULTS_READ: i64 = 1000;

fn found(name: &str, headings: &str, rows: Vec<Vec<Markup>>) -> Markup {
    let more = rows.len() > MAX_SHOWN;
    html! {
        @if !rows.is_empty() {
            (plain_card(name, html! {
                (table(name, headings, rows.into_iter().take(MAX_SHOWN), ""))
                @if more { p.muted { "There are more. Type more of it." } }
            }))
        }
    }
}

pub async fn page(call: &Call) -> Result<Response> {
    let asked: String = call.input.raw("q").trim().chars().take(MAX_CHARACTERS).collect();
    let (lower, site, mut session) = (for_search(&asked), call.site(), call.db.read().await?);
    let has_all = |text: String| {
        let text = for_search(&text);
        !lower.is_empty() && lower.split_whitespace().all(|word| text.contains(word))
    };
    let accounts = site.accounts.values().filter(|it| {
        let points =
            site.points_of(&it.id).flat_map(|point| point.aliases.iter().chain([&point.id]));
        let words = [&it.id, &it.name].into_iter().chain(&it.address).chain(points);
        has_all(words.map(|word| format!("{word} ")).collect())
    });
    let accounts = accounts
        .take(MAX_SHOWN + 1)
        .map(|it| cells![with_note(to_account(call, &it.id), &it.id), it.address.join(", ")]);
    let permits = site.permits().filter(|it| has_all(format!("permit {}", it.id))).map(|it| {
        let term = term_text(call, Term { since: Some(it.since), until: it.until });
        cells![
            to(format!("/accounts/{}/permit", it.account), &it.id),
            call.name_of(&it.account),
            term
        ]
    });
    let documents = match lower.trim_start_matches("invoice").trim_start_matches([' ', '#']).parse()
    {
        Ok(number) => {
            Document::find(
                &mut session,
                InvoiceFilter { number: Some(number), ..Default::default() },
            )
            .await?
        }
        Err(_) => Vec::new(),
    };
    let invoices = documents
        .iter()
        .map(|it| cells![to_invoice(it.number), it.name, it.period(), call.money(it.total)]);
    let mut samples = BTreeMap::<_, Vec<String>>::new();
    if !asked.is_empty() {
        for it in session.records_with::<LabResult>("sample", &asked, MAX_RESULTS_READ).await? {
            let key = (std::cmp::Reverse(it.day), it.point, it.sample.unwrap_or_default());
            samples.entry(key).or_default().push(it.parameter.to_string());
        }
    }
    let samples = samples.into_iter().filter_map(|((day, point, id), parameters)| {
        let point = site.points.get(&point)?;
        let query = [("list", "results"), ("filter", &id)];
        let address = link(&format!("/accounts/{}/samples", point.account), &query);
        Some(cells![
            to(address, &id),
            call.date(day.0),
            call.point_name(point),
            parameters.join(", ")
        ])
    });
    let body = html! {
        (found("Accounts", "Account|Address", accounts.collect()))
        (found("Invoices", "Number|Account|For|>Total", invoices.collect()))
        (found("Permits", "Permit|Account|In force", permits.collect()))
        (found("Samples", "Sample|Taken|At|Tested for", samples.collect()))
    };
    let nothing = html! {
        p.empty {
            "Nothing was found. Try part of a name or address, or the number of an invoice, \
             permit or sample."
        }
    };
    Ok(html::page(
        call,
        Head::new("Search", &asked),
        if body.0.is_empty() { nothing } else { body },
    ))
}
