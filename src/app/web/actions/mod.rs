//! Every action, by subject, and the fields that several of them ask for.

mod access;
mod accounts;
mod attachments;
mod billing;
mod corrections;
pub mod declared;
mod devices;
mod discharger;
mod entries;
mod evidence;
mod fees;
mod finance;
mod gateways;
mod grids;
mod hosting;
mod imports;
mod layouts;
mod meters;
mod monitoring;
mod permits;
mod pretreatment;
pub mod rates;
pub mod report;
mod second_factor;
mod tariffs;
mod utility;

use std::sync::LazyLock;

pub use entries::apply;
pub use fees::recalculation_request;
pub use second_factor::code_field;
pub use utility::time_zone_field;

use super::call::Call;
use super::form::{Action, Choices, Done, Field};
use crate::base::calendar::Term;
use crate::base::error::Result;
use crate::base::text::yes_or_no;
use crate::rules::tariff::{Class, Kind, Period};
use crate::services::billing::review;
use crate::store::Session;

pub static ALL: LazyLock<Vec<Action>> = LazyLock::new(|| {
    let subjects = [
        imports::actions,
        evidence::actions,
        grids::actions,
        corrections::actions,
        billing::actions,
        finance::actions,
        fees::actions,
        tariffs::actions,
        rates::actions,
        pretreatment::actions,
        monitoring::actions,
        report::actions,
        attachments::actions,
        accounts::actions,
        discharger::actions,
        devices::actions,
        gateways::actions,
        meters::actions,
        declared::actions,
        permits::actions,
        utility::actions,
        access::actions,
        second_factor::actions,
        hosting::actions,
        layouts::actions,
        super::program::actions,
    ];
    subjects.into_iter().flat_map(|actions| actions()).collect()
});

pub fn find(path: &str) -> Option<&'static Action> {
    ALL.iter().find(|action| action.path == path)
}

fn account() -> Field {
    Field::listed("account", "Account", |call| {
        let visible = call.site().accounts.values().filter(|account| call.may_see(&account.id));
        by_label(visible.map(|it| (it.id.clone(), format!("{} ({})", it.name, it.id))))
    })
}

fn point() -> Field {
    Field::listed("point", "Monitoring point", |call| {
        let visible = call.site().points.values().filter(|point| call.may_see(&point.account));
        by_label(visible.map(|point| (point.id.clone(), call.point_name(point))))
    })
}

fn device() -> Field {
    Field::listed("device", "Device", |call| {
        let site = call.site();
        let owner = |point: &str| site.points.get(point).map_or("", |it| call.name_of(&it.account));
        by_label(site.devices.values().map(|it| {
            (it.id.clone(), format!("{}: {}", owner(&it.point), site.device_label(&it.id)))
        }))
    })
}

fn by_label(choices: impl Iterator<Item = (String, String)>) -> Choices {
    let mut choices: Choices = choices.collect();
    choices.sort_by_cached_key(|(_, label)| label.to_lowercase());
    choices
}

fn reason() -> Field {
    Field::text("reason", "Reason")
        .hint("It goes in the audit trail, and on any invoice that it touches.")
}

fn day(label: &str) -> Field {
    Field::date("on", label).optional().hint("Today, if left blank.")
}

fn term() -> [Field; 2] {
    [
        Field::date("since", "First day").optional(),
        Field::date("until", "First day without it").optional(),
    ]
}

/// A limit or a requirement, as a choice.
fn entry_label(
    call: &Call,
    point: Option<&String>,
    what: String,
    permit: Option<&String>,
    term: Term,
) -> String {
    let point = point.and_then(|id| call.site().points.get(id));
    let place = point.map_or_else(|| "Local limit".to_owned(), |it| call.point_name(it));
    let permit = permit.map(|id| format!(", in permit {id}")).unwrap_or_default();
    let since = term.since.map(|day| format!(", since {}", call.date(day))).unwrap_or_default();
    format!("{place}, {what}{permit}{since}")
}

fn as_themselves<T: ToString>(values: impl IntoIterator<Item = T>) -> Choices {
    values.into_iter().map(|value| (value.to_string(), value.to_string())).collect()
}

/// Each class whose period is wanted, as `TARIFF/CLASS`.
pub fn classes(call: &Call, is_wanted: impl Fn(Period) -> bool) -> Choices {
    // The utility's own come before other cities'.
    let mut tariffs: Vec<_> = call.setup.library.iter().collect();
    tariffs.sort_by_key(|it| call.setup.library.version(&it.id).is_none());
    let all = tariffs
        .into_iter()
        .flat_map(|tariff| tariff.classes.values().map(move |class| (tariff, class)));
    all.filter(|(_, class)| is_wanted(class.period))
        .map(|(tariff, class)| {
            (
                format!("{}/{}", tariff.id, class.name),
                format!(
                    "{} ({}{})",
                    class.title,
                    tariff.source,
                    match class.period {
                        Period::Month | Period::Once => String::new(),
                        Period::Quarter => ", billed quarterly".to_owned(),
                        other => format!(", billed each {}", other.name()),
                    }
                ),
            )
        })
        .collect()
}

/// The tariff's id and the class that the field `class` names.
fn chosen_class(call: &Call) -> Result<(&str, &Class)> {
    let (tariff, class) = call.input.text("class")?.split_once('/').unwrap_or_default();
    Ok((tariff, call.setup.library.get(tariff)?.class(class)?))
}

/// A field under `prefix` for each of the class's inputs.
fn input_fields(prefix: &str, class: &Class) -> Vec<Field> {
    let field = |input: &crate::rules::tariff::Input| {
        let name = format!("{prefix}.{}", input.name);
        let label = crate::base::text::upper_first(
            &input.about.clone().unwrap_or_else(|| input.name.replace('_', " ")),
        );
        let field = match &input.kind {
            Kind::Number | Kind::Whole => Field::number(name, label),
            Kind::YesNo => Field::choice(name, label, &[("true", "Yes"), ("false", "No")]),
            Kind::Text(Some(choices)) => {
                Field::new(name, label, super::form::Kind::Fixed(as_themselves(choices)))
            }
            Kind::Text(None) => Field::text(name, label),
            Kind::List => Field::text(name, label).hint("With a space between each two figures."),
        };
        let usual = input.default.as_ref().map(|usual| yes_or_no(&usual.plain()).to_owned());
        usual.map_or(field.clone(), |usual| {
            field.optional().hint(format!("If left blank: {usual}."))
        })
    };
    class.inputs.iter().map(field).collect()
}

/// Adds a warning if evidence from `day` on may have changed a bill that is issued.
async fn noting_issued(
    session: &mut Session,
    mut done: Done,
    day: Option<chrono::NaiveDate>,
) -> Result<Done> {
    if let Some(day) = day
        && let Some(month) = review::first_month_touched(session, day).await?
    {
        done.warnings.push(format!(
            "{} is already issued; Month close shows whether this calls for a credit or debit",
            month.name()
        ));
    }
    Ok(done)
}
