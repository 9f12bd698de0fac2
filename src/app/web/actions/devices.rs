//! Devices: adding, changing and test-reading them.

use std::time::Duration;

use serde_json::Value;

use super::entries::{as_input, id_field, lay_over, new_entry, new_id, save, set};
use super::{device, point, term};
use crate::app::web::call::Call;
use crate::app::web::figures::amount;
use crate::app::web::form::{Action, Done, Field, Run, writes};
use crate::app::web::html::{cells, table};
use crate::app::web::input::Input;
use crate::app::web::route::{Audience, handler};
use crate::base::error::Result;
use crate::ingest::collect::{Watched, probe};
use crate::site::written::{self, Entry};
use crate::store::Transaction;

const MESSAGE_TIMEOUT: Duration = Duration::from_secs(15);
const POINTS: &str = "flume.points";

pub fn actions() -> Vec<Action> {
    vec![
        Action::new("devices", "Add a device", Audience::Staff, writes!(add))
            .about("A flow meter, sampler or sensor.")
            .asks([point(), id_field()])
            .asks(fields()),
        Action::new("devices/edit", "Save the device", Audience::Staff, writes!(edit))
            .asks([device()])
            .asks(fields())
            .starts_with(stored),
        Action::new(
            "devices/test",
            "Read it now",
            Audience::Staff,
            Run::Reads(handler!(test_read)),
        )
        .about("Reads the device once, to compare with its own display. Nothing is stored.")
        .asks([device()]),
    ]
}

fn fields() -> Vec<Field> {
    let profile = Field::listed("profile", "Kind of device", |call| {
        call.site()
            .profiles
            .iter()
            .map(|(name, profile)| (name.clone(), profile.title.clone()))
            .collect()
    });
    let roles = [("bill", "Bills"), ("deduct", "Is subtracted"), ("check", "Only checks another")];
    let flumes = [
        ("parshall", "Parshall flume"),
        ("v-notch", "V-notch weir"),
        ("rectangular", "Rectangular weir"),
        ("cipolletti", "Cipolletti weir"),
        ("power", "Q = c × h^n"),
        ("table", "Rating table"),
    ];
    let rare = |name: &str, label: &str, example: &str| {
        Field::text(name, label).figure().rare().hint(format!("As in {example}."))
    };
    let mut fields = vec![
        profile,
        Field::text("connect", "Address").optional().restricted().hint(
            "As in modbus-tcp://HOST:502/1 or mqtt://HOST:1883/TOPIC. Left blank, it is read by \
             hand or from files.",
        ),
        Field::text("max_flow", "Greatest possible flow")
            .figure()
            .optional()
            .hint("As in 500 gpm. A counter that rises faster is taken to be at fault."),
        Field::whole("calibrate_every_months", "Months between calibrations").optional(),
    ];
    fields.extend(term());
    fields.extend([
        Field::choice("role", "Its flow", &roles).rare(),
        rare("every", "Read every", "60s"),
        rare("timeout", "Longest wait for a reply", "2s"),
        rare("rolls_over_at", "Its counter rolls over at", "100000000 gal"),
        rare("counts_by", "Its counter counts by", "100 gal"),
        rare("longest_gap", "Longest gap that is bridged", "1h"),
        rare("units.total", "Unit of its counter", "gal or m3"),
        rare("units.rate", "Unit of its rate", "gpm"),
        rare("units.level", "Unit of its level", "ft"),
        Field::choice("flume.kind", "Flume or weir", &flumes).rare(),
        rare("flume.throat", "Parshall throat", "6 in"),
        Field::number("flume.degrees", "V-notch angle in degrees").rare(),
        rare("flume.crest", "Weir crest", "2 ft"),
        Field::number("flume.c", "c, for feet and ft³/s").rare(),
        Field::number("flume.n", "n").rare(),
        rare("flume.level_unit", "Rating table's unit of level", "in"),
        rare("flume.flow_unit", "Rating table's unit of flow", "gpm"),
        Field::lines(POINTS, "Rating table")
            .rare()
            .hint("A level and its flow on each line, with a space between."),
        rare("flume.zero", "Level with no flow", "0.02 ft"),
        rare("composite_starts", "A sampler's composite starts at", "08:00"),
        Field::text("gateway", "Polled by the gateway")
            .rare()
            .restricted()
            .hint("A short name for the computer beside the meter, if there is one."),
        Field::text("gateway_broker", "Broker and topic of that gateway")
            .rare()
            .restricted()
            .hint("As in mqtts://HOST:8883/gateways/acme/box. Left blank, it reports by HTTPS."),
        Field::text("key", "Its name in MQTT messages").rare().restricted(),
        Field::text("username", "Broker user").rare().restricted(),
        Field::text("password_env", "Environment variable with the broker's password")
            .rare()
            .restricted(),
        Field::text("password_file", "Or a file on the server with it").rare().restricted(),
        Field::text("ca_file", "Certificate file on the server").rare().restricted(),
        Field::text("cert_file", "Client certificate file on the server").rare().restricted(),
        Field::text("key_file", "Its key file").rare().restricted(),
    ]);
    fields
}

fn stored(call: &Call) -> Result<Input> {
    let mut input = as_input(written::device(call.device()?));
    let points = input.raw(POINTS).replace(['[', ']', '"'], "").replace(',', " ");
    input.set(POINTS, points);
    Ok(input)
}

fn with_rating_table(mut entry: Entry, call: &Call) -> Entry {
    if let Some(lines) = call.input.get(POINTS) {
        let pairs = lines
            .lines()
            .filter(|line| !line.trim().is_empty())
            .map(|line| line.split_whitespace().collect::<Value>());
        set(&mut entry, POINTS, Some(pairs.collect()));
    }
    entry
}

async fn add(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let id = new_id(call, |id| call.site().devices.contains_key(id))?;
    let entry = new_entry(call, Some(point()), fields());
    save(call, tx, ("device", id), with_rating_table(entry, call)).await
}

async fn edit(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let device = call.device()?;
    let entry = lay_over(written::device(device), call, &fields());
    save(call, tx, ("device", &device.id), with_rating_table(entry, call)).await
}

async fn test_read(call: &Call) -> Result<Done> {
    let device = call.device()?.clone();
    let message = format!("{} answered", device.id);
    let found = probe::channels(
        &Watched {
            profile: call.site().profile_of(&device)?,
            device,
            zone: call.zone(),
            clock: call.db.clock,
        },
        MESSAGE_TIMEOUT,
    )
    .await?;
    let rows = found.iter().map(|it| {
        cells![
            it.channel,
            it.missing.map_or_else(|| amount(it.value, it.unit.name()), str::to_owned),
            it.raw
        ]
    });
    Done::saying(message)
        .showing(table("Values", "Channel|>Value|As it was sent", rows, "It sent no values."))
        .with_result(&found)
}
