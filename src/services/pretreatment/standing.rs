//! Who is in significant noncompliance in the six months that end with a quarter, and why.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::Serialize;

use super::evidence::{self, Tested};
use super::log::{self};
use super::{parameters, users};
use crate::base::calendar::{Days, Quarter};
use crate::base::error::{Error, Result};
use crate::base::exact::Exact;
use crate::base::message::{Message, Name, message};
use crate::base::text::named_enum;
use crate::records::{Event, Finding, LogEntry};
use crate::rules::compliance::limit::{Key, Load, Test};
use crate::rules::compliance::measurement::{Lack, Measurement};
use crate::rules::compliance::standing::{
    Tally, as_one_range, is_at_review_level, range_on, tally, window,
};
use crate::rules::compliance::{Settings, Verdict, schedule};
use crate::rules::metering::lab::Parameter;
use crate::site::{Account, Point, Site};
use crate::store::{ACCOUNTS_AT_A_TIME, Session};

#[derive(Serialize, JsonSchema)]
pub struct UserStanding {
    pub account: String,
    pub name: String,
    pub significant_noncompliance: bool,
    pub reasons: Vec<Message>,
    /// If it is not in significant noncompliance and yet may be, what it would take to tell.
    pub not_determined: Vec<Message>,
    /// What would be reasons, if the user were a significant one.
    pub not_counted: Vec<Message>,
    /// The names among its results that no limit is tested on, since nothing is known of them.
    pub unknown_names: Vec<String>,
    /// The tests that one more high result would fail, and results that decide nothing.
    pub warnings: Vec<Message>,
    pub tests: Vec<TestStanding>,
    /// What its reasons are about. A finding of another kind has none.
    #[serde(skip)]
    pub grounds: BTreeSet<Ground>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ground {
    Standards,
    Reporting,
    Schedule,
}

named_enum! {
    /// Which tests of significant noncompliance are met.
    pub enum Outcome {
        ChronicAndTechnicalReview = "chronic and technical review",
        Chronic = "chronic",
        TechnicalReview = "technical review",
        NotMeasured = "not measured", NotDetermined = "not determined",
        OneResultAway = "one result away",
        Neither = "neither",
    }
}

impl Outcome {
    /// For people. Scripts get its `name`.
    pub fn word(self) -> &'static str {
        if self == Self::Neither { "passed" } else { self.name() }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct TestStanding {
    pub account: String,
    pub point: String,
    pub parameter: Parameter,
    pub limit: Key,
    /// The latest limit of the six months.
    pub allowed: String,
    pub unit: String,
    #[serde(flatten)]
    pub tally: Tally,
    pub working: Vec<String>,
    /// What would decide its undetermined measurements.
    pub lacking: Vec<String>,
    pub values: Vec<ListedMeasurement>,
}

#[derive(Serialize, JsonSchema)]
pub struct ListedMeasurement {
    /// For a monthly average its first day, and for a four-day average its last.
    pub date: NaiveDate,
    pub measured: String,
    pub allowed: String,
    pub verdict: Verdict,
    pub at_review_level: bool,
    pub results: Vec<i64>,
}

impl TestStanding {
    /// `BOD monthly average at acme-001`.
    pub fn title(&self) -> Message {
        let as_load =
            Load::of_unit(&self.unit).map(|it| format!(" in {}", it.name())).unwrap_or_default();
        message![
            format!("{} {}{as_load} at ", self.parameter, self.limit.words()),
            Name::point(&self.point)
        ]
    }

    pub fn outcome(&self) -> Outcome {
        match (self.tally.chronic, self.tally.technical_review) {
            (true, true) => Outcome::ChronicAndTechnicalReview,
            (true, false) => Outcome::Chronic,
            (false, true) => Outcome::TechnicalReview,
            _ if self.tally.measurements == 0 => Outcome::NotMeasured,
            _ if self.tally.not_determined => Outcome::NotDetermined,
            _ if self.tally.one_result_away => Outcome::OneResultAway,
            _ => Outcome::Neither,
        }
    }
}

/// The accounts that have a limit, a report owed or a finding in those months.
pub async fn of_quarter(
    session: &mut Session,
    site: &Site,
    quarter: Quarter,
    only: Option<&str>,
) -> Result<Vec<UserStanding>> {
    only.map(|account| site.account(account)).transpose()?;
    let today = site.zone().day_of(session.now);
    if quarter.days().start > today {
        return Err(Error::refused(
            message![quarter, " has not begun"],
            "Give this quarter or an earlier one.",
        ));
    }
    let mut all = Vec::new();
    let wanted: Vec<&Account> = users::accounts(site, Days::ALWAYS)
        .filter(|account| only.is_none_or(|only| only == account.id))
        .collect();
    for accounts in wanted.chunks(ACCOUNTS_AT_A_TIME) {
        evidence::read_ahead(session, site, accounts, window(quarter)).await?;
        for account in accounts {
            all.push(of_account(session, site, account, window(quarter), today).await?);
        }
    }
    all.retain(|user| {
        user.significant_noncompliance
            || !user.tests.is_empty()
            || site.permit_on(&user.account, quarter.days().last()).is_some()
    });
    Ok(all)
}

async fn of_account(
    session: &mut Session,
    site: &Site,
    account: &Account,
    days: Days,
    today: NaiveDate,
) -> Result<UserStanding> {
    let settings = &site.utility.pretreatment;
    let mut unknown_names = BTreeSet::new();
    let (mut tests, mut reasons, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for point in site.points_of(&account.id) {
        let (tested, evidence) = evidence::tested(session, site, point, days).await?;
        let in_service =
            site.days_in_service(point).and_then(|in_service| in_service.overlap(days));
        let of_one_limit =
            tested.chunk_by(|a, b| [a, b].iter().all(|it| it.test.parameter == Parameter::ph()));
        tests
            .extend(of_one_limit.filter_map(|tested| of_test(point, tested, in_service, settings)));
        unknown_names.extend(
            parameters::unknown_among(site, point, &evidence.results)
                .iter()
                .map(|it| it.parameter.to_string()),
        );
    }
    for test in &tests {
        let Tally { chronic, technical_review, one_result_away, undetermined, .. } = test.tally;
        let met =
            test.working.iter().zip([chronic, technical_review]).filter(|(_, is_met)| *is_met);
        reasons.extend(met.map(|(working, _)| message![test.title(), format!(", {working}")]));
        warnings.extend(one_result_away.then(|| {
            message![test.title(), " is one high result away from significant noncompliance"]
        }));
        warnings.extend((undetermined > 0).then(|| {
            message![
                test.title(),
                format!(
                    " has {}",
                    crate::base::text::count(undetermined, "undetermined measurement")
                )
            ]
        }));
    }
    let mut grounds = BTreeSet::from_iter((!reasons.is_empty()).then_some(Ground::Standards));
    let log = log::entries(session, &account.id, Days::ALWAYS).await?;
    for late in log::obligations(site, &account.id, &log, days.last()) {
        if late.significantly_late(settings, today).overlap(days).is_some() {
            grounds.insert(match late.kind {
                schedule::Kind::Report => Ground::Reporting,
                schedule::Kind::Milestone => Ground::Schedule,
            });
            let state =
                late.met.map_or_else(|| "is still owed".into(), |met| message!["was met on ", met]);
            reasons.push(message![
                format!("late {}: the {} was due on ", late.kind.name(), late.name),
                late.due,
                " and ",
                state,
                format!(
                    ", {} days late where over {} is significant",
                    late.days_late(today),
                    late.days_allowed(settings)
                )
            ]);
        }
    }
    // By 40 CFR 403.8(f)(2)(viii), only some findings count against a user that is not significant.
    let permits: Vec<_> =
        site.permits_of(&account.id).filter(|(_, own)| own.overlap(days).is_some()).collect();
    let is_exempt = !settings.all_grounds_for_all_users
        && !permits.is_empty()
        && permits.iter().all(|(it, _)| it.significant == Some(false));
    let findings = |is_wanted: fn(&Finding) -> bool| {
        let is_found = move |it: &&LogEntry| {
            matches!(&it.event, Event::Finding(finding) if is_wanted(finding))
                && days.contains(it.day)
        };
        log.iter().filter(is_found).map(|it| message!["on ", it.day, format!(", {}", it.text())])
    };
    reasons.extend(findings(|it| *it == Finding::InaccurateReporting));
    let is_inaccurate = findings(|it| *it == Finding::InaccurateReporting).next();
    grounds.extend(is_inaccurate.map(|_| Ground::Reporting));
    grounds.retain(|_| !is_exempt);
    let harm = findings(|it| matches!(it, Finding::Interference | Finding::Endangerment)).next();
    grounds.extend(harm.map(|_| Ground::Standards));
    let not_counted = reasons
        .extract_if(.., |_| is_exempt)
        .map(|it| message!["not counted, as the user is not a significant one: ", it])
        .collect();
    reasons.extend(findings(|it| *it != Finding::InaccurateReporting));
    let undecided =
        tests.iter().filter(|it| it.tally.not_determined && reasons.is_empty() && !is_exempt);
    Ok(UserStanding {
        account: account.id.clone(),
        name: account.name.clone(),
        significant_noncompliance: !reasons.is_empty(),
        not_determined: undecided
            .map(|it| message![it.title(), format!(" lacks {}", it.lacking.join(" and "))])
            .collect(),
        reasons,
        not_counted,
        unknown_names: unknown_names.into_iter().collect(),
        warnings,
        tests,
        grounds,
    })
}

/// `None` for a local limit, or one not in force, against which nothing was measured.
fn of_test(
    point: &Point,
    tested: &[Tested],
    in_service: Option<Days>,
    settings: &Settings,
) -> Option<TestStanding> {
    let tests: Vec<&Test> = tested.iter().map(|it| &it.test).collect();
    let live = tested
        .iter()
        .flat_map(|it| &it.live_days)
        .map(|(device, it)| (Some(device.as_str()), it.clone()));
    let each = tested.iter().flat_map(|it| &it.sampled).map(|it| (None, it.clone())).chain(live);
    let mut sampled = if tests.len() > 1 {
        as_one_range(&tests, each.collect())
    } else {
        each.map(|(_, it)| it).collect()
    };
    sampled.sort_by_key(Measurement::day);
    let last_day = in_service.and_then(|days| {
        days.iter().filter(|day| tests.iter().any(|it| it.rule_on(*day).is_some())).last()
    });
    let is_own = |day: &NaiveDate| {
        tests.iter().any(|it| it.rule_on(*day).is_some_and(|rule| !rule.is_local))
    };
    let own = last_day.filter(is_own).and_then(|day| range_on(&tests, day));
    let threshold = &own.or_else(|| sampled.last().map(|last| last.rule.threshold.clone()))?;
    let test = tests.first()?;
    let tally = tally(test, &sampled, settings);
    let lacks: BTreeSet<_> = sampled.iter().flat_map(Measurement::lacks).collect();
    let share = |some: usize, how: String, percent, is_met: bool| {
        let share = Exact::ratio(some as i64 * 100, tally.measurements as i64).round(1).normalize();
        format!(
            "{some} of {} {how} ({share}%, {} {percent}%)",
            tally.measurements,
            if is_met { "at least" } else { "under" }
        )
    };
    let beyond = if threshold.lowest.is_some() { "outside" } else { "above" };
    let chronic = format!(
        "chronic: {}",
        share(
            tally.exceeded,
            format!("{beyond} the limit"),
            settings.chronic_percent,
            tally.chronic
        )
    );
    let review = tally.review_factor.map(|factor| {
        format!(
            "technical review: {}",
            share(
                tally.at_review_level,
                format!("at or above {factor} x the limit"),
                settings.technical_review_percent,
                tally.technical_review
            )
        )
    });
    let listed = |measurement: &Measurement| ListedMeasurement {
        date: measurement.day(),
        measured: measurement.text(),
        allowed: measurement.rule.threshold.text(),
        verdict: measurement.verdict,
        at_review_level: is_at_review_level(measurement, tally.review_factor),
        results: measurement.results.clone(),
    };
    Some(TestStanding {
        account: point.account.clone(),
        point: point.id.clone(),
        parameter: test.parameter.clone(),
        limit: threshold.key,
        lacking: lacks.into_iter().map(Lack::words).collect(),
        allowed: threshold.text(),
        unit: threshold.unit.clone(),
        working: std::iter::once(chronic).chain(review).collect(),
        values: sampled.iter().map(listed).collect(),
        tally,
    })
}
