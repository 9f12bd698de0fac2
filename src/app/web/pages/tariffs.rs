//! The tariffs, and what each class needs and charges.

use axum::response::Response;
use maud::{Markup, html};
use rust_decimal::Decimal;

use crate::app::web::actions::rates::SHAPES;
use crate::app::web::call::Call;
use crate::app::web::html::{
    self, Head, Table, button, card, cells, form_address, maybe, plain_card, table, tile, to,
    with_note,
};
use crate::base::error::Result;
use crate::base::text::{grouped, upper_first};
use crate::rules::tariff::restate::{self, Stated};
use crate::rules::tariff::{Class, Library, LineRule, Period, Tariff, update};

pub async fn list(call: &Call) -> Result<Response> {
    let library = &call.setup.library;
    let row = |it: &Tariff| {
        let lineage = library.lineage(&it.id).unwrap_or_default();
        let accounts = call.site().accounts.values().filter(|account| {
            account
                .services
                .iter()
                .any(|service| lineage.iter().any(|tariff| tariff.id == service.tariff))
        });
        let version = library
            .version(&it.id)
            .map_or_else(|| "built in".to_owned(), |version| version.to_string());
        cells![
            with_note(to(format!("/tariffs/{}", it.id), &it.title), &it.id),
            it.source,
            call.date(it.effective),
            version,
            accounts.count()
        ]
    };
    let actions = html! {
        (button(call, "what-ifs", &[], "What if…"))
        (button(call, "tariffs", &[], "Upload a tariff file"))
    };
    let template = |it: &Tariff| {
        let buttons = html! {
            (button(call, "tariffs/text", &[("template", &it.id)], "Copy and edit"))
            a.button href={ "/tariff-templates/" (it.id) } { "Download" }
        };
        cells![it.title, it.source, buttons]
    };
    let templates =
        table("Templates", "Form|As in|", Library::templates()?.iter().map(template), "");
    let own = call.site().own_tariffs(library);
    let built_in =
        library.iter().map(|it| &**it).filter(|it| own.iter().all(|own| own.id != it.id)).collect();
    let of = |name, all: Vec<&Tariff>, if_empty| {
        Table::new(
            name,
            "Tariff|Authority|Effective|Version|>Accounts",
            all.into_iter().map(row),
            if_empty,
        )
    };
    let forms = html! {
        div.tiles {
            @for (name, title, about) in SHAPES {
                (tile(form_address(call, "rates", &[("form", name)]), title, about))
            }
        }
    };
    let body = html! {
        (plain_card(
            "Your rates",
            html::whole_list(call, of("Your rates", own, "You have entered no rates yet."))?,
        ))
        @if form_address(call, "rates", &[]).is_some() {
            (plain_card("Enter rates: which looks like your ordinance?", forms))
        }
        div.card {
            details {
                summary { "Other cities' rates, built in" } (of("Built-in tariffs", built_in, ""))
            }
            details { summary { "Templates for other forms of ordinance" } (templates) }
        }
    };
    Ok(html::page(
        call,
        Head::new("Tariffs", "A tariff holds the rates of one ordinance or resolution.")
            .with(actions),
        body,
    ))
}

pub async fn one(call: &Call) -> Result<Response> {
    let tariff = call.setup.library.get(call.input.raw("tariff"))?;
    let pinned = [("tariff", tariff.id.as_str())];
    let actions = html! {
        (button(call, "tariffs/new-rates", &pinned, "New rates from a date"))
        @if call.setup.library.version(&tariff.id).is_some() {
            (button(call, "rates", &pinned, "Add a class"))
            (button(call, "tariffs/correct", &pinned, "Correct a rate"))
        }
        (button(call, "tariffs/text", &pinned, "Edit its text"))
        a.button href={ "/tariffs/" (tariff.id) "/file" } { "Download the file" }
        (button(call, "what-ifs", &pinned, "What if…"))
        @if update::rules(tariff).next().is_some() {
            (button(call, "tariffs/update", &pinned, "Annual update"))
        }
    };
    let replaces =
        tariff.replaces.as_ref().map(|old| format!(", replacing {old}")).unwrap_or_default();
    let head = Head::new(
        &tariff.title,
        format!("{}, effective {}{replaces}", tariff.source, call.date(tariff.effective)),
    )
    .under("/tariffs", "Tariffs")
    .with(actions);
    let stated = restate::stated(tariff);
    let of = |class: Option<&String>| {
        let own = stated.iter().filter(|it| it.class.as_ref() == class);
        table("Rates", "Rate|>Value", own.map(|it| cells![it.label, stated_text(it)]), "")
    };
    let shared = of(None);
    let body = html! {
        (super::first_bill::reminder(call).await?)
        @for class in tariff.classes.values() {
            (class_card(call, tariff, class, of(Some(&class.title))))
        }
        @if !shared.0.is_empty() { (plain_card("Rates and figures of all classes", shared)) }
    };
    Ok(html::page(call, head, body))
}

pub fn stated_text(it: &Stated) -> String {
    grouped(it.value) + if it.is_percent { "%" } else { "" }
}

/// A unit whose plural is more than an added `s` is left as the tariff wrote it.
fn singular(unit: &str) -> &str {
    let is_irregular = ["ss", "us", "as", "ies", "xes", "hes", "ses"].map(|it| unit.ends_with(it));
    unit.strip_suffix('s').filter(|_| !is_irregular.contains(&true)).unwrap_or(unit)
}

fn price_text(call: &Call, line: &LineRule) -> Option<String> {
    Some(match line.price()? {
        (share, Some("$")) => {
            format!("{}%", share.saturating_mul(Decimal::ONE_HUNDRED).normalize())
        }
        (price, unit) => {
            let (sign, per) = (
                if price.is_sign_negative() { "-" } else { "" },
                unit.map(|it| format!(" per {}", singular(it))),
            );
            let mut price = price.abs();
            price.rescale(price.scale().max(2));
            format!(
                "{sign}{}{}{}",
                call.locale().currency.symbol(),
                grouped(price),
                per.unwrap_or_default()
            )
        }
    })
}

/// `own_rates` are shown where some charge has no one price.
fn class_card(call: &Call, tariff: &Tariff, class: &Class, own_rates: Markup) -> Markup {
    let prices = class.lines.iter().map(|it| {
        let price = price_text(call, it).unwrap_or_else(|| "By the rates below".to_owned());
        let when = it.condition().map(|when| format!("when {}", when.replace('_', " ")));
        cells![with_note(&it.label, when.unwrap_or_default()), price, it.clause]
    });
    let code = |text: &str| html! { code { (text) } };
    let lines = class.lines.iter().map(|it| {
        cells![
            it.label,
            with_note(
                code(&it.formula()),
                it.condition().map(|when| format!("when {when}")).unwrap_or_default()
            ),
            it.clause
        ]
    });
    let rates = class
        .rates
        .iter()
        .map(|it| cells![code(&it.name), grouped(it.value), maybe(it.about.as_ref())]);
    let inputs = class.inputs.iter().map(|it| {
        cells![
            code(&it.name),
            maybe(it.about.as_ref()),
            upper_first(&call.in_words(&it.source.describe())),
            maybe(it.default.as_ref())
        ]
    });
    let body = html! {
        p.muted {
            "Named in files as " code { (class.name) } ", and billed "
            @if class.period != Period::Once { "each " }
            (class.period.name())
        }
        (table(&class.title, "Charge|Price|Clause", prices, ""))
        @if class.lines.iter().any(|it| it.price().is_none()) { (own_rates) }
        details {
            summary { "Its formulas and figures" }
            (table("Formulas", "Charge|Formula|Clause", lines, ""))
            (table("Rates", "Rate|>Value|Meaning", rates, ""))
            (table("Figures", "Figure|Meaning|From|Default", inputs, ""))
            @for (name, formula) in class.figure_formulas() {
                p { code { (name) " = " (formula) } }
            }
        }
    };
    card(
        &class.title,
        button(call, "quotes", &[("class", &format!("{}/{}", tariff.id, class.name))], "Price it"),
        body,
    )
}
