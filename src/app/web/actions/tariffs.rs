//! Quotes, new tariffs, the annual update and what-ifs.

use std::collections::BTreeSet;
use std::sync::Arc;

use maud::{Markup, html};
use serde_json::json;

use super::entries::{lay_over, without_lines};
use super::fees::fee_inputs;
use super::{chosen_class, classes, noting_issued};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Run, writes};
use crate::app::web::html::{cells, change, notes, table, with_note};
use crate::app::web::pages::bill::lines_table;
use crate::app::web::route::{Audience, handler};
use crate::base::calendar::{Month, next_day};
use crate::base::error::{Error, Fault, Result};
use crate::base::text::{count, grouped};
use crate::base::text_file::TextFile;
use crate::rules::tariff::Tariff;
use crate::rules::tariff::update::{self, Figures, Rule};
use crate::services::billing::own_rates::{self, OwnRates};
use crate::services::billing::tariffs;
use crate::services::billing::what_if::{self, Comparison, Question, WhatIf};
use crate::site::written::{self, Entry};
use crate::store::Transaction;

const MAX_MONTHS: i32 = 120;
const MAX_ACCOUNTS_SHOWN: usize = 20;

pub fn actions() -> Vec<Action> {
    let tariff = |name, label| Field::listed(name, label, super::rates::tariff_choices);
    vec![
        Action::new("quotes", "Price it", Audience::Readers, Run::Reads(handler!(quote)))
            .heading("Price a bill")
            .about("Prices typed-in figures for one whole period. Nothing is stored.")
            .asks([Field::listed("class", "Class", |call| classes(call, |_| true))])
            .and_under("inputs", fee_inputs),
        Action::new("tariffs", "Add the tariff", Audience::Administrators, writes!(add))
            .about("The preview checks the file and runs its worked examples.")
            .asks([
                Field::file("file", "Tariff file"),
                Field::text("fix", "Reason, if this mends a tariff that has billed").optional(),
            ])
            .previewed_by(Run::Reads(handler!(check))),
        Action::new(
            "tariffs/update",
            "Adopt the new rates",
            Audience::Readers,
            writes!(adopt_next_year),
        )
        .about(
            "Next year's rates from the audit's figures. The preview shows them against this \
             year's, and only an administrator can adopt them.",
        )
        .asks([tariff("tariff", "Tariff")])
        .asks(update_identity())
        .asks(months().map(|month| month.optional().hint("To try the new rates on past months.")))
        .and_under("figures", update_figures)
        .previewed_by(Run::Reads(handler!(try_next_year))),
        Action::new("what-ifs", "Compare", Audience::Readers, Run::Reads(handler!(compare)))
            .heading("Compare with other rates")
            .about("Prices past months under another tariff. Nothing is issued.")
            .asks([
                tariff("tariff", "The other tariff").optional(),
                Field::file("file", "Or a tariff file").optional(),
            ])
            .asks(months())
            .asks([
                tariff("instead_of", "In place of").rare(),
                Field::lines("classes", "Classes to price as others")
                    .rare()
                    .hint("One on each line, as in restaurant=commercial."),
            ]),
    ]
}

fn months() -> [Field; 2] {
    [Field::month("first", "First month"), Field::month("last", "Last month").optional()]
}

fn update_identity() -> [Field; 4] {
    [
        Field::text("id", "The new tariff's short name"),
        Field::text("source", "Its resolution"),
        Field::date("effective", "It takes effect on"),
        Field::whole("extra_places", "Extra decimal places")
            .rare()
            .hint("So that a small change in a small rate is not lost in rounding."),
    ]
}

/// Those that the tariff's rates follow, each for the prior year and the latest.
fn update_figures(call: &Call) -> Result<Vec<Field>> {
    let tariff = call.setup.library.get(call.input.raw("tariff")).ok();
    let mut needed = BTreeSet::new();
    for rule in tariff.into_iter().flat_map(|tariff| update::rules(tariff)) {
        let expenditure = (0, "expenditure".to_owned(), "Total expenditure".to_owned());
        needed.extend(match rule {
            Rule::Use => {
                vec![expenditure, (1, "capital_outlay".to_owned(), "Capital outlay".to_owned())]
            }
            Rule::Connection => {
                vec![(2, "enr_index".to_owned(), "ENR construction cost index".to_owned())]
            }
            Rule::Demand { customers } => vec![
                expenditure,
                (3, format!("accounts.{customers}"), format!("Accounts, {customers}")),
            ],
        });
    }
    let both = |(_, name, label): (u8, String, String)| {
        ["prior", "latest"].map(|year| {
            Field::number(format!("figures.{name}.{year}"), format!("{label}: {year} year"))
        })
    };
    Ok(needed.into_iter().flat_map(both).collect())
}

async fn quote(call: &Call) -> Result<Done> {
    let (tariff, class) = chosen_class(call)?;
    let priced = call.setup.library.get(tariff)?.quote(&class.name, &call.input.under("inputs"))?;
    let view = html! {
        (lines_table(call, &priced.lines, priced.total))
        @for working in priced.workings() { p.muted { (working.replace('_', " ")) } }
    };
    Done::saying(format!("It comes to {}", priced.total.with_symbol(call.locale().currency)))
        .showing(view)
        .with_result(&json!({ "total": priced.total, "lines": priced.lines }))
}

fn uploaded(call: &Call) -> Result<Option<Tariff>> {
    call.input
        .file("file")?
        .map(|(name, bytes)| Tariff::read(&TextFile::from_bytes(&name, &bytes)?))
        .transpose()
}

pub async fn store(call: &Call, tx: &mut Transaction, tariff: &Tariff) -> Result<Done> {
    store_with_reason(tx, tariff, call.input.get("fix")).await
}

pub async fn store_with_reason(
    tx: &mut Transaction,
    tariff: &Tariff,
    fix: Option<&str>,
) -> Result<Done> {
    let version = tariffs::add(tx, tariff, fix).await?;
    let message = version.map_or_else(
        || "That tariff is already known as it stands.".to_owned(),
        |version| format!("Added {} as version {version}.", tariff.id),
    );
    let changes_from = version
        .filter(|version| *version > 1 || tariff.replaces.is_some())
        .map(|_| next_day(tariff.effective));
    noting_issued(tx, Done::saying(message).then(format!("/tariffs/{}", tariff.id)), changes_from)
        .await
}

async fn add(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let tariff = uploaded(call)?.ok_or_else(|| Fault::missing("file"))?;
    store(call, tx, &tariff).await
}

async fn check(call: &Call) -> Result<Done> {
    checked(call, &uploaded(call)?.ok_or_else(|| Fault::missing("file"))?)
}

pub fn checked(call: &Call, tariff: &Tariff) -> Result<Done> {
    tariff.check_examples()?;
    call.setup.library.check_place(tariff)?;
    let rows =
        tariff.classes.values().map(|class| cells![class.title, class.name, class.period.name()]);
    Ok(Done::saying(format!(
        "{} is sound, and reproduces its {}",
        tariff.id,
        count(tariff.examples.len(), "worked example")
    ))
    .showing(table("Classes", "Class|Short name|Billed each", rows, "")))
}

/// The new tariff, each rate's change, and the accounts' own.
fn next_year(call: &Call) -> Result<(Arc<Tariff>, Vec<update::Change>, OwnRates)> {
    let mut figures =
        lay_over(Entry::new(), call, &[update_identity().to_vec(), update_figures(call)?].concat());
    let nested = figures.remove("figures").and_then(|nested| nested.as_object().cloned());
    figures.extend(nested.unwrap_or_default());
    let figures = Figures::read(&TextFile::new("the form", written::to_toml(&figures.into())?))
        .map_err(without_lines)?;
    let old = call.setup.library.get(call.input.text("tariff")?)?;
    let (text, changes) = update::next_year(old, &figures)?;
    let own = own_rates::next_year(&call.setup, old, &figures)?;
    Ok((Arc::new(Tariff::read(&TextFile::new("the new tariff", text))?), changes, own))
}

async fn adopt_next_year(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (new, _, own) = next_year(call)?;
    if !Audience::Administrators.admits(call.bearer.user.role) {
        return Err(Error::refused(
            "only an administrator can adopt new rates",
            "Preview them, and pass the figures on.",
        ));
    }
    let done = store(call, tx, &new).await?;
    if let Some(text) = own.site_file {
        let file = TextFile::new("the accounts' own rates", text);
        crate::services::apply::apply(tx, &file, None).await.map_err(without_lines)?;
    }
    Ok(done)
}

async fn try_next_year(call: &Call) -> Result<Done> {
    let (new, changes, own) = next_year(call)?;
    let row = |whose: &str, it: &update::Change| {
        cells![
            whose,
            with_note(&it.rate, it.about.as_deref().unwrap_or_default()),
            grouped(it.old),
            grouped(it.new),
            it.how()
        ]
    };
    let rows = changes.iter().map(|it| row(it.class.as_deref().unwrap_or("all"), it));
    let own_rows = own.changes.iter().map(|it| row(call.name_of(&it.account), &it.change));
    let tried = match call.input.get("first") {
        Some(_) => Some(ask(call, Arc::clone(&new), None).await?),
        None => None,
    };
    let view = html! {
        @if let Some(tried) = &tried { (comparison(call, tried)) }
        (table("Rates", "Class|Rate|>Old|>New|How", rows, ""))
        (table("Accounts' own rates", "Account|Rate|>Old|>New|How", own_rows, ""))
    };
    Done::saying(format!("The rates from {}", call.in_words(&new.effective.into())))
        .showing(view)
        .with_result(&json!({
            "id": new.id, "rates": changes, "account_rates": own.changes, "text": new.text,
            "what_if": tried,
        }))
}

pub async fn ask(call: &Call, tariff: Arc<Tariff>, instead_of: Option<String>) -> Result<WhatIf> {
    let first: Month = call.input.need("first")?;
    let last = call.input.maybe("last")?.unwrap_or(first);
    if last >= first.plus(MAX_MONTHS) {
        return Err(Fault::new(
            "that is too many months",
            format!("Compare at most {MAX_MONTHS}."),
        )
        .in_field("last")
        .into());
    }
    let classes = call
        .input
        .raw("classes")
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(crate::base::plain_text::pair)
        .collect::<Result<_, _>>()?;
    what_if::what_if(&call.db, Question { tariff, first, last, instead_of, classes }).await
}

async fn compare(call: &Call) -> Result<Done> {
    let tariff = match (uploaded(call)?, call.input.get("tariff")) {
        (_, Some(id)) => Arc::clone(call.setup.library.get(id)?),
        (Some(tariff), None) => Arc::new(tariff),
        (None, None) => return Err(Fault::missing("tariff").into()),
    };
    let id = tariff.id.clone();
    let answer = ask(call, tariff, call.input.owned("instead_of")).await?;
    Done::saying(format!(
        "Under {id}, revenue would change by {}",
        answer.total.change.with_symbol(call.locale().currency)
    ))
    .showing(comparison(call, &answer))
    .with_result(&answer)
}

pub fn comparison(call: &Call, answer: &WhatIf) -> Markup {
    let by = |heading: &str, rows: &[Comparison]| {
        let row = |it: &Comparison| {
            cells![
                call.name_of(&it.name),
                call.money(it.current),
                call.money(it.proposed),
                call.money(it.change),
                change(it.change_percent)
            ]
        };
        table(
            &format!("By {heading}"),
            &format!("{heading}|>Now|>Then|>Change|>Percent"),
            rows.iter().chain([&answer.total]).map(row),
            "",
        )
    };
    let left_out = answer.left_out.iter().map(|why| format!("Left out: {}", call.in_words(why)));
    let unchanged = answer
        .unchanged_classes
        .iter()
        .map(|class| format!("Not in that tariff, so unchanged: {class}"));
    html! {
        (by("Class", &answer.classes))
        details open[answer.accounts.len() <= MAX_ACCOUNTS_SHOWN] {
            summary { "Each account" }
            (by("Account", &answer.accounts))
        }
        details open[answer.left_out.len() <= MAX_ACCOUNTS_SHOWN]
            hidden[answer.left_out.is_empty()] {
            summary { (count(answer.left_out.len(), "bill")) " left out" }
            (notes("warn", left_out))
        }
        (notes("warn", unchanged))
    }
}
