//! The steps of an import, from knowing the file to its audit entry.

use std::collections::BTreeMap;

use super::{
    Import, Kind, Options, Report, Seen, Sheet, accounts, hauled, lab, mapping_file, money,
    readings, set_up, source, volumes,
};
use crate::base::calendar::Days;
use crate::base::cores;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Remedy, Task, message};
use crate::base::text::count;
use crate::records::{Mapping, SourceFile};
use crate::services::action;
use crate::services::monitoring::rollup;
use crate::services::pretreatment::{rounds, violations};
use crate::site::Site;
use crate::store::{Db, Original, Session, Transaction};

/// With more readings than this, even keeping the file and testing them need turns of their own.
const MAX_READINGS_IN_ONE_TURN: usize = 250_000;
const TRIES_AHEAD: usize = 2;

/// As an action by itself. A file of readings is read before its turn, so that collectors go on.
pub async fn perform(db: &Db, kind: Kind, sheet: &Sheet, options: Options) -> Result<Report> {
    for _ in (0..TRIES_AHEAD).filter(|_| kind == Kind::Readings) {
        if let Some(report) = Box::pin(read_ahead(db, kind, sheet, options.clone())).await? {
            return Ok(report);
        }
    }
    action::perform(db, async |tx| import(tx, kind, sheet, options).await).await
}

/// `None` if what the file was set against changed meanwhile, and so nothing is stored.
async fn read_ahead(
    db: &Db,
    kind: Kind,
    sheet: &Sheet,
    options: Options,
) -> Result<Option<Report>> {
    let (mut session, mut seen) = (db.read().await?, Seen::default());
    let site = session.site().await?;
    let mut import = Import::start(&mut session, &site, kind, sheet, options, &mut seen).await?;
    let file = sheet.original()?;
    let original = cores::apart(async move || Original::compress(file));
    let prepared = readings::prepare(&mut session, &mut import).await;
    let prepared = import.with_columns_checked(prepared)?;
    drop(session);
    let is_large = prepared.readings.count() > MAX_READINGS_IN_ONE_TURN
        && import.problems.is_empty()
        && !import.options.dry_run;
    if is_large {
        db.keep_original_ahead(&sheet.sha256, original.await?).await?;
        import.is_original_kept = true;
    }
    let store = async |tx: &mut Transaction| {
        if !prepared.readings.still_holds(tx).await? {
            return Ok(None);
        }
        import.now = tx.now;
        let is_dry_run = import.options.dry_run;
        let finish = async |tx: &mut Transaction| {
            prepared.store(tx, &mut import).await?;
            Box::pin(finish(tx, import)).await
        };
        let report = if is_dry_run { tx.rehearse(finish).await? } else { finish(tx).await? };
        Ok(Some((report, if is_large { Some(tx.take_touched().await?) } else { None })))
    };
    let Some((report, unreviewed)) = action::perform(db, store).await? else { return Ok(None) };
    if let Some(touched) = unreviewed {
        let review = async {
            rollup::refresh(db).await?;
            action::perform(db, async |tx| {
                tx.touch_as_before(touched);
                Ok(())
            })
            .await
        };
        // The readings are stored, and whoever next looks for violations will find theirs.
        if let Err(error) = review.await {
            tracing::warn!("the readings are not yet tested against the limits: {error}");
        }
    }
    Ok(Some(report))
}

pub async fn import(
    tx: &mut Transaction,
    kind: Kind,
    sheet: &Sheet,
    options: Options,
) -> Result<Report> {
    import_seeing(tx, kind, sheet, options, &mut Seen::default()).await
}

/// Fills in `seen` as far as it gets.
pub async fn import_seeing(
    tx: &mut Transaction,
    kind: Kind,
    sheet: &Sheet,
    options: Options,
    seen: &mut Seen,
) -> Result<Report> {
    if options.dry_run {
        tx.rehearse(async |tx| Box::pin(take_in(tx, kind, sheet, options, seen)).await).await
    } else {
        Box::pin(take_in(tx, kind, sheet, options, seen)).await
    }
}

async fn read(tx: &mut Transaction, import: &mut Import<'_>, kind: Kind) -> Result<()> {
    match kind {
        Kind::Readings | Kind::Sampler => {
            readings::prepare(tx, import).await?.store(tx, import).await
        }
        Kind::Volumes => volumes::read(tx, import).await,
        Kind::Lab => lab::read(tx, import).await,
        Kind::Employment => accounts::employment(tx, import).await,
        Kind::Water => accounts::water(tx, import).await,
        Kind::Hauled => hauled::read(tx, import).await,
        Kind::Payments => money::payments(tx, import).await,
        Kind::Balances => money::balances(tx, import).await,
        Kind::Accounts => set_up::accounts(tx, import).await,
        Kind::Permits => set_up::permits(tx, import).await,
        Kind::Limits => set_up::limits(tx, import).await,
        Kind::Requirements => set_up::requirements(tx, import).await,
    }
}

async fn take_in(
    tx: &mut Transaction,
    kind: Kind,
    sheet: &Sheet,
    options: Options,
    seen: &mut Seen,
) -> Result<Report> {
    let site = tx.site().await?;
    let mut import = Import::start(tx, &site, kind, sheet, options, seen).await?;
    let outcome = read(tx, &mut import, kind).await;
    import.with_columns_checked(outcome)?;
    finish(tx, import).await
}

impl<'a> Import<'a> {
    async fn start(
        session: &mut Session,
        site: &'a Site,
        kind: Kind,
        sheet: &'a Sheet,
        options: Options,
        seen: &'a mut Seen,
    ) -> Result<Self> {
        let report = Report {
            file: sheet.name.clone(),
            sha256: sheet.sha256.clone(),
            dry_run: options.dry_run,
            ..Report::default()
        };
        let mapping = Mapping {
            dates: options.date_order,
            decimal: options.decimal_mark,
            utc_offset_seconds: options.utc_offset.map(|it| it.local_minus_utc()),
            ..options.taught.clone()
        };
        let visits = if kind == Kind::Lab {
            rounds::points_by_sample(session).await?
        } else {
            BTreeMap::new()
        };
        let mut import = Self {
            kind,
            now: session.now,
            visits,
            site,
            sheet,
            options,
            mapping,
            source: None,
            view: None,
            tables_read: 0,
            order_so_far: None,
            volumes_added: 0,
            seen,
            is_original_kept: false,
            report,
            problems: Vec::new(),
            unlisted_problems: 0,
        };
        if !matches!(kind, Kind::Readings | Kind::Sampler)
            && let Some(path) = &import.options.mapping
        {
            let file = mapping_file::MappingFile::open(path)?;
            import.mapping = std::mem::take(&mut import.mapping).or(file.with_columns());
        }
        source::recognize(session, &mut import, kind).await?;
        import.warn_of_unseen_parts();
        Ok(import)
    }

    /// A misspelt heading comes before whatever else it has led to.
    fn with_columns_checked<T>(&self, outcome: Result<T>) -> Result<T> {
        if !self.seen.columns.is_empty() {
            self.check_taught_columns()?;
        }
        outcome
    }
}

async fn finish(tx: &mut Transaction, mut import: Import<'_>) -> Result<Report> {
    let Import { kind, site, sheet, is_original_kept, .. } = import;
    let mut remembered = import
        .options
        .remember
        .clone()
        .filter(|_| import.problems.is_empty() && !import.options.dry_run);
    if let Some(name) = &remembered
        && !source::remember(tx, &mut import, kind, name).await?
    {
        remembered = None;
    }
    let Import { options, volumes_added, mut report, mut problems, unlisted_problems, .. } = import;
    if let Some(line) =
        problems.iter().map(|problem| problem.line).max().filter(|_| unlisted_problems > 0)
    {
        problems.push(
            Fault::new(
                format!("there are {unlisted_problems} more problems"),
                "Mend those above first.",
            )
            .at(&sheet.name, line + 1),
        );
    }
    Error::from_problems(problems)?;
    if report.rows == 0 {
        report.warnings.push(format!("{} has no rows under its header", sheet.name).into());
    }
    // One part of a report does not know what the whole has replaced.
    if options.replace
        && options.report_period.is_none()
        && report.replaced == 0
        && report.added > 0
    {
        report.warnings.push(
            "it replaces nothing that is stored, so all of it counts beside what is there".into(),
        );
    }
    let [own, volumes] = [(report.added - volumes_added, kind), (volumes_added, Kind::Volumes)]
        .map(|(number, kind)| count(number, &format!("new {}", kind.noun())));
    report.summary = match volumes_added {
        0 => own,
        all if all == report.added => volumes,
        _ => format!("{own} and {volumes}"),
    };
    if let Some(name) = remembered {
        tx.audit(&format!("saved the source {name}"), "").await?;
    }
    if options.dry_run || kind.is_set_up() || report.added + report.replaced == 0 {
        report.first_day = None;
        return Ok(report);
    }
    if !is_original_kept && tx.records::<SourceFile>(&sheet.sha256, Days::ALWAYS).await?.is_empty()
    {
        tx.keep_original(&sheet.sha256, sheet.original()?).await?;
    }
    let (day, name) = (site.zone().day_of(tx.now), crate::base::text::printable(&sheet.name));
    tx.add_record(SourceFile {
        sha256: sheet.sha256.clone(),
        day,
        name,
        bytes: sheet.bytes,
        holds: report.summary.clone(),
    })
    .await?;
    tx.seal_readings().await?;
    let replaced = (report.replaced > 0).then(|| format!(", replacing {}", report.replaced));
    tx.audit(
        &format!("imported {} from {}{}", report.summary, sheet.name, replaced.unwrap_or_default()),
        options.reason.as_deref().unwrap_or_default(),
    )
    .await?;
    if kind == Kind::Lab {
        let found = violations::review_touched(tx).await?;
        report.warnings.extend((found > 0).then(|| {
            message![
                format!("the results show {}; see ", count(found, "new violation")),
                Remedy::Place(Task::ListOpenViolations)
            ]
        }));
    }
    Ok(report)
}
