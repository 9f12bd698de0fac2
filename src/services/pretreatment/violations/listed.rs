//! A violation as it is shown, with its notice, its repeat sample and the utility's response.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::Serialize;

use super::latest_figures;
use crate::base::calendar::{Moment, Zone, length_text};
use crate::base::message::{Message, Name, message};
use crate::base::text::named_enum;
use crate::records::{Breach, Figures, Step, Violation, ViolationStep};
use crate::rules::compliance::follow_up::{self, Duty, Facts, Sampled};
use crate::rules::compliance::limit::Key;
use crate::rules::compliance::requirement::{Per, period};
use crate::rules::metering::lab::{Parameter, Party};
use crate::services::pretreatment::log;
use crate::site::Site;
use crate::store::Stored;

named_enum! {
    pub enum ViolationKind {
        Limit = "limit",
        Monitoring = "monitoring",
        Report = "report",
        Milestone = "milestone",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Open,
    Closed,
    Withdrawn,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Closed => "closed",
            Self::Withdrawn => "withdrawn",
        }
    }
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
#[schemars(rename = "Violation")]
pub struct Listed {
    pub id: i64,
    pub account: String,
    /// `limit`, `monitoring`, `report` or `milestone`.
    pub kind: ViolationKind,
    /// Empty for a report or a milestone, as is `parameter`.
    pub point: String,
    pub date: NaiveDate,
    pub parameter: Parameter,
    /// A limit's key, such as `daily_max`. Or else `monitoring`, `late_report`, `incomplete_report`
    /// or `milestone`.
    #[serde(serialize_with = "by_name")]
    #[schemars(with = "String")]
    pub limit: Breach,
    /// The parameter, the report or the milestone.
    pub what: String,
    /// The day, month or stretch of time, in words.
    pub when: Message,
    pub measured: String,
    pub value: Decimal,
    pub unit: String,
    pub allowed: Message,
    pub authority: String,
    pub results: Vec<i64>,
    pub sampled_by: Option<Party>,
    pub excursion: Option<ListedExcursion>,
    pub status: Status,
    /// Why it was withdrawn.
    pub reason: Option<Message>,
    /// Why an upgrade found, changed or withdrew it, if one did.
    pub mended: Option<String>,
    pub notice: Duty,
    pub resample: Duty,
    pub responses: Vec<Response>,
    /// The day on which Outfall found it.
    #[serde(skip)]
    pub found: NaiveDate,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct ListedExcursion {
    pub device: String,
    #[serde(serialize_with = "Moment::serialize_as_text")]
    #[schemars(with = "String")]
    pub start: Moment,
    /// Null while it goes on.
    #[serde(serialize_with = "Moment::serialize_option_as_text")]
    #[schemars(with = "Option<String>")]
    pub end: Option<Moment>,
    pub seconds: i64,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Response {
    /// The id by which it can be withdrawn.
    pub id: i64,
    pub date: NaiveDate,
    pub text: String,
    #[serde(skip)]
    pub is_notice: bool,
}

fn by_name<S: serde::Serializer>(breach: &Breach, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(breach.name())
}

impl Listed {
    /// `BOD of 1,200 mg/L on 2018-03-05, against a daily maximum of 900 mg/L`.
    pub fn summary(&self) -> String {
        self.message().to_string()
    }

    pub fn message(&self) -> Message {
        let Self { what, measured, when, allowed, .. } = self;
        let on = match (&self.excursion, &self.limit) {
            (Some(_), _) => "from",
            (_, Breach::Limit(Key::MonthlyAverage)) => "in",
            (_, Breach::Limit(_)) => "on",
            (_, Breach::Monitoring(_)) => {
                return message![
                    format!("failure to monitor {what} for "),
                    when,
                    format!(": {measured}, against "),
                    allowed
                ];
            }
            (_, other) => {
                return message![
                    format!("{}: the {what}, ", other.words()),
                    allowed,
                    format!(", was {measured}")
                ];
            }
        };
        let article = if self.limit.key() == Some(Key::Instantaneous) { "an" } else { "a" };
        message![
            format!("{what} of {measured} {on} "),
            when,
            format!(", against {article} {} of ", self.limit.words()),
            allowed
        ]
    }

    /// Its point, or else its account.
    pub fn place(&self) -> &str {
        if self.point.is_empty() { &self.account } else { &self.point }
    }
}

/// A result at the violation's point, with its id.
pub type Taken = (i64, Parameter, Sampled);

/// Oldest first. A sum is sampled on a day that has each of its parts, or any of those that may be
/// absent, and has come in once the last of them has.
fn samples_of(site: &Site, parameter: &Parameter, results: &[Taken]) -> Vec<Sampled> {
    let own = results.iter().filter(|(_, of, _)| of == parameter);
    let mut samples: Vec<Sampled> = own.map(|(.., it)| *it).collect();
    let Some(sum) = site.catalogue.entry(parameter).filter(|it| !it.sum_of.is_empty()) else {
        return samples;
    };
    let parts: Vec<Parameter> = sum.sum_of.iter().map(|it| site.catalogue.resolve(it)).collect();
    for of_day in results.chunk_by(|a, b| a.2.day == b.2.day) {
        for by in [Party::Utility, Party::User] {
            let first_in = |part: &Parameter| {
                let own = of_day.iter().filter(|(_, of, it)| of == part && it.by == by);
                own.map(|(.., it)| *it).min_by_key(|it| it.received)
            };
            let found: Vec<Sampled> = parts.iter().filter_map(first_in).collect();
            let is_whole = found.len() == parts.len() || sum.sum_above.is_some();
            samples.extend(found.into_iter().filter(|_| is_whole).max_by_key(|it| it.received));
        }
    }
    samples.sort_by_key(|it| it.day);
    samples
}

fn is_sampled_monthly(
    site: &Site,
    account: &str,
    violation: &Violation,
    parameter: &Parameter,
) -> bool {
    let permit = site.permit_on(account, violation.day);
    let requirements = site.points.get(&violation.subject).map(|it| site.requirements_at(it));
    permit.and_then(|it| it.months_between_samples(&site.utility.pretreatment)) == Some(1)
        || requirements.into_iter().flatten().any(|(it, days)| {
            (it.by, &it.parameter) == (Party::Utility, parameter)
                && it.per <= Per::Month
                && it.count > 0
                && days.contains(violation.day)
        })
}

pub fn follow(
    site: &Site,
    account: &str,
    stored: &Stored<Violation>,
    steps: &[Stored<ViolationStep>],
    results: &[Taken],
    now: Moment,
) -> Listed {
    let (Violation { subject, breach, .. }, zone) = (&stored.record, site.zone());
    let (figures, parameter) =
        (latest_figures(stored, steps).clone(), site.catalogue.resolve(&stored.record.parameter));
    let (day, settings) = (breach.day_of(figures.days), &site.utility.pretreatment);
    let own = results.iter().filter(|(id, ..)| figures.results.contains(id));
    let last_sampled = own.map(|(.., it)| it.day).max().unwrap_or(day);
    let samples = samples_of(site, &parameter, results);
    let mut facts = Facts {
        sampled_by: figures.sampled_by,
        aware: stored.recorded,
        notice_given: None,
        repeat_received: None,
        later_samples: samples
            .get(samples.partition_point(|it| it.day <= last_sampled)..)
            .unwrap_or_default(),
        is_sampled_monthly: follow_up::keeps_to_monthly_sampling(
            &samples,
            last_sampled,
            zone.day_of(now),
        ) && is_sampled_monthly(site, account, &stored.record, &parameter),
        now,
    };
    let (mut mended, mut has_clock) = (None, true);
    let (mut status, mut responses) = (Status::Open, Vec::new());
    for Stored { id, record, recorded, .. } in
        steps.iter().filter(|step| step.record.violation == stored.id)
    {
        match &record.step {
            Step::Revised(_) => {}
            Step::Mended(why) => {
                mended = Some(why.clone());
                has_clock &= *recorded != stored.recorded || facts.aware != stored.recorded;
            }
            Step::Aware(at) => (facts.aware, has_clock) = (*at, true),
            Step::NoticeGiven(at) => facts.notice_given = Some(*at),
            Step::RepeatReceived(day) => facts.repeat_received = Some(*day),
            Step::Response { day, text, is_notice } => responses.push(Response {
                id: *id,
                date: *day,
                text: text.clone(),
                is_notice: *is_notice,
            }),
            Step::Closed { day, text } => {
                status = Status::Closed;
                let text = format!("closed: {text}");
                responses.push(Response { id: *id, date: *day, text, is_notice: false });
            }
        }
    }
    let status = if stored.retired.is_some() { Status::Withdrawn } else { status };
    let as_it_stands = |duty: Duty| match status {
        Status::Closed | Status::Withdrawn if duty.is_open() => duty.lapsed(status.name()),
        _ => duty,
    };
    let exempt = match breach.key() {
        None => Some(Duty::not_owed("no limit was passed")),
        Some(_) => (!has_clock)
            .then(|| Duty::not_owed("an upgrade found it, and nobody has said when the user knew")),
    };
    // A deadline's figures keep its day only in words.
    let due = breach.deadline().and_then(|name| {
        let owed = log::obligations(site, account, &[], day).into_iter().find(|it| it.name == name);
        [day]
            .into_iter()
            .chain(owed.map(|it| it.due))
            .map(|due| message!["due ", due])
            .find(|it| it.to_string() == figures.allowed)
    });
    let allowed = due.unwrap_or_else(|| figures.allowed.clone().into());
    let reason = stored.retired.as_ref().map(|why| {
        let mut of_results = figures.results.iter().copied().map(super::changes::result_is_gone);
        of_results.find(|it| it.to_string() == *why).unwrap_or_else(|| why.into())
    });
    Listed {
        id: stored.id,
        account: account.to_owned(),
        kind: match breach {
            Breach::Limit(_) => ViolationKind::Limit,
            Breach::Monitoring(_) => ViolationKind::Monitoring,
            Breach::LateReport(_) | Breach::IncompleteReport(_) => ViolationKind::Report,
            Breach::Milestone(_) => ViolationKind::Milestone,
        },
        point: breach.deadline().map_or_else(|| subject.clone(), |_| String::new()),
        date: day,
        what: breach.deadline().unwrap_or(parameter.as_str()).to_owned(),
        parameter,
        limit: breach.clone(),
        when: breach.deadline().map_or_else(|| when(&figures, zone), |_| day.into()),
        mended,
        found: zone.day_of(stored.recorded),
        status,
        reason,
        notice: exempt
            .clone()
            .unwrap_or_else(|| as_it_stands(follow_up::notice(&facts, settings, zone))),
        resample: exempt
            .unwrap_or_else(|| as_it_stands(follow_up::repeat_sample(&facts, settings, zone))),
        responses,
        excursion: figures.excursion.map(|stretch| ListedExcursion {
            seconds: stretch.end.unwrap_or(now).ms_since(stretch.start) / 1000,
            device: stretch.device,
            start: stretch.start,
            end: stretch.end,
        }),
        measured: figures.measured,
        value: figures.value,
        unit: figures.unit,
        allowed,
        authority: figures.authority,
        results: figures.results,
        sampled_by: figures.sampled_by,
    }
}

fn when(figures: &Figures, zone: Zone) -> Message {
    match &figures.excursion {
        Some(stretch) => match stretch.end {
            Some(end) => message![
                Name::time(stretch.start, zone),
                format!(" for {}", length_text(end.ms_since(stretch.start)))
            ],
            None => message![Name::time(stretch.start, zone), " on"],
        },
        None => period(figures.days),
    }
}
