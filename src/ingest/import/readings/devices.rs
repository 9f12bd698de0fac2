//! The devices that a file's rows name, each looked up in the site only once.

use foldhash::HashMap;

use crate::base::error::Fault;
use crate::ingest::import::names::identify;
use crate::site::profile::ChannelSpec;
use crate::site::{Device, Site};

type WithChannels<'a> = (&'a Device, &'a [ChannelSpec]);

pub struct Devices<'a> {
    site: &'a Site,
    by_id: HashMap<&'a str, WithChannels<'a>>,
}

impl<'a> Devices<'a> {
    pub fn of(site: &'a Site) -> Self {
        Self { site, by_id: HashMap::default() }
    }

    pub fn named(&mut self, cell: &str) -> Result<WithChannels<'a>, Fault> {
        if let Some(known) = self.by_id.get(cell) {
            return Ok(*known);
        }
        let device = identify("device", cell, &self.site.devices)?;
        let profile = self.site.profiles.get(&device.profile);
        let known = (device, profile.map_or(&[][..], |profile| &profile.channels));
        self.by_id.insert(&device.id, known);
        Ok(known)
    }
}
