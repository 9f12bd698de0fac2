//! Monitoring requirements, parameters, declarations of no discharge, and sampling rounds.

use serde_json::json;

use super::entries::{as_input, lay_over, save};
use super::{account, as_themselves, entry_label, permits, point};
use crate::app::web::call::{Call, not_found};
use crate::app::web::form::{Action, Done, Field, Run, writes};
use crate::app::web::pages::rounds::visits_table;
use crate::app::web::route::{Audience, handler};
use crate::base::error::Result;
use crate::base::text::count;
use crate::records::NoDischarge;
use crate::rules::compliance::requirement::{Per, Requirement};
use crate::rules::metering::lab::catalogue;
use crate::services::pretreatment::no_discharge;
use crate::services::pretreatment::rounds::{self, Request};
use crate::site::written::{self, Entry};
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    let requirement = Field::listed("requirement", "Requirement", |call| {
        let choice = |it: &Requirement| {
            let sample = it.sample.map(|it| format!(" {}", it.name())).unwrap_or_default();
            let what = format!("{}{sample} by the {}", it.parameter, it.by.name());
            (it.id(), entry_label(call, Some(&it.point), what, it.permit.as_ref(), it.term))
        };
        requirements(call).map(choice).collect()
    });
    let known = Field::listed("parameter", "It is", |call| {
        as_themselves(call.site().catalogue.entries().map(|it| &it.name))
    });
    vec![
        Action::new(
            "requirements",
            "Add the requirement",
            Audience::Staff,
            writes!(add_requirement),
        )
        .about("To change one from some day on, add another that starts then.")
        .asks(requirement_identity())
        .asks(requirement_fields()),
        Action::new(
            "requirements/edit",
            "Save the requirement",
            Audience::Staff,
            writes!(edit_requirement),
        )
        .about("This changes it for all its days. Violations are looked for again.")
        .asks([requirement])
        .asks(requirement_fields())
        .starts_with(|call| chosen_requirement(call).map(|it| as_input(written::requirement(it)))),
        Action::new("no-discharge", "Declare no discharge", Audience::Staff, writes!(declare))
            .about("No sample is owed for the month, unless the meter shows a flow.")
            .asks([
                point(),
                Field::month("month", "Month"),
                Field::text("note", "Note").optional(),
            ]),
        Action::new("parameters", "Save the parameter", Audience::Staff, writes!(save_parameter))
            .about("What is left blank stays as Outfall comes with it.")
            .asks(parameter_fields())
            .starts_with(|call| Ok(as_input(own_parameter(call, call.input.raw("name"))))),
        Action::new(
            "parameters/spellings",
            "Say what it is",
            Audience::Staff,
            writes!(add_spelling),
        )
        .about(
            "Its past and future results then count as that parameter's, for limits and for bills.",
        )
        .asks([Field::text("spelling", "The lab's name"), known]),
        Action::new("rounds", "Plan the round", Audience::Staff, writes!(plan))
            .about("It takes in what the utility has still to sample, less what another round has.")
            .asks([
                super::day("Day of the round"),
                Field::whole("within", "Take in what is due within this many days")
                    .optional()
                    .hint(format!("If left blank: {}.", rounds::DEFAULT_DAYS)),
                account().optional().hint("This one alone, whenever it is due."),
            ])
            .previewed_by(Run::Reads(handler!(propose))),
    ]
}

fn sample_type() -> Field {
    Field::choice("sample", "Type of sample", &[("composite", "Composite"), ("grab", "Grab")])
        .optional()
}

fn requirement_identity() -> Vec<Field> {
    vec![
        point(),
        permits::permit().optional(),
        Field::lines("parameters", "Parameters").hint("One on each line."),
        Field::choice(
            "by",
            "Sampled by",
            &[("user", "The discharger"), ("utility", "The utility")],
        ),
        sample_type().hint("Left blank, either will do."),
        Field::date("since", "First day").optional().hint("Left blank, the permit's."),
    ]
}

fn requirement_fields() -> Vec<Field> {
    vec![
        Field::whole("count", "Samples").hint("On different days."),
        Field::choice("per", "In each", &Per::CHOICES.map(|(name, _)| (name, name))),
        Field::date("until", "First day without it").optional(),
    ]
}

fn parameter_fields() -> Vec<Field> {
    vec![
        Field::text("name", "Name"),
        Field::lines("spellings", "The labs' names for it").optional().hint("One on each line."),
        Field::text("unit", "Unit").optional().hint("If it is not a concentration."),
        Field::text("holding_time", "Holding time").optional().hint("As in 48h or 14d."),
        sample_type(),
        Field::number("review_factor", "Factor in the technical review").optional(),
        Field::lines("sum_of", "It is the sum of").rare().hint("A parameter on each line."),
        Field::number("sum_above", "Only parts above this many mg/L count").rare(),
        Field::text("bottle", "Bottle").rare(),
        Field::text("preservative", "Preservative").rare(),
    ]
}

fn requirements(call: &Call) -> impl Iterator<Item = &Requirement> {
    call.site().points.keys().flat_map(|point| call.site().requirements_of(point))
}

fn chosen_requirement(call: &Call) -> Result<&Requirement> {
    let chosen = requirements(call).find(|it| it.id() == call.input.raw("requirement"));
    Ok(chosen.ok_or_else(|| not_found("requirement"))?)
}

async fn add_requirement(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let entry =
        lay_over(Entry::new(), call, &[requirement_identity(), requirement_fields()].concat());
    save(call, tx, ("requirement", &format!("at {}", call.point()?.id)), entry).await
}

async fn edit_requirement(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let it = chosen_requirement(call)?;
    save(
        call,
        tx,
        ("requirement", &it.id()),
        lay_over(written::requirement(it), call, &requirement_fields()),
    )
    .await
}

async fn declare(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let declaration = NoDischarge {
        point: call.point()?.id.clone(),
        month: call.input.need("month")?,
        note: call.input.owned("note"),
    };
    let declared = no_discharge::declare(tx, declaration).await?;
    Ok(Done {
        warnings: declared.contradiction.iter().map(|it| call.in_words(it)).collect(),
        ..Done::saying("Declared.").with_id(declared.id)
    })
}

/// The utility's own entry of that name, or an empty one.
fn own_parameter(call: &Call, name: &str) -> Entry {
    let catalogue = &call.site().catalogue;
    let name = name.parse().map(|it| catalogue.resolve(&it)).unwrap_or_default();
    let own = catalogue.own.iter().find(|it| it.name == name).cloned();
    written::parameter(&own.unwrap_or(catalogue::Entry { name, ..Default::default() }))
}

async fn save_parameter(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let name = call.input.text("name")?;
    save(
        call,
        tx,
        ("parameter", name),
        lay_over(own_parameter(call, name), call, &parameter_fields()),
    )
    .await
}

async fn add_spelling(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let name = call.input.text("parameter")?;
    let mut entry = own_parameter(call, name);
    if let Some(spellings) = entry.entry("spellings").or_insert(json!([])).as_array_mut() {
        spellings.push(call.input.text("spelling")?.into());
    }
    save(call, tx, ("parameter", name), entry).await
}

fn request<'a>(call: &Call, accounts: &'a [String]) -> Result<Request<'a>> {
    let within_days = call.input.whole("within")?.unwrap_or(rounds::DEFAULT_DAYS);
    Ok(Request { on: call.input.date("on")?, within_days, accounts })
}

async fn propose(call: &Call) -> Result<Done> {
    let only = call.input.owned("account");
    let round =
        rounds::propose(&mut call.db.read().await?, &request(call, only.as_slice())?).await?;
    let done = Done::saying(format!("This would plan {}.", count(round.visits.len(), "visit")));
    done.showing(visits_table(call, &round)).with_result(&round)
}

async fn plan(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let only = call.input.owned("account");
    let round = rounds::plan(tx, &request(call, only.as_slice())?).await?;
    let done = Done::saying(format!("Planned {}.", count(round.visits.len(), "visit")));
    Done { id: round.id, ..done }.then("/compliance/rounds").with_result(&round)
}
