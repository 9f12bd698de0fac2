//! Accounts, their services and values, and their monitoring points.

use serde_json::{Value, json};

use super::entries::{as_input, id_field, lay_over, new_entry, new_id, save, set};
use super::{account, chosen_class, classes, point, term};
use crate::app::web::call::{Call, not_found};
use crate::app::web::form::{Action, Choices, Done, Field, writes};
use crate::app::web::route::Audience;
use crate::base::error::{Fault, Result};
use crate::rules::tariff::{Period, Source};
use crate::site::written::{self, Entry};
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    let service =
        || Field::listed("class", "Service", |call| classes(call, |period| period != Period::Once));
    vec![
        Action::new("accounts", "Add an account", Audience::Staff, writes!(add_account))
            .asks([id_field()])
            .asks(account_fields())
            .asks([service().optional().hint("More can be added afterwards.")]),
        Action::new("accounts/edit", "Save the account", Audience::Staff, writes!(edit_account))
            .asks([account()])
            .asks(account_fields())
            .starts_with(|call| Ok(as_input(written::account(call.account()?)))),
        Action::new("accounts/services", "Add a service", Audience::Staff, writes!(add_service))
            .asks([account(), service()])
            .asks(term()),
        Action::new(
            "accounts/services/edit",
            "Save the service",
            Audience::Staff,
            writes!(edit_service),
        )
        .about("To end a service, give the first day without it.")
        .asks([account(), Field::whole("service", "Its place in the list")])
        .asks(term())
        .starts_with(|call| {
            Ok(as_input(service_of(call, &mut written::account(call.account()?))?.clone()))
        }),
        Action::new(
            "accounts/values",
            "Set the value",
            Audience::Staff,
            writes!(set_account_value),
        )
        .about("A figure that the account's tariff needs, such as its meter size.")
        .asks([account(), Field::listed("name", "Figure", account_values)])
        .asks(value_fields()),
        Action::new("points", "Add a monitoring point", Audience::Staff, writes!(add_point))
            .asks([account(), id_field()])
            .asks(point_fields()),
        Action::new("points/edit", "Save the point", Audience::Staff, writes!(edit_point))
            .asks([point()])
            .asks(point_fields())
            .starts_with(|call| Ok(as_input(written::point(call.point()?)))),
    ]
}

fn account_fields() -> Vec<Field> {
    let unsampled = [
        ("flow-weighted", "The month's flow-weighted mean"),
        ("arithmetic", "The month's plain mean"),
        ("last-result", "The last result"),
        ("rolling", "A rolling mean"),
    ];
    let non_detect = [("half", "Half its limit"), ("zero", "Zero"), ("whole", "Its limit")];
    let mut fields = vec![
        Field::text("name", "Name"),
        Field::lines("address", "Address").optional(),
        Field::lines("email", "E-mail addresses for invoices").optional().hint("One on each line."),
    ];
    fields.extend(term());
    fields.extend([
        Field::lines("staff", "Looked after by")
            .optional()
            .hint("Users' names, one on each line. Each can narrow Today to their own accounts."),
        Field::choice("unsampled_days", "Days without a sample take", &unsampled).rare(),
        Field::whole("rolling_months", "Months in the rolling mean").rare(),
        Field::choice("non_detect", "A non-detect counts as", &non_detect).rare(),
        Field::whole("winter_first_month", "First month of winter use")
            .rare()
            .hint("1 for January."),
    ]);
    fields
}

fn point_fields() -> Vec<Field> {
    [
        Field::text("name", "Description").optional(),
        Field::lines("aliases", "Other names in files")
            .optional()
            .hint("One on each line, as in Outfall 001."),
    ]
    .into_iter()
    .chain(term())
    .collect()
}

pub fn value_fields() -> [Field; 2] {
    [
        Field::text("value", "Value")
            .figure()
            .optional()
            .hint("A number, a listed size or kind, or yes or no. Left blank, it is removed."),
        Field::date("from", "From")
            .optional()
            .hint("Left blank, it holds for every month, those already issued too."),
    ]
}

/// The inputs that the site may set, of these classes.
pub fn value_choices<'a>(
    classes: impl Iterator<Item = &'a crate::rules::tariff::Class>,
    with_measured: bool,
) -> Choices {
    let mut choices = std::collections::BTreeMap::new();
    for input in classes.flat_map(|class| &class.inputs) {
        let about = input.about.clone().unwrap_or_else(|| input.name.replace('_', " "));
        match input.source {
            Source::Typed | Source::ResidentialAverage => choices.insert(input.name.clone(), about),
            Source::WinterWater(..) if with_measured => choices.insert(
                input.winter_fallback(),
                format!("{about}, until there is a winter's history"),
            ),
            Source::Concentration(_) if with_measured => {
                choices.insert(input.name.clone(), format!("{about}, in place of samples"))
            }
            _ => None,
        };
    }
    choices.into_iter().collect()
}

fn account_values(call: &Call) -> Choices {
    let services = call.account().into_iter().flat_map(|account| &account.services);
    let lineages = services.flat_map(|service| {
        call.setup
            .library
            .lineage(&service.tariff)
            .unwrap_or_default()
            .into_iter()
            .map(move |tariff| (tariff, service))
    });
    value_choices(lineages.filter_map(|(tariff, service)| tariff.classes.get(&service.class)), true)
}

/// A value that held for all time goes on holding until the new one's date.
pub fn with_value(mut entry: Entry, call: &Call) -> Result<Entry> {
    let (name, value) = (call.input.text("name")?, call.input.get("value").map(Value::from));
    let path = format!("values.{name}");
    let Some(from) = call.input.date("from")? else {
        set(&mut entry, &path, value);
        return Ok(entry);
    };
    let mut inputs = call
        .setup
        .library
        .iter()
        .flat_map(|tariff| tariff.classes.values())
        .filter_map(|class| class.input(name));
    let usual = inputs.find_map(|input| input.default.as_ref()).map(|usual| usual.plain().into());
    if let Some(always @ Value::String(_)) =
        entry.get("values").and_then(|values| values.get(name)).cloned().or(usual)
    {
        set(&mut entry, &path, Some(json!({ "1900-01-01": always })));
    }
    set(&mut entry, &format!("{path}.{from}"), value);
    Ok(entry)
}

fn add_service_to(entry: &mut Entry, call: &Call, dates: Entry) -> Result<()> {
    let (tariff, class) = chosen_class(call)?;
    let service: Entry = dates
        .into_iter()
        .chain([("tariff".into(), tariff.into()), ("class".into(), class.name.clone().into())])
        .collect();
    if let Value::Array(services) = entry.entry("services").or_insert(json!([])) {
        services.push(service.into());
    }
    Ok(())
}

fn service_of<'a>(call: &Call, entry: &'a mut Entry) -> Result<&'a mut Entry, Fault> {
    let place = call.input.whole::<usize>("service")?.and_then(|place| place.checked_sub(1));
    place
        .and_then(|place| entry.get_mut("services")?.get_mut(place)?.as_object_mut())
        .ok_or_else(|| not_found("service"))
}

async fn add_account(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let id = new_id(call, |id| call.site().accounts.contains_key(id))?;
    let mut entry = new_entry(call, None, account_fields());
    if call.input.get("class").is_some() {
        add_service_to(&mut entry, call, Entry::new())?;
    }
    Ok(save(call, tx, ("account", id), entry).await?.then(format!("/accounts/{id}/setup")))
}

async fn edit_account(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let account = call.account()?;
    save(
        call,
        tx,
        ("account", &account.id),
        lay_over(written::account(account), call, &account_fields()),
    )
    .await
}

async fn add_service(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let account = call.account()?;
    let mut entry = written::account(account);
    add_service_to(&mut entry, call, lay_over(Entry::new(), call, &term()))?;
    save(call, tx, ("account", &account.id), entry).await
}

async fn edit_service(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let account = call.account()?;
    let mut entry = written::account(account);
    let service = service_of(call, &mut entry)?;
    *service = lay_over(service.clone(), call, &term());
    save(call, tx, ("account", &account.id), entry).await
}

async fn set_account_value(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let account = call.account()?;
    save(call, tx, ("account", &account.id), with_value(written::account(account), call)?).await
}

async fn add_point(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let id = new_id(call, |id| call.site().points.contains_key(id))?;
    save(call, tx, ("point", id), new_entry(call, Some(account()), point_fields())).await
}

async fn edit_point(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let point = call.point()?;
    save(call, tx, ("point", &point.id), lay_over(written::point(point), call, &point_fields()))
        .await
}
