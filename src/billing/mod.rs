//! Billing workflows: drafting and issuing a month, correcting it, fees, and the account ledger.

mod bill;
pub mod charges;
mod document;
mod draft;
pub mod employment;
pub mod explain;
pub mod fees;
mod inputs;
pub mod ledger;
pub mod listing;
pub mod month;
pub mod rebill;
pub mod review;
pub mod tariffs;
pub mod verify;
mod water;
pub mod what_if;
pub mod withdraw;

pub use bill::{Bill, PeakEvidence, Section};
pub use document::{Basis, Document, Kind, Letterhead};

use chrono::NaiveDate;

use crate::error::Result;
use crate::site::Site;
use crate::store::Session;
use crate::tariff::Library;

/// The site and tariffs as one transaction sees them.
pub struct Books {
    pub site: std::sync::Arc<Site>,
    pub library: Library,
    pub today: NaiveDate,
}

impl Books {
    pub async fn open(session: &mut Session) -> Result<Self> {
        let site = session.site().await?;
        Ok(Self {
            today: site.zone().day_of(session.now.min(session.known_at)),
            library: session.library().await?,
            site,
        })
    }
}
