//! A new discharger in one go: its account, class, point and permit.

use serde_json::json;

use super::entries::{apply, lay_over, warnings_of};
use super::{chosen_class, classes};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, writes};
use crate::app::web::route::Audience;
use crate::base::error::{Fault, Result};
use crate::base::message::{Name, message};
use crate::base::text::{free_name, slug};
use crate::rules::tariff::Period;
use crate::site::written::Entry;
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    let class = Field::listed("class", "Billed as", |call| classes(call, |it| it != Period::Once));
    let has_point = [
        ("true", "Yes: its flow is measured, or it is sampled"),
        ("false", "No: it is billed on water use or fixed fees"),
    ];
    vec![
        Action::new("dischargers", "Add the discharger", Audience::Staff, writes!(add))
            .about("The next page lists what it still needs, such as limits and a meter.")
            .asks(own_fields())
            .asks([
                Field::text("id", "Account number")
                    .optional()
                    .hint("As your other systems have it. Left blank, one is made from the name."),
                class.optional().hint("Left blank, it is monitored and not billed."),
                Field::choice("has_point", "Has it a monitoring point?", &has_point),
                Field::text("point_name", "The point's name on flow sheets and lab reports")
                    .optional()
                    .hint("As in Outfall 001."),
                Field::text("permit", "Permit number").optional(),
                Field::date("permit_since", "The permit's first day").optional(),
                Field::date("permit_last_day", "The permit's last day").optional(),
                Field::text("categorical", "Categorical standard")
                    .optional()
                    .hint("As in 40 CFR 433."),
            ]),
    ]
}

fn own_fields() -> Vec<Field> {
    vec![
        Field::text("name", "Name"),
        Field::lines("address", "Address").optional(),
        Field::lines("email", "E-mail addresses for invoices").optional(),
        Field::date("since", "First day of service").optional(),
    ]
}

fn taken(field: &str, id: &str) -> Fault {
    Fault::new(format!("{id} is taken"), "Choose another.").in_field(field)
}

async fn add(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (input, site, name) = (&call.input, call.site(), call.input.text("name")?);
    let is_taken = |id: &str| site.accounts.keys().any(|own| own.eq_ignore_ascii_case(id));
    let id = match input.get("id") {
        Some(id) if is_taken(id) => return Err(taken("id", id).into()),
        Some(id) => id.to_owned(),
        None => free_name(
            &Some(slug(name)).filter(|it| !it.is_empty()).unwrap_or("account".into()),
            is_taken,
        ),
    };
    let mut account =
        lay_over(Entry::from_iter([("id".into(), id.as_str().into())]), call, &own_fields());
    if input.get("class").is_some() {
        let (tariff, class) = chosen_class(call)?;
        if class.needs_a_point() && !input.flag("has_point") {
            let fault = Fault::new(
                format!("{} is billed on what is measured at a point", class.title),
                "Choose Yes.",
            );
            return Err(fault.in_field("has_point").into());
        }
        account.insert("services".into(), json!([{ "tariff": tariff, "class": class.name }]));
    }
    let point = input.flag("has_point").then(|| {
        let (own, name) =
            (free_name(&id, |it| site.points.contains_key(it)), input.get("point_name"));
        [json!({ "id": own, "account": id, "name": name, "aliases": name })]
    });
    let has_permit = ["permit", "permit_since", "permit_last_day", "categorical"]
        .iter()
        .any(|it| input.get(it).is_some());
    let permit = has_permit.then(|| {
        let number = input.text("permit")?;
        if site.permits().any(|it| it.id == number) {
            return Err(taken("permit", number));
        }
        let until = input.date("permit_last_day")?.map(crate::base::calendar::next_day);
        let (since, categorical) = (input.text("permit_since")?, input.get("categorical"));
        Ok([json!({
            "id": number,
            "account": id,
            "since": since,
            "until": until,
            "categorical": categorical
        })])
    });
    let file = json!({ "account": [account], "point": point, "permit": permit.transpose()? });
    let applied = apply(tx, message!["a form for the account ", Name::account(&id)], &file).await?;
    let warnings = warnings_of(call, tx, &applied).await?;
    Ok(Done { warnings, ..Done::saying(format!("Added {name}.")) }
        .then(format!("/accounts/{id}/setup")))
}
