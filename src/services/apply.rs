//! `apply`: adds or updates what a site file names, and deletes nothing.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::pretreatment::{evidence, remarks};
use crate::base::calendar::{Days, Moment};
use crate::base::error::{Error, Result};
use crate::base::message::{Message, message};
use crate::base::text_file::TextFile;
use crate::rules::tariff::Library;
use crate::services::billing::{overlaps, tariffs};
use crate::site::file::{self, SiteFile};
use crate::site::{Site, written};
use crate::store::{Session, Transaction};

#[derive(Debug, Serialize)]
pub struct Change {
    /// `add` or `update`.
    pub action: &'static str,
    pub kind: &'static str,
    pub id: String,
    /// For an update, each setting that differs.
    pub differences: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Applied {
    pub changes: Vec<Change>,
    pub warnings: Vec<Message>,
}

impl Applied {
    /// With the names that the set-up has now.
    pub async fn warnings_in_words(&self, session: &mut Session) -> Result<Vec<String>> {
        let site = session.site().await?;
        Ok(self.warnings.iter().map(|it| site.words(it)).collect())
    }
}

/// What applying the file to an empty installation would do, without needing one.
pub fn first_time(file: &TextFile, folder: &Path) -> Result<Applied> {
    let read = file::read(file, Some(folder), None, &Library::shipped()?)?;
    let added = |kind, id| Change { action: "add", kind, id, differences: Vec::new() };
    let tariffs = read.tariffs.iter().map(|tariff| added("tariff", tariff.id.clone()));
    let changes =
        tariffs.chain(as_stored(&read)?.into_iter().map(|(kind, id, _)| added(kind, id))).collect();
    Ok(Applied { changes, warnings: read.warnings })
}

/// `folder` is where the files that it names are. Without one, no file on the server is read.
pub async fn apply(
    tx: &mut Transaction,
    file: &TextFile,
    folder: Option<&Path>,
) -> Result<Applied> {
    apply_as(tx, Message::from(&file.name), file, folder).await
}

/// `title` names it in the audit trail.
async fn apply_as(
    tx: &mut Transaction,
    title: Message,
    file: &TextFile,
    folder: Option<&Path>,
) -> Result<Applied> {
    let existing = tx.site_if_any().await?;
    let read = file::read(file, folder, existing.as_deref(), &tx.library().await?)?;
    let mut changes = Vec::new();
    for tariff in &read.tariffs {
        if let Some(version) = tariffs::store(tx, tariff, false).await? {
            changes.push(Change {
                action: if version == 1 { "add" } else { "update" },
                kind: "tariff",
                id: tariff.id.clone(),
                differences: Vec::new(),
            });
        }
    }
    let stored: BTreeMap<(String, String), String> =
        tx.site_entries().await?.into_iter().map(|(kind, id, body)| ((kind, id), body)).collect();
    let mut changed = Vec::new();
    for (kind, id, body) in as_stored(&read)? {
        let before = stored.get(&(kind.to_owned(), id.clone()));
        let differences = match before {
            Some(before) => {
                differences("", &serde_json::from_str(before)?, &serde_json::from_str(&body)?)
            }
            None => Vec::new(),
        };
        if before.is_none() || !differences.is_empty() {
            changes.push(Change {
                action: if before.is_some() { "update" } else { "add" },
                kind,
                id: id.clone(),
                differences,
            });
            changed.push((kind, id, body));
        }
    }
    if !changes.is_empty() {
        tx.add_site_entries(changed).await?;
        if let Some(existing) = &existing {
            mark_stale(tx, existing, &read).await?;
            let site = tx.site().await?;
            for point in existing
                .points
                .keys()
                .filter(|point| !evidence::is_tested_alike(existing, &site, point))
            {
                tx.touch_point(point);
            }
        }
        let site = tx.site().await?;
        for account in site
            .accounts
            .keys()
            .filter(|it| !evidence::has_like_duties(existing.as_deref(), &site, it))
        {
            tx.touch_account(account);
        }
        tx.audit(
            message!["applied ", title, ": ", crate::base::text::count(changes.len(), "change")],
            "",
        )
        .await?;
    }
    let (site, library) = (tx.site().await?, tx.library().await?);
    let is_changed = |kind: &str, id: &str| changes.iter().any(|it| it.kind == kind && it.id == id);
    let mut warnings = read.warnings;
    warnings.extend(remarks::on_changes(&site, is_changed));
    for change in changes.iter().filter(|it| it.kind == "account") {
        let twice = overlaps::water_billed_twice(&library, site.account(&change.id)?, Days::ALWAYS);
        warnings.extend(twice);
    }
    Ok(Applied { changes, warnings })
}

/// `file` has the entries of a site file. `what` names it in the audit trail.
pub async fn entries(
    tx: &mut Transaction,
    what: impl Into<Message>,
    file: &serde_json::Value,
) -> Result<Applied> {
    entries_beside(tx, what.into(), file, None).await
}

/// The same with a folder for the files that they name.
pub async fn entries_beside(
    tx: &mut Transaction,
    what: Message,
    file: &serde_json::Value,
    folder: Option<&Path>,
) -> Result<Applied> {
    let file = TextFile::new(what.to_string(), written::to_toml(file)?);
    apply_as(tx, what, &file, folder).await.map_err(without_lines)
}

/// The lines of a file that the user never saw would only confuse.
pub fn without_lines(error: Error) -> Error {
    match error {
        Error::BadFile(problems) => {
            Error::Several(problems.into_iter().map(|problem| problem.fault).collect())
        }
        other => other,
    }
}

fn as_stored(read: &SiteFile) -> Result<Vec<(&'static str, String, String)>> {
    fn entry(
        kind: &'static str,
        id: &str,
        body: &impl Serialize,
    ) -> Result<(&'static str, String, String)> {
        Ok((kind, id.to_owned(), serde_json::to_string(body)?))
    }
    (read.utility.iter().map(|utility| entry("utility", "", utility)))
        .chain(read.profiles.iter().map(|(name, text)| entry("profile", name, text)))
        .chain(read.accounts.iter().map(|account| entry("account", &account.id, account)))
        .chain(read.points.iter().map(|point| entry("point", &point.id, point)))
        .chain(read.devices.iter().map(|device| entry("device", &device.id, device)))
        .chain(read.permits.iter().map(|permit| entry("permit", &permit.id, permit)))
        .chain(read.limits.iter().map(|limit| entry("limit", &limit.id(), limit)))
        .chain(read.requirements.iter().map(|it| entry("requirement", &it.id(), it)))
        .chain(read.parameters.iter().map(|it| entry("parameter", it.name.as_str(), it)))
        .collect()
}

fn differences(key: &str, before: &serde_json::Value, after: &serde_json::Value) -> Vec<String> {
    use serde_json::Value::{Null, Object};
    match (before, after) {
        _ if before == after => Vec::new(),
        (Object(old), Object(new)) => {
            let keys = new.keys().chain(old.keys().filter(|key| !new.contains_key(*key)));
            keys.flat_map(|key| {
                differences(key, old.get(key).unwrap_or(&Null), new.get(key).unwrap_or(&Null))
            })
            .collect()
        }
        _ if key.is_empty() => vec!["its file".to_owned()],
        _ => {
            let show = |value: &serde_json::Value| match (value, value.as_i64()) {
                (Null, _) => "none".to_owned(),
                (_, Some(ms)) if key.ends_with("_ms") => crate::base::calendar::duration_text(ms),
                _ => value.to_string(),
            };
            vec![format!("{}: {} -> {}", key.trim_end_matches("_ms"), show(before), show(after))]
        }
    }
}

/// Daily volumes depend on the time zone and on each device's metering settings.
async fn mark_stale(tx: &mut Transaction, before: &Site, read: &SiteFile) -> Result<()> {
    let has_moved = read.utility.as_ref().is_some_and(|utility| utility.time_zone != before.zone());
    let after: BTreeMap<&str, _> =
        read.devices.iter().map(|device| (device.id.as_str(), device)).collect();
    for old in before.devices.values() {
        if has_moved
            || after.get(old.id.as_str()).is_some_and(|new| {
                (&new.metering, &new.profile, new.role) != (&old.metering, &old.profile, old.role)
            })
        {
            tx.mark_stale(&old.id, Moment::EARLIEST).await?;
        }
    }
    Ok(())
}
