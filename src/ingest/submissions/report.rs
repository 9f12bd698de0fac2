//! A self-monitoring report: checked before it is sent, and accepted or returned as a whole.

use super::amendment::Earlier;
use super::blank::Blank;
use super::{SubmissionStatus, list, options};
use crate::base::calendar::Days;
use crate::base::error::{Error, Result};
use crate::base::message::{Message, Name, message};
use crate::base::text::count;
use crate::ingest::import::{self, Kind, Options};
use crate::records::{
    Event, LogEntry, NoDischarge, Remarks, Report, ReportedResult, Sent, Submission,
};
use crate::rules::compliance::requirement;
use crate::rules::compliance::{Verdict, schedule};
use crate::rules::metering::lab::Party;
use crate::services::attachments::{self, Target};
use crate::services::pretreatment::{evidence, log, monitoring, no_discharge};
use crate::store::{Session, Transaction};

/// The form's field for a result or a flow, by its place in the report.
pub type FieldOf<'a> = &'a dyn Fn(Kind, usize) -> Option<String>;

/// Stores its results, flows and declarations, and gives the warnings.
pub(super) async fn take_in(
    tx: &mut Transaction,
    (account, report): (&str, &Report),
    (name, options): (&str, &Options),
    field_of: FieldOf<'_>,
) -> Result<Vec<Message>> {
    let flow = |(point, day, volume): &(String, _, _)| {
        vec![point.clone(), format!("{day}"), format!("{volume}"), report.flow_unit.clone()]
    };
    let result = |it: &ReportedResult| {
        let (kind, id) =
            (it.sample_type.map_or("", |it| it.name()), it.sample.as_deref().unwrap_or_default());
        [&it.point, &it.date.to_string(), it.parameter.as_str(), &it.result, &it.unit, kind, id]
            .map(str::to_owned)
            .to_vec()
    };
    let mut warnings = Vec::new();
    let earlier = Earlier::of(tx, account, report.period).await?;
    let left_out = earlier.retire_what_is_left_out(tx, (report, name), options.replace).await?;
    let options = Options {
        report_period: Some(report.period),
        amends: earlier.results_amended_by(report, options.replace),
        ..options.clone()
    };
    for (kind, header, rows) in [
        (
            Kind::Volumes,
            "point,date,volume,unit",
            report.flows.iter().map(flow).collect::<Vec<_>>(),
        ),
        (
            Kind::Lab,
            "point,date,parameter,result,unit,sample type,sample",
            report.results.iter().map(result).collect(),
        ),
    ] {
        if rows.is_empty() {
            continue;
        }
        let (header, own): (Vec<_>, _) = (header.split(',').collect(), |row| field_of(kind, row));
        let imported =
            import::typed_rows(tx, (kind, &header), rows, (name, options.clone()), own).await?;
        warnings.extend(imported.warnings);
    }
    warnings.extend(left_out);
    for (point, month) in report.no_discharge.iter().cloned() {
        let declared =
            no_discharge::declare(tx, NoDischarge { point, month, note: Some(name.to_owned()) })
                .await?;
        warnings.extend(declared.contradiction);
    }
    Ok(warnings)
}

/// What would be missing or over a limit if it were accepted. Nothing is stored.
pub async fn check(
    tx: &mut Transaction,
    account: &str,
    report: &Report,
    field_of: FieldOf<'_>,
) -> Result<Remarks> {
    let options = Options { replace: true, ..options() };
    tx.rehearse(async |tx| {
        Box::pin(take_in(tx, (account, report), ("the report", &options), field_of)).await?;
        remarks(tx, account, report.period).await
    })
    .await
}

async fn remarks(session: &mut Session, account: &str, period: Days) -> Result<Remarks> {
    let (site, mut remarks) = (session.site().await?, Remarks::default());
    for blank in Blank::of(&site, account, period).points {
        let (point, place) = (blank.point, blank.point.label());
        let mut cells = monitoring::at_point(session, &site, point, period).await?;
        cells.retain(|it| it.by == Party::User && it.is_short() && period.contains(it.last_day));
        remarks.missing.extend(cells.iter().map(|it| {
            format!("{} at {place} for {}: {} samples", it.parameter, it.period, it.score())
        }));
        let declared = no_discharge::declared(session, &site, point, period).await?;
        remarks
            .missing
            .extend(declared.into_values().filter_map(|it| Some(site.words(it.contradiction?))));
        let known = evidence::daily_gallons(session, &site, point, blank.days).await?;
        let unknown =
            blank.days.iter().filter(|day| blank.asks_flow && !known.contains_key(day)).count();
        remarks.missing.extend(
            (unknown > 0).then(|| format!("the flow at {place} on {}", count(unknown, "day"))),
        );

        let (tested, evidence) = evidence::tested(session, &site, point, period).await?;
        let is_own = |id: &i64| {
            evidence.results.iter().any(|(own, it)| own == id && it.sampled_by() == Party::User)
        };
        for (test, it) in
            tested.iter().flat_map(|tested| tested.sampled.iter().map(|it| (&tested.test, it)))
        {
            if it.verdict == Verdict::Exceeds
                && (it.results.is_empty() || it.results.iter().any(is_own))
            {
                remarks.over_a_limit.push(format!(
                    "{} at {place} for {}: {}, where the {} is {}",
                    test.parameter,
                    site.words(requirement::period(it.days)),
                    it.text(),
                    test.key.words(),
                    it.rule.threshold.text()
                ));
            }
        }
    }
    Ok(remarks)
}

/// Its receipt meets the deadline, unless it is returned. The caller must have made sure that it is
/// about this account alone.
pub async fn send(
    tx: &mut Transaction,
    (account, by): (&str, &str),
    report: Report,
    file: Option<(&str, &[u8])>,
) -> Result<i64> {
    let (name, day) =
        (schedule::report_name(report.period), tx.site().await?.zone().day_of(tx.now));
    if report.results.is_empty() && report.flows.is_empty() && report.no_discharge.is_empty() {
        return Err(Error::refused(
            "the report is empty",
            "Give its results, or tick the months with no discharge.",
        ));
    }
    let earlier = list(tx, Some(account)).await?;
    if earlier.iter().any(|it| {
        it.status == SubmissionStatus::Waiting
            && it.report.as_ref().is_some_and(|it| it.period == report.period)
    }) {
        return Err(Error::refused(
            format!("the {name} is already waiting to be accepted"),
            "To change it, ask the utility to return it.",
        ));
    }
    let account = account.to_owned();
    let submission = tx
        .add_record(Submission {
            account: account.clone(),
            day,
            by: by.to_owned(),
            typed: None,
            report: Some(report),
        })
        .await?;
    // An amended report leaves the day of the first one's receipt as it is.
    if log::entries(tx, &account, Days::ALWAYS)
        .await?
        .iter()
        .all(|it| !it.meets(schedule::Kind::Report, &name))
    {
        let (event, sent) = (
            Event::Met { kind: schedule::Kind::Report, name: name.clone() },
            Some(Sent { submission, is_accepted: false }),
        );
        tx.add_record(LogEntry {
            account: account.clone(),
            day,
            event,
            note: None,
            due: None,
            lacks: None,
            sent,
        })
        .await?;
    }
    tx.audit(
        message![Name::account(account), format!(" sent the {name}, as submission {submission}")],
        "",
    )
    .await?;
    if let Some(file) = file {
        attachments::attach(tx, Target::Record(submission), file, true).await?;
    }
    Ok(submission)
}

/// A report that is returned was never received.
pub(super) async fn settle_receipt(
    tx: &mut Transaction,
    account: &str,
    submission: i64,
    is_accepted: bool,
) -> Result<()> {
    let log = tx.records::<LogEntry>(account, Days::ALWAYS).await?;
    let Some(receipt) =
        log.into_iter().find(|it| it.record.sent.is_some_and(|it| it.submission == submission))
    else {
        return Ok(());
    };
    tx.retire(receipt.id, if is_accepted { "it was accepted" } else { "it was returned" }).await?;
    if is_accepted {
        tx.add_record(LogEntry { sent: Some(Sent { submission, is_accepted }), ..receipt.record })
            .await?;
    }
    Ok(())
}
