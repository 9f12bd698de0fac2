//! What is lawful to store in a permit, and yet probably not meant.

use chrono::Months;

use crate::base::message::{Message, Name, message};
use crate::rules::compliance::Permit;
use crate::rules::compliance::limit::{Key, Limit, Threshold};
use crate::rules::metering::lab::Parameter;
use crate::site::{Point, Site};

/// By 40 CFR 403.8(f)(1)(iii)(B)(1).
const LONGEST_PERMIT: Months = Months::new(60);

/// `is_changed` takes an entry's kind and id.
pub fn on_changes(site: &Site, is_changed: impl Fn(&str, &str) -> bool) -> Vec<Message> {
    let permits = site.permits().filter(|it| is_changed("permit", &it.id));
    let mut remarks: Vec<Message> = permits.filter_map(on_term).map(Message::from).collect();
    let is_new = |limit: &&Limit| is_changed("limit", &limit.id());
    let local = site.limits_of(None);
    remarks.extend(local.iter().filter(is_new).filter_map(|it| on_figures(site, it)));
    for point in site.points.values() {
        for own in site.limits_of(Some(&point.id)) {
            remarks.extend(Some(own).filter(is_new).and_then(|it| on_figures(site, it)));
            let to_compare = local.iter().filter(|local| is_new(&own) || is_new(local));
            remarks.extend(to_compare.filter_map(|local| on_looseness(site, point, own, local)));
        }
        let requirements = site.requirements_of(&point.id);
        if requirements.iter().any(|it| is_changed("requirement", &it.id()))
            && requirements.iter().any(|it| site.days_required(point, it).is_none())
        {
            remarks.push(message![
                "a requirement at ",
                Name::point(&point.id),
                " binds on no day; give it a first day, or its account a permit"
            ]);
        }
    }
    remarks
}

fn on_term(permit: &Permit) -> Option<String> {
    let is_too_long = permit.until? > permit.since.checked_add_months(LONGEST_PERMIT)?;
    (is_too_long && permit.is_significant()).then(|| {
        format!(
            "permit {} runs too long: a significant user's lasts five years at most, by 40 CFR \
             403.8(f)(1)(iii)",
            permit.id
        )
    })
}

fn on_figures(site: &Site, limit: &Limit) -> Option<Message> {
    let is_average = |key| [Key::MonthlyAverage, Key::FourDayAverage].contains(&key);
    if limit.parameter == Parameter::ph() && limit.thresholds.iter().any(|it| is_average(it.key)) {
        return Some(message![
            "the limit on pH",
            limit.point.as_ref().map(|id| message![" at ", Name::point(id)]).unwrap_or_default(),
            " binds each result, since pH is never averaged"
        ]);
    }
    let entry = site.catalogue.entry(&limit.parameter)?;
    (entry.sum_above.is_some() && entry.sum_of.is_empty()).then(|| {
        message![
            format!("only the lab's own figure for {} is tested", entry.name),
            ", until its compounds are listed as that parameter's sum_of"
        ]
    })
}

/// Under a categorical permit the local limit binds anyway.
fn on_looseness(site: &Site, point: &Point, own: &Limit, local: &Limit) -> Option<Message> {
    let [one, other] = [own, local].map(|it| site.catalogue.resolve(&it.parameter));
    let days = site.days_of(point, own.permit.as_ref(), own.term)?.overlap(local.term.days())?;
    let permits = || site.permits_of(&point.account).filter(|(_, it)| it.overlap(days).is_some());
    let is_categorical =
        permits().next().is_some() && permits().all(|(it, _)| it.categorical.is_some());
    if one != other || own.replaces_local || is_categorical {
        return None;
    }
    let mut pairs =
        own.thresholds.iter().flat_map(|a| local.thresholds.iter().map(move |b| (a, b)));
    let is_looser = |(a, b): &(&Threshold, &Threshold)| match one == Parameter::ph() {
        true => {
            a.lowest.zip(b.lowest).is_some_and(|(a, b)| a < b)
                || a.highest.zip(b.highest).is_some_and(|(a, b)| a > b)
        }
        false => a.key == b.key && a.narrowed_by(b).is_some_and(|both| both != **a),
    };
    let (looser, stricter) = pairs.find(is_looser)?;
    Some(message![
        format!("the {one} {} at ", looser.key.words()),
        Name::point(&point.id),
        format!(", {}, is looser than the local limit of {}", looser.text(), stricter.text()),
        ", and takes its place"
    ])
}
