//! A notice of violation as a PDF, from a template that the utility can edit.

use chrono::NaiveDate;

use super::{letter, outline};
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Name, message};
use crate::base::outline::{Block, Outline};
use crate::services::pretreatment::violations::{Listed, Status};
use crate::site::template::{DEFAULT_NOTICE, fill};
use crate::site::{Account, Site};

/// One account's violations. The user has `reply_days` to answer.
pub fn to_pdf(
    site: &Site,
    violations: &[Listed],
    dated: NaiveDate,
    reply_days: u16,
) -> Result<Vec<u8>> {
    let first = violations
        .first()
        .ok_or_else(|| Fault::new("no violation is named", "Choose one or more."))?;
    if let Some(other) = violations
        .iter()
        .find(|other| other.account != first.account || other.status == Status::Withdrawn)
    {
        return Err(Error::refused(
            message![
                format!("violation {} is withdrawn, or is not ", other.id),
                Name::account(&first.account),
                "'s"
            ],
            "A notice is for one account's standing violations.",
        ));
    }
    let notice =
        outline(site, (site.account(&first.account)?, violations), (dated, reply_days), "");
    outline::with_photos(site, &notice, &Default::default())
}

/// Any `details` follow the table of violations.
pub fn outline(
    site: &Site,
    about: (&Account, &[Listed]),
    dated: (NaiveDate, u16),
    details: &str,
) -> Outline {
    let (mut notice, fields) = letter::about(site, about, "Notice of violation", dated);
    let mut listed = vec![Block::Table(letter::violations_table(site, about.1))];
    listed.extend((!details.is_empty()).then(|| Block::Paragraph(details.to_owned())));
    let template = site.utility.pretreatment.notice_template.as_deref().unwrap_or(DEFAULT_NOTICE);
    notice.blocks = fill(template, &fields, &[("violations", listed)]);
    notice
}
