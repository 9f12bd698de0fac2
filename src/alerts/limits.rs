//! A limit passed.

use std::collections::BTreeMap;

use super::{AlertKind, Condition, Occasion, Raise};
use crate::base::calendar::{Days, Moment, Month, days_after, length_text};
use crate::base::error::Result;
use crate::base::message::{Message, Name, message};
use crate::rules::compliance::Verdict;
use crate::rules::compliance::limit::{Key, Load};
use crate::services::pretreatment::evidence;
use crate::services::pretreatment::violations::{self, Listed, Status, ViolationKind};
use crate::site::Site;
use crate::store::Session;

/// An older violation raises nothing, so that loading years of history alerts nobody.
const RECENT_SAMPLE_DAYS: i64 = 90;
const RECENT_READING_DAYS: i64 = 7;

pub async fn conditions(
    session: &mut Session,
    site: &Site,
    account: Option<&str>,
) -> Result<Vec<Condition>> {
    let oldest_open = session
        .uncleared_alerts()
        .await?
        .iter()
        .find(|alert| alert.kind == AlertKind::Limit.name())
        .map_or(session.now, |alert| Moment(alert.raised_ms));
    let since = Month::of(days_after(site.zone().day_of(oldest_open), -RECENT_SAMPLE_DAYS - 31))
        .first_day();
    let days = Days { start: since, ..Days::ALWAYS };
    let (mut by_test, mut conditions) = (BTreeMap::<_, Vec<Listed>>::new(), Vec::new());
    for violation in violations::list(session, site, account, days).await? {
        // The rest are on the list of what is due until they are violations.
        if violation.kind != ViolationKind::Limit {
            continue;
        }
        if let Some(why) = &violation.reason {
            conditions.push(condition(
                &violation,
                Raise::No,
                Some(message!["the violation is withdrawn, as ", why]),
            ));
            continue;
        }
        let device = violation.excursion.as_ref().map(|excursion| excursion.device.clone());
        by_test
            .entry((
                violation.point.clone(),
                violation.parameter.clone(),
                violation.limit.key(),
                Load::of_unit(&violation.unit).is_some(),
                device,
            ))
            .or_default()
            .push(violation);
    }
    for ((.., device), mut of_test) in by_test {
        of_test.sort_by_key(|violation| {
            (violation.date, violation.excursion.as_ref().map(|excursion| excursion.start))
        });
        conditions.extend(match device {
            Some(device) => of_excursions(session, site, &device, &of_test).await?,
            None => of_measurements(session, site, days, &of_test).await?,
        });
    }
    Ok(conditions)
}

fn condition(violation: &Listed, raise: Raise, all_clear: Option<Message>) -> Condition {
    // An upgrade may find years of them at once.
    let raise = if violation.mended.is_some() { Raise::No } else { raise };
    Condition {
        kind: AlertKind::Limit,
        account: violation.account.clone(),
        subject: violation.point.clone(),
        occasion: Occasion::Violation(violation.id),
        text: message![
            Name::point(&violation.point),
            ": ",
            violation.message(),
            format!(" (violation {})", violation.id)
        ],
        raise,
        all_clear,
    }
}

/// A reading that hovers at its limit is one event, until it has stayed inside for a while.
async fn of_excursions(
    session: &mut Session,
    site: &Site,
    device: &str,
    violations: &[Listed],
) -> Result<Vec<Condition>> {
    let (zone, now, quiet_ms) = (site.zone(), session.now, site.utility.alerts.clear_after_ms);
    let last_read = session.last_good_reading(device).await?;
    let times = |violation: &Listed| {
        violation
            .excursion
            .as_ref()
            .map_or((now, None), |excursion| (excursion.start, excursion.end))
    };
    let follows =
        |a: &Listed, b: &Listed| times(a).1.is_none_or(|end| times(b).0.ms_since(end) < quiet_ms);
    let of_bout = |bout: &[Listed]| {
        let (first, last) = bout.first().zip(bout.last())?;
        // A sensor that has merely stopped reporting gives no all-clear.
        let end =
            times(last).1.filter(|end| now.ms_since(*end) >= quiet_ms && last_read > Some(*end));
        let all_clear = end.map(|end| {
            let outside_ms = bout
                .iter()
                .filter_map(|violation| Some(violation.excursion.as_ref()?.seconds * 1000))
                .sum();
            message![
                Name::point(&last.point),
                format!(": {} has been within its limit since ", last.parameter),
                Name::time(end, zone),
                format!(", after {} outside it", length_text(outside_ms))
            ]
        });
        let is_recent = end.is_none() && last.status == Status::Open && times(last).1.is_none()
            || last.date >= days_after(zone.day_of(now), -RECENT_READING_DAYS);
        Some(condition(first, Raise::once_if(is_recent), all_clear))
    };
    Ok(violations.chunk_by(follows).filter_map(of_bout).collect())
}

/// Each lab result is an event. Days of high flow are one, for as long as they follow one another.
async fn of_measurements(
    session: &mut Session,
    site: &Site,
    days: Days,
    violations: &[Listed],
) -> Result<Vec<Condition>> {
    let Some(any) = violations.first() else { return Ok(Vec::new()) };
    let (tested, evidence) = evidence::tested(session, site, site.point(&any.point)?, days).await?;
    let is_own = |test: &crate::rules::compliance::limit::Test| {
        (&test.parameter, Some(test.key), test.is_load)
            == (&any.parameter, any.limit.key(), Load::of_unit(&any.unit).is_some())
    };
    let complying: Vec<_> = tested
        .iter()
        .filter(|it| is_own(&it.test))
        .flat_map(|it| &it.sampled)
        .filter(|it| it.verdict == Verdict::Complies)
        .collect();
    let of_run = |run: &[Listed]| {
        let (first, last) = run.first().zip(run.last())?;
        let all_clear = match complying.iter().find(|later| later.day() > last.date) {
            Some(later) => Some(message![
                Name::point(&last.point),
                format!(": {} was {} for ", last.parameter, later.text()),
                later.days,
                format!(", within its {}", last.limit.words())
            ]),
            None => (last.status == Status::Closed)
                .then(|| format!("staff have closed violation {}", last.id).into()),
        };
        let is_daily_flow = last.results.is_empty() && last.limit.key() == Some(Key::DailyMax);
        let recent_days = if is_daily_flow { RECENT_READING_DAYS } else { RECENT_SAMPLE_DAYS };
        Some(condition(
            first,
            Raise::once_if(last.date >= days_after(evidence.today, -recent_days)),
            all_clear,
        ))
    };
    Ok(violations
        .chunk_by(|a, b| a.results.is_empty() && b.date == days_after(a.date, 1))
        .filter_map(of_run)
        .collect())
}
