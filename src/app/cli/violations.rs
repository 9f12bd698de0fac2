//! Violations and their follow-up.

use std::path::PathBuf;

use chrono::NaiveDate;
use serde_json::json;

use super::{Context, Status};
use crate::app::output::{indented, labelled, write_file};
use crate::base::calendar::{Days, parse_date, past_or_today};
use crate::base::error::Result;
use crate::base::plain_text::one_line;
use crate::documents::notice;
use crate::services::pretreatment::violations::{self, Listed, Update, ViolationKind};
use crate::site::template::DEFAULT_NOTICE;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the open violations
    Violations {
        account: Option<String>,
        /// Closed and withdrawn ones too
        #[arg(long)]
        all: bool,
        /// Only those that an upgrade found, changed or withdrew, with the reason
        #[arg(long)]
        mended: bool,
        #[arg(long, value_parser = parse_date)]
        from: Option<NaiveDate>,
        /// Up to, but not including, this day
        #[arg(long, value_parser = parse_date)]
        to: Option<NaiveDate>,
    },
    /// Show a violation, follow it up, or write its notice
    #[command(subcommand)]
    Violation(Action),
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Show a violation with its notice, repeat sample and responses
    Show { id: i64 },
    /// Record what the user or the utility has done about violations
    Update {
        #[arg(required = true)]
        ids: Vec<i64>,
        /// When the user learned of it [default: when Outfall did]
        #[arg(long, value_name = "TIME")]
        aware: Option<String>,
        /// When the user gave notice
        #[arg(long, value_name = "TIME")]
        notice: Option<String>,
        /// When the repeat results came
        #[arg(long, value_name = "DATE", value_parser = parse_date)]
        resample: Option<NaiveDate>,
        /// What the utility did
        #[arg(long, value_name = "TEXT", value_parser = one_line)]
        response: Option<String>,
        /// Why nothing more is needed. It still counts toward significant noncompliance
        #[arg(long, value_name = "REASON", value_parser = one_line)]
        close: Option<String>,
        /// The day of the response or closing [default: today]
        #[arg(long, value_parser = parse_date)]
        on: Option<NaiveDate>,
    },
    /// Write a notice of violation for one account's violations
    Notice {
        #[arg(required = true)]
        ids: Vec<i64>,
        #[arg(long, value_name = "FILE.pdf")]
        out: PathBuf,
        /// How long the user has to answer
        #[arg(long, value_name = "DAYS", default_value_t = 14)]
        reply_within: u16,
        /// The notice's date [default: today]
        #[arg(long, value_parser = parse_date)]
        on: Option<NaiveDate>,
        /// Record it as the utility's response
        #[arg(long)]
        issue: bool,
    },
    /// Print the notice's template, to edit and name as notice_template
    Template,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<Status> {
        let out = context.out;
        if let Self::Violation(Action::Template) = self {
            out.show(DEFAULT_NOTICE, || DEFAULT_NOTICE.to_owned())?;
            return Ok(Status::Done);
        }
        let mut session = context.open_reviewed().await?.read().await?;
        let site = session.site().await?;
        match self {
            Self::Violations { account, all, mended, from, to } => {
                let mut listed = violations::list(
                    &mut session,
                    &site,
                    account.as_deref(),
                    Days::between(from, to),
                )
                .await?;
                listed.retain(|it| {
                    if mended {
                        it.mended.is_some()
                    } else {
                        all || it.status == violations::Status::Open
                    }
                });
                let row = |it: &Listed| {
                    let owed =
                        [("notice", &it.notice), ("resample", &it.resample)].into_iter().filter(
                            |(_, duty)| duty.is_open() && it.status == violations::Status::Open,
                        );
                    let remarks: Vec<String> = owed
                        .map(|(what, duty)| format!("{what} {}", duty.text))
                        .chain(it.mended.as_ref().map(|why| format!("by an upgrade: {why}")))
                        .chain(
                            it.reason
                                .as_ref()
                                .map(ToString::to_string)
                                .filter(|why| Some(why) != it.mended.as_ref()),
                        )
                        .collect();
                    [
                        it.id.to_string(),
                        it.place().to_owned(),
                        it.when.to_string(),
                        it.what.clone(),
                        it.measured.clone(),
                        format!("{} {}", it.limit.words(), it.allowed),
                        it.status.name().to_owned(),
                        remarks.join("; "),
                    ]
                };
                out.list(
                    &listed,
                    "There are no such violations.",
                    [">Id", "Point", "When", "Parameter", ">Measured", "Limit", "Status", ""],
                    row,
                )?;
            }
            Self::Violation(Action::Show { id }) => {
                let violation = violations::one(&mut session, &site, id).await?;
                out.show(&violation, || text(&violation))?;
            }
            Self::Violation(Action::Update {
                ids,
                aware,
                notice,
                resample,
                response,
                close,
                on,
            }) => {
                drop(session);
                let updated = context
                    .perform(async |tx| {
                        violations::update(
                            tx,
                            &ids,
                            Update {
                                aware,
                                notice,
                                resample,
                                response,
                                close,
                                on,
                                is_notice: false,
                            },
                        )
                        .await
                    })
                    .await?;
                out.show(&updated, || updated.iter().map(text).collect())?;
            }
            Self::Violation(Action::Notice { ids, out: path, reply_within, on, issue }) => {
                let dated = past_or_today(on, site.zone().day_of(session.now))?;
                let chosen = violations::several(&mut session, &site, &ids).await?;
                drop(session);
                write_file(&path, &notice::to_pdf(&site, &chosen, dated, reply_within)?)?;
                if issue {
                    context
                        .perform(async |tx| {
                            violations::update(tx, &ids, Update::notice_issued(dated)).await
                        })
                        .await?;
                }
                let outcome = if issue {
                    "It is recorded as the utility's response."
                } else {
                    "Add --issue to record it as the utility's response."
                };
                out.show(&json!({ "file": path, "issued": issue }), || {
                    format!("Wrote {}. {outcome}", path.display())
                })?;
            }
            Self::Violation(Action::Template) => {}
        }
        Ok(Status::Done)
    }
}

fn text(it: &Listed) -> String {
    let results: Vec<String> = it.results.iter().map(i64::to_string).collect();
    let evidence = match &it.excursion {
        Some(excursion) => format!("the readings of {}", excursion.device),
        None if it.kind == ViolationKind::Monitoring => "the samples taken".to_owned(),
        None if it.kind != ViolationKind::Limit => "the log".to_owned(),
        None if results.is_empty() => "the measured flow".to_owned(),
        None => format!("result {}", results.join(", ")),
    };
    let body = format!(
        "{}\nSet by:   {}\nEvidence: {evidence}\nNotice:   {}\nResample: {}\n",
        it.summary(),
        it.authority,
        it.notice.text,
        it.resample.text
    ) + &labelled(
        "Response: ",
        it.responses.iter().map(|response| {
            format!("{}, {} (entry {})", response.date, response.text, response.id)
        }),
    ) + &labelled("Withdrawn, as ", &it.reason)
        + &labelled("Changed by an upgrade: ", &it.mended);
    format!("Violation {} at {} ({})\n{}", it.id, it.place(), it.status.name(), indented(&body))
}
