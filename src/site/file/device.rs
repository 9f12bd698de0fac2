//! Devices and their profiles.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use chrono::NaiveTime;

use super::{Reader, flume, term};
use crate::base::calendar::parse_duration_ms;
use crate::base::error::Fault;
use crate::base::message::{Name, message};
use crate::base::plain_text::identifier;
use crate::base::toml_file::{self, Field, Table};
use crate::base::units::{Dimension, Quantity, Unit};
use crate::rules::metering::Channel;
use crate::rules::metering::point::Role;
use crate::site::profile::Profile;
use crate::site::{Connect, Device, Metering};

impl Reader<'_> {
    pub(super) fn devices(&mut self, fields: Vec<Field<'_>>) {
        let devices: Vec<(Device, Field<'_>)> =
            fields.into_iter().filter_map(|field| Some((self.device(field)?, field))).collect();
        // Two devices on one address with one profile would bill the same water twice.
        let address = |device: &Device| {
            let place = (device.gateway.clone(), device.connect.as_ref()?.to_string());
            Some((place, device.profile.clone(), device.key.clone()))
        };
        let stored = self.existing.into_iter().flat_map(|site| site.devices.values());
        let mut taken: BTreeMap<_, Vec<&Device>> = BTreeMap::new();
        for device in stored
            .filter(|device| !self.ids.get("device").is_some_and(|ids| ids.contains(&device.id)))
        {
            taken.entry(address(device)).or_default().push(device);
        }
        for (device, field) in devices.iter().filter(|(device, _)| device.connect.is_some()) {
            let others = taken.entry(address(device)).or_default();
            if let Some(other) =
                others.iter().find(|other| other.term.days().overlap(device.term.days()).is_some())
            {
                field.reject::<()>(Fault::new(
                    format!("{} has the same address and profile as {}", device.id, other.id),
                    "Correct the address, give each its `key` in the messages, or give the old \
                     device an `until` date.",
                ));
            }
            others.push(device);
        }
        // One socket or serial port cannot speak two ways at once.
        let mut lines: BTreeMap<_, (&Device, _)> = BTreeMap::new();
        let fields: BTreeMap<&str, &Field<'_>> =
            devices.iter().map(|(device, field)| (device.id.as_str(), field)).collect();
        for (device, field) in taken
            .values()
            .flatten()
            .map(|device| (*device, fields.get(device.id.as_str()).copied()))
        {
            let Some(Connect::Modbus { link, framing, .. }) =
                device.connect.as_ref().filter(|_| device.term.until.is_none())
            else {
                continue;
            };
            let (first, (settings, first_field)) = *lines
                .entry((&device.gateway, link.to_string()))
                .or_insert((device, ((link, framing), field)));
            if let Some(field) = field.or(first_field).filter(|_| settings != (link, framing)) {
                field.reject::<()>(Fault::new(
                    format!("{} and {} share {link} with different settings", first.id, device.id),
                    "Give every unit on one line the same protocol, speed and parity.",
                ));
            }
        }
        self.read.devices = devices.into_iter().map(|(device, _)| device).collect();
    }

    fn device(&mut self, field: Field<'_>) -> Option<Device> {
        let table = field.table(&[
            "id",
            "point",
            "profile",
            "connect",
            "every",
            "timeout",
            "role",
            "since",
            "until",
            "max_flow",
            "rolls_over_at",
            "counts_by",
            "longest_gap",
            "flume",
            "units",
            "pause_after_connect",
            "username",
            "password_env",
            "password_file",
            "ca_file",
            "cert_file",
            "key_file",
            "key",
            "clock",
            "composite_starts",
            "calibrate_every_months",
            "gateway",
            "gateway_broker",
        ])?;
        let id = self.own_id("device", table);
        let point = self.reference(table, "point", self.existing.map(|site| &site.points));
        let profile = table.need("profile").and_then(|field| self.profile(field));
        let connect = table.get("connect").and_then(|field| {
            let connect = field.parse(str::parse)?;
            if let (Connect::Modbus { .. }, Some((name, profile))) = (&connect, &profile)
                && profile.modbus.is_none()
            {
                return field.reject(Fault::new(
                    format!("the profile {name} has no Modbus registers"),
                    "Use the meter's own profile, or write one from its manual.",
                ));
            }
            Some(connect)
        });
        let gateway = table.get("gateway").and_then(|field| match &connect {
            Some(Connect::Modbus { .. }) => field.parse(identifier),
            _ => field.reject(Fault::new(
                "a gateway polls only Modbus devices",
                "Give the device the Modbus address at which the gateway reaches it.",
            )),
        });
        let gateway_broker = table.get("gateway_broker").and_then(|field| {
            table.need("gateway")?;
            field.parse(str::parse)
        });
        let duration = |key, usual_ms| {
            table.get(key).and_then(|field| field.parse(parse_duration_ms)).unwrap_or(usual_ms)
        };
        let metering = Metering {
            max_flow: above_zero(table, "max_flow", Dimension::Flow),
            rolls_over_at: above_zero(table, "rolls_over_at", Dimension::Volume),
            counts_by: above_zero(table, "counts_by", Dimension::Volume),
            longest_gap_ms: duration("longest_gap", 3_600_000),
            flume: table.get("flume").and_then(flume::read),
        };
        let role = table.get("role").and_then(|field| {
            field.choice(&[("bill", Role::Bill), ("check", Role::Check), ("deduct", Role::Deduct)])
        });
        let clock = table
            .get("clock")
            .and_then(|field| field.choice(&[("device", false), ("arrival", true)]));
        let time_of_day = |text: &str| {
            NaiveTime::parse_from_str(text, "%H:%M")
                .map_err(|_| Fault::new("this is not a time of day", "Write it as \"08:00\"."))
        };
        let device = Device {
            id: id.unwrap_or_default(),
            point: point.unwrap_or_default(),
            profile: profile.as_ref().map(|(name, _)| name.clone()).unwrap_or_default(),
            connect,
            gateway,
            gateway_broker,
            every_ms: duration("every", 60_000),
            timeout_ms: duration("timeout", 2000),
            role: role.unwrap_or_default(),
            term: term(table),
            metering,
            units: profile.as_ref().map(|(_, profile)| units(table, profile)).unwrap_or_default(),
            pause_after_connect_ms: duration("pause_after_connect", 0),
            login: self.login(table),
            key: table.get("key").and_then(Field::literal),
            uses_arrival_time: clock.unwrap_or(false),
            composite_starts: table
                .get("composite_starts")
                .and_then(|field| field.parse(time_of_day))
                .unwrap_or(NaiveTime::MIN),
            calibrate_every_months: table
                .get("calibrate_every_months")
                .and_then(|field| field.integer(1..=120)),
        };
        self.check_against(table, &device, &profile?.1);
        Some(device)
    }

    fn check_against(&mut self, table: Table<'_>, device: &Device, profile: &Profile) {
        let [has_total, has_rate, has_level] =
            Channel::ALL.map(|channel| profile.has(channel.name()));
        if has_total && device.metering.max_flow.is_none() {
            self.read.warnings.push(message![
                Name::device(&device.id),
                " has no max_flow, so any jump of its counter will be billed"
            ]);
        }
        match table.get("flume") {
            Some(field) if !has_level => field
                .reject(Fault::new(
                    format!("the profile {} has no level", device.profile),
                    "Use generic-level, or remove the flume.",
                ))
                .unwrap_or(()),
            None if has_level && !has_rate && !has_total => self.read.warnings.push(message![
                Name::device(&device.id),
                " has no flume, so its level gives no flow"
            ]),
            _ => {}
        }
    }

    /// A path, a file in `devices/` beside the site file, or a profile that is already known.
    fn profile(&mut self, field: Field<'_>) -> Option<(String, Arc<Profile>)> {
        let given = field.text()?;
        let is_path = toml_file::is_path(given);
        let name = if is_path {
            Path::new(given).file_stem().and_then(|stem| stem.to_str()).unwrap_or(given)
        } else {
            given
        };
        let name = field.check(identifier(name))?;
        let path = if is_path {
            self.in_folder(given)
        } else {
            self.in_folder("devices").join(format!("{name}.toml"))
        };
        if !self.read.profiles.contains_key(&name)
            && (is_path || self.folder.is_some() && path.is_file())
        {
            let (profile, file) = self.named_file(field, &path, Profile::read)?;
            self.profiles.insert(name.clone(), Arc::new(profile));
            self.read.profiles.insert(name.clone(), file.text);
        }
        let profile = field.check(
            self.profiles
                .get(&name)
                .cloned()
                .ok_or_else(|| Fault::unknown("profile", &name, self.profiles.keys())),
        )?;
        Some((name, profile))
    }
}

fn above_zero(table: Table<'_>, key: &str, dimension: Dimension) -> Option<Quantity> {
    table.get(key)?.parse(|text| {
        let quantity = Quantity::parse_as(text, dimension)?;
        if quantity.value().is_zero() {
            Err(Fault::new(
                "this cannot be zero",
                "Give the meter's real figure, or leave the key out.",
            ))
        } else {
            Ok(quantity)
        }
    })
}

/// The units that the device sets, which it must for a meter whose units its owner chooses.
fn units(table: Table<'_>, profile: &Profile) -> BTreeMap<String, Unit> {
    let given = table.entries("units");
    for channel in profile.channels.iter().filter(|channel| {
        channel.is_unit_set_on_meter && given.iter().all(|field| field.key != channel.name)
    }) {
        let remedy = format!(
            "Read it off the meter, and add it as in units = {{ {} = \"{}\" }}.",
            channel.name, channel.unit
        );
        table.reject::<()>(Fault::new(
            format!("the unit of {} is set on the meter", channel.name),
            remedy,
        ));
    }
    let unit = |field: Field<'_>| {
        let channel = field.check(profile.channel(field.key))?;
        Some((
            channel.name.clone(),
            field.parse(|text| Unit::parse_as(text, channel.unit.dimension()))?,
        ))
    };
    given.into_iter().filter_map(unit).collect()
}
