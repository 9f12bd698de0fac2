//! Connecting a meter step by step, with no address to write and no profile file.

mod modbus;
mod mqtt;

use maud::{Markup, html};
use serde_json::json;

use super::entries::{apply_with, warnings_of};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Problems};
use crate::app::web::html::link;
use crate::app::web::input::Input;
use crate::app::web::route::FORMS;
use crate::base::error::Result;
use crate::base::message::{Name, message};
use crate::base::text::free_name;
use crate::site::written::Entry;
use crate::store::Transaction;

const WAYS: [(&str, &str); 5] = [
    ("meters/modbus", "A listed model"),
    ("meters/scan", "Another Modbus meter"),
    ("meters/mqtt", "One that sends MQTT"),
    ("meters/sparkplug", "Sparkplug B"),
    ("devices", "Read by hand or from files"),
];
const VOLUMES: [(&str, &str); 6] = [
    ("gal", "gallons"),
    ("kgal", "thousands of gallons"),
    ("Mgal", "millions of gallons"),
    ("ft3", "cubic feet"),
    ("m3", "cubic metres"),
    ("L", "litres"),
];
const RATES: [(&str, &str); 6] = [
    ("gpm", "gpm"),
    ("MGD", "MGD"),
    ("cfs", "cfs"),
    ("m3/h", "m³/h"),
    ("L/s", "L/s"),
    ("L/min", "L/min"),
];

pub fn actions() -> Vec<Action> {
    modbus::actions().into_iter().chain(mqtt::actions()).map(|it| it.headed_by(ways)).collect()
}

fn ways(call: &Call, input: &Input, _: &Problems) -> Result<Markup> {
    let kept = ["point", "back"].map(|name| (name, input.raw(name)));
    Ok(html! {
        nav.tabs.wraps aria-label="Kinds of meter" {
            @for (path, title) in WAYS {
                @let path = format!("{FORMS}/{path}");
                @let current = call.address.starts_with(&path).then_some("page");
                a href=(link(&path, &kept)) aria-current=[current] { (title) }
            }
        }
    })
}

fn max_flow() -> Field {
    Field::text("max_flow", "Greatest possible flow")
        .figure()
        .optional()
        .hint("As in 500 gpm. A counter that rises faster is taken to be at fault.")
}

fn first_day() -> Field {
    Field::date("since", "Bill from this meter from").optional().hint("Today, if left blank.")
}

/// `own_profile` is the text of one that was worked out for it.
async fn add(
    call: &Call,
    tx: &mut Transaction,
    mut device: Entry,
    own_profile: Option<&str>,
) -> Result<Done> {
    let (site, point) = (tx.site().await?, call.point()?);
    let is_taken = |id: &str| site.devices.contains_key(id) || site.profiles.contains_key(id);
    let id = free_name(&format!("{}-meter", point.id.get(..50).unwrap_or(&point.id)), is_taken);
    let since = call.input.date("since")?.unwrap_or(call.setup.today);
    let own = json!({
        "id": id, "point": point.id, "since": since, "max_flow": call.input.get("max_flow"),
    });
    device.extend(own.as_object().cloned().unwrap_or_default());
    device.extend(own_profile.map(|_| ("profile".to_owned(), id.as_str().into())));
    let (file, profile) =
        (json!({ "device": [device] }), own_profile.map(|text| (id.as_str(), text)));
    let applied =
        apply_with(tx, message!["a form for ", Name::device(&id)], &file, profile).await?;
    let mut warnings = warnings_of(call, tx, &applied).await?;
    let others =
        site.devices_at(&point.id).filter(|it| it.term.until.is_none_or(|until| until > since));
    warnings.extend(others.map(|it| {
        call.in_words(&message![
            Name::device(&it.id),
            " is at this point too; if the new meter replaces it, give it a last day, or both \
             will count"
        ])
    }));
    let done = Done {
        warnings,
        ..Done::saying("The meter is connected. Its readings start within a minute.")
    };
    Ok(done.then(format!("/accounts/{}/equipment", point.account)))
}
