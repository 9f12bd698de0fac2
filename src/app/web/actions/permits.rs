//! Permits and limits.

use serde_json::{Value, json};

use super::entries::{as_input, id_field, lay_over, new_entry, new_id, save};
use super::{account, as_themselves, entry_label, point};
use crate::app::web::call::{Call, not_found};
use crate::app::web::form::{Action, Done, Field, writes};
use crate::app::web::route::Audience;
use crate::base::error::{Fault, Result};
use crate::rules::compliance::Permit;
use crate::rules::compliance::limit::Limit;
use crate::site::written;
use crate::store::Transaction;

pub fn permit() -> Field {
    Field::listed("permit", "Permit", |call| {
        let account = call.point().ok().map(|point| &point.account);
        let own =
            call.site().permits().filter(|it| account.is_none_or(|account| *account == it.account));
        as_themselves(own.map(|permit| &permit.id))
    })
}

pub fn actions() -> Vec<Action> {
    let limit = || {
        Field::listed("limit", "Limit", |call| {
            limits(call)
                .map(|it| {
                    (
                        it.id(),
                        entry_label(
                            call,
                            it.point.as_ref(),
                            it.parameter.to_string(),
                            it.permit.as_ref(),
                            it.term,
                        ),
                    )
                })
                .collect()
        })
    };
    vec![
        Action::new("permits", "Add a permit", Audience::Staff, writes!(add_permit))
            .asks([account(), Field { label: "Permit number".into(), ..id_field() }])
            .asks(permit_fields()),
        Action::new("permits/edit", "Save the permit", Audience::Staff, writes!(edit_permit))
            .asks([permit()])
            .asks(permit_fields())
            .starts_with(|call| {
                chosen_permit(call).map(|permit| as_input(written::permit(permit)))
            }),
        Action::new(
            "permits/deadlines",
            "Set the deadline",
            Audience::Staff,
            writes!(set_deadline),
        )
        .about("A one-off report or a milestone.")
        .asks([
            permit(),
            Field::choice("kind", "Kind", &[("milestones", "Milestone"), ("reports", "Report")]),
            Field::text("name", "What is due"),
            Field::date("due", "Due on")
                .optional()
                .hint("Left blank, a deadline of this name is removed."),
        ]),
        Action::new("limits", "Add a limit", Audience::Staff, writes!(add_limit))
            .about("To change a limit from some day on, add another that starts then.")
            .asks([
                point()
                    .optional()
                    .hint("Left blank, it is a local limit, which binds every point."),
                permit().optional(),
            ])
            .asks(limit_identity())
            .asks(limit_fields()),
        Action::new("limits/edit", "Save the limit", Audience::Staff, writes!(edit_limit))
            .about("This changes it for all its days. Violations are looked for again.")
            .asks([limit()])
            .asks(limit_fields())
            .starts_with(|call| chosen_limit(call).map(|limit| as_input(written::limit(limit)))),
    ]
}

fn permit_fields() -> Vec<Field> {
    let months =
        |name: &str, what: &str| Field::whole(name, format!("Months between {what}")).optional();
    vec![
        Field::date("since", "First day"),
        Field::date("until", "First day after it lapses").optional(),
        Field::choice(
            "significant",
            "A significant industrial user",
            &[("true", "Yes"), ("false", "No")],
        )
        .optional()
        .hint("If left blank, it is one if it has a categorical standard."),
        Field::text("categorical", "Categorical standard").optional().hint("As in 40 CFR 433."),
        months("inspect_every_months", "inspections").hint(
            "For a significant user, the utility's usual if left blank. So are the next two.",
        ),
        months("sample_every_months", "the utility's samples"),
        months("report_every_months", "self-monitoring reports"),
        months("self_sample_every_months", "the user's own samples"),
        Field::date("reports_from", "Track reports due from")
            .optional()
            .hint("For an older permit, whose earlier reports are on file elsewhere."),
        Field::whole("report_due_days", "Days after its period that a report is due").rare(),
        Field::choice(
            "non_detect",
            "In an average, a non-detect counts as",
            &[("zero", "Zero"), ("half", "Half its limit"), ("whole", "Its limit")],
        )
        .rare()
        .hint("Left blank, it may be anything up to its limit."),
        Field::flag("ph_allowance", "Short pH excursions are excused, as in 40 CFR 401.17").rare(),
    ]
}

fn limit_identity() -> [Field; 2] {
    [
        Field::text("parameter", "Parameter")
            .hint("As the lab names it, such as BOD, zinc or pH; or flow."),
        Field::date("since", "First day").optional(),
    ]
}

fn limit_fields() -> Vec<Field> {
    let figure = |name: &str, label: &str, hint: &str| {
        Field::lines(name, label).figure().optional().hint(hint)
    };
    vec![
        figure(
            "daily_max",
            "Daily maximum",
            "As in 900 mg/L or 0.2 MGD. A load such as 400 lb/day or 180 kg/day may go on a \
             second line.",
        ),
        figure("monthly_average", "Monthly average", "The same."),
        figure("four_day_average", "Four-day average", "The same."),
        Field::text("instantaneous", "Instantaneous maximum").figure().optional(),
        Field::text("minimum", "Minimum").optional(),
        figure("range", "Range", "For pH: the lowest on one line, and the highest on the next."),
        Field::date("until", "First day without it").optional(),
        Field::text("source", "Ordinance or standard").optional().hint("Notices cite it."),
        Field::flag(
            "replaces_local",
            "It replaces the local limit, even under a categorical permit",
        )
        .rare(),
    ]
}

fn limits(call: &Call) -> impl Iterator<Item = &Limit> {
    let site = call.site();
    site.points
        .keys()
        .map(|point| Some(point.as_str()))
        .chain([None])
        .flat_map(|point| site.limits_of(point))
}

fn chosen_limit(call: &Call) -> Result<&Limit> {
    Ok(limits(call)
        .find(|limit| limit.id() == call.input.raw("limit"))
        .ok_or_else(|| not_found("limit"))?)
}

fn chosen_permit(call: &Call) -> Result<&Permit> {
    Ok(call
        .site()
        .permits()
        .find(|permit| permit.id == call.input.raw("permit"))
        .ok_or_else(|| not_found("permit"))?)
}

async fn add_permit(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let id = new_id(call, |id| call.site().permits().any(|permit| permit.id == id))?;
    save(call, tx, ("permit", id), new_entry(call, Some(account()), permit_fields())).await
}

async fn edit_permit(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let permit = chosen_permit(call)?;
    save(
        call,
        tx,
        ("permit", &permit.id),
        lay_over(written::permit(permit), call, &permit_fields()),
    )
    .await
}

async fn set_deadline(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (permit, kind, name) =
        (chosen_permit(call)?, call.input.text("kind")?, call.input.text("name")?);
    let mut entry = written::permit(permit);
    if let Some(Value::Array(deadlines)) = entry.get_mut(kind) {
        deadlines.retain(|deadline| deadline.get("name").is_none_or(|own| own != name));
        deadlines.extend(call.input.date("due")?.map(|due| json!({ "name": name, "due": due })));
    }
    save(call, tx, ("permit", &permit.id), entry).await
}

async fn add_limit(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let input = &call.input;
    let term = crate::base::calendar::Term { since: input.date("since")?, until: None };
    let new = Limit {
        point: input.owned("point"),
        parameter: input.need("parameter")?,
        permit: input.owned("permit"),
        source: None,
        term,
        thresholds: Vec::new(),
        replaces_local: false,
    };
    if limits(call).any(|limit| limit.id() == new.id()) {
        return Err(Fault::new(
            "there is already such a limit from that day",
            "Edit that one, or give this one a later first day.",
        )
        .in_field("since")
        .into());
    }
    save(call, tx, ("limit", &new.id()), lay_over(written::limit(&new), call, &limit_fields()))
        .await
}

async fn edit_limit(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let limit = chosen_limit(call)?;
    save(call, tx, ("limit", &limit.id()), lay_over(written::limit(limit), call, &limit_fields()))
        .await
}
