//! What each column of a flow sheet holds.

use std::collections::BTreeMap;

use super::PART;
use super::across::{self, Across};
use super::period::Period;
use crate::base::conventions::DecimalMark;
use crate::base::error::{Fault, Result, quoted};
use crate::base::message::{Remedy, message};
use crate::base::units::Dimension;
use crate::ingest::import::Import;
use crate::ingest::import::dates::month_named;
use crate::ingest::import::header::{Header, Names, UNIT};
use crate::ingest::import::heading::{Heading, flow_unit, has_word};
use crate::ingest::import::names::{POINT, PointSource, resolve};
use crate::ingest::import::table::{Plan, Table, doubts_of_flow};

pub const EXAMPLE: &str = "point,date,volume (gal)";
pub const DAILY_FLOW: Names = &[
    "volume",
    "flow",
    "dailyflow",
    "dailyvolume",
    "dailytotal",
    "totalflow",
    "flowtotal",
    "totaldailyflow",
    "discharge",
    "dailydischarge",
    "effluentflow",
    "dischargevolume",
    "flowvolume",
];
const OTHER_VALUES: Names = &[
    "total",
    "monthlyflow",
    "monthlytotal",
    "effluent",
    "usage",
    "quantity",
    "value",
    "averageflow",
    "avgflow",
];
const COUNTER_WORDS: Names = &[
    "reading",
    "totalizer",
    "totaliser",
    "cumulative",
    "counter",
    "todate",
    "ytd",
    "mtd",
    "running",
    "start",
    "previous",
    "current",
];
/// A column with one of these holds a flow, but not the one that is billed.
const OTHER_FLOW_WORDS: Names = &[
    "max",
    "minimum",
    "peak",
    "limit",
    "permit",
    "influent",
    "rain",
    "design",
    "instant",
    "intake",
    "supply",
    "waterin",
    "wateruse",
    "citywater",
];

fn holds_flow(heading: &Heading) -> bool {
    let key = heading.key.as_str();
    heading.flow_unit().is_some() || DAILY_FLOW.contains(&key) || OTHER_VALUES.contains(&key)
}

/// Caustic and sludge are counted in gallons too.
pub fn is_named_as_flow(heading: &Heading) -> bool {
    let key = heading.key.as_str();
    DAILY_FLOW.contains(&key)
        || OTHER_VALUES.contains(&key)
        || flow_unit(&heading.text).is_some()
        || ["flow", "discharg", "effluent"].iter().any(|word| key.contains(word))
}

pub fn guesses(header: &Header) -> Vec<(usize, String)> {
    let period = Period::find(header);
    let found =
        [(only_flow(header).ok(), "volume"), (period.date, "date"), (period.month, "month")];
    found.into_iter().filter_map(|(column, role)| Some((column?, role.to_owned()))).collect()
}

pub fn has_values(header: &Header) -> bool {
    header.headings.iter().any(holds_flow) || !across::columns(header).is_empty()
}

pub fn check_factor(header: &Header, column: usize) -> Result<(), Fault> {
    let Some(heading) = header.headings.get(column) else { return Ok(()) };
    let is_scaled = heading
        .flow_unit()
        .is_some_and(|unit| ["kgal", "Mgal", "hcf", "MGD"].contains(&unit.name()));
    let in_title = header.title.factor.as_ref().filter(|_| !is_scaled);
    in_title.or(heading.has_factor().then_some(&heading.label)).map_or(Ok(()), |text| {
        Err(Fault::new(
            format!("{} has a factor beside its unit", quoted(text)),
            "Head the column with the whole unit, such as kgal, hcf or Mgal.",
        ))
    })
}

pub fn counter_fault(cause: String, heading: String) -> Fault {
    let as_volume = Remedy::MapColumn { heading, meaning: "volume".into() };
    Fault::new(
        cause,
        message![
            "Import a counter as readings. If these are daily or monthly volumes, ",
            as_volume,
            "."
        ],
    )
}

pub struct Columns<'a> {
    pub period: Period,
    pub values: Vec<(usize, PointSource<'a>)>,
    /// Where a heading gives a part of the date.
    pub across: BTreeMap<usize, Across>,
    /// Says what each row holds, where the days run across.
    pub label: Option<usize>,
    pub unit: Option<usize>,
    pub part: Option<usize>,
    pub is_rate: bool,
}

/// A figure may be for several days, or a rate for only some of a day or month.
fn doubts_of_duration(heading: &Heading, cell: &str) -> bool {
    let names = |words: &[&str]| words.iter().any(|word| heading.key.contains(word));
    doubts_of_flow(heading, cell)
        || names(&["days"]) && cell != "1"
        || names(&["enddate", "periodend", "through"])
        || has_word(cell, &["day", "days", "weekend", "sat", "saturday"])
            && has_word(cell, &["total", "includes", "incl", "combined", "covers"])
}

fn doubts_of_rate(heading: &Heading, cell: &str) -> bool {
    doubts_of_duration(heading, cell)
        || ["hours", "hrs", "duration", "minutes", "time", "stop"]
            .iter()
            .any(|word| heading.key.contains(word))
            && cell != "24"
}

impl<'a> Columns<'a> {
    pub fn find(import: &mut Import<'a>, header: Header) -> Result<(Table, Self)> {
        import.view = Some(header.view);
        let (mut period, across) = (Period::find(&header), across::columns(&header));
        // "Day" then heads the days to its right, and under it is what each row holds.
        let label = period.date.take_if(|_| across.values().any(|it| matches!(it, Across::Day(_))));
        let values = value_columns(import, &header, &across)
            .map_err(|fault| import.refusal(header.line, fault))?;
        let unit_of = |column: usize| {
            let in_rows = || header.first_cells(header.column(UNIT)?).find_map(flow_unit);
            header
                .headings
                .get(column)
                .and_then(Heading::flow_unit)
                .or_else(in_rows)
                .or_else(|| flow_unit(&header.title.unit(|_| false)?))
        };
        let mut is_rate = false;
        for (column, _) in &values {
            let is_own_rate = unit_of(*column).is_some_and(|it| it.dimension() == Dimension::Flow);
            let is_monthly = across.is_empty()
                && period.date.is_none_or(|date| {
                    header.first_cells(date).all(|it| month_named(it).is_some())
                });
            check_sense(&header, *column, is_own_rate, is_monthly)
                .map_err(|fault| import.refusal(header.line, fault))?;
            is_rate |= is_own_rate;
        }
        let columns = Self {
            period,
            values,
            across,
            label,
            unit: header.column(UNIT),
            part: header.column(PART),
            is_rate,
        };
        let mut roles = vec![
            (period.date, "date"),
            (period.month, "month"),
            (period.year.filter(|_| period.month.is_some()), "year"),
            (columns.unit, "unit"),
            (label, "unit"),
            (columns.part, "meter"),
        ];
        for (column, point) in &columns.values {
            roles.extend([(Some(*column), "volume"), (point.column(), "point")]);
        }
        if is_rate {
            import.understand("each rate is the average for its whole day or month");
        }
        // With a year of its own, a month is only a name.
        let key = period.date.or(period.year).or(period.month);
        // Beside whole dates, a month is for the rows that have no date.
        let is_by_number =
            period.date.is_none_or(|it| header.first_cells(it).all(|cell| cell.len() <= 2));
        let given_once = [
            columns.values.first().and_then(|(_, point)| point.column()),
            period.date.filter(|_| period.month.is_none()),
            period.month.filter(|_| is_by_number),
            period.year.filter(|_| period.month.is_some()),
        ];
        let plan = Plan {
            roles: &roles,
            given_once: &given_once.into_iter().flatten().collect::<Vec<_>>(),
            values: &columns.values.iter().map(|(column, _)| *column).collect::<Vec<_>>(),
            dates: key.as_slice(),
            doubt: Some(if is_rate {
                doubts_of_rate
            } else if period.date.is_some() {
                doubts_of_duration
            } else {
                doubts_of_flow
            }),
            ..Plan::default()
        };
        let is_in_gallons = |(column, _): &(usize, _)| {
            header
                .headings
                .get(*column)
                .and_then(Heading::flow_unit)
                .is_some_and(|it| ["gal", "gpd"].contains(&it.name()))
        };
        // Nobody reports a day's gallons to the thousandth.
        let usual = (header.view.delimiter != b';' && columns.values.iter().all(is_in_gallons))
            .then_some(DecimalMark::Point);
        let mut table = Table::survey(import, header, &plan)?;
        table.numbers.usual = table.numbers.usual.or(usual);
        Ok((table, columns))
    }
}

/// A heading may say that its figures are for another length of time than the rows are.
fn check_sense(
    header: &Header,
    column: usize,
    is_rate: bool,
    is_monthly: bool,
) -> Result<(), Fault> {
    let Some(heading) = header.headings.get(column).filter(|it| !it.is_taught) else {
        return Ok(());
    };
    let says = |words: &[&str]| has_word(&heading.text, words);
    let is_unclear = says(&["weekly", "quarterly", "annual", "yearly", "batch"])
        && says(&["per", "weekly", "quarterly", "annual", "yearly"])
        || match (is_monthly, is_rate) {
            (true, true) => says(&["total"]),
            (true, false) => {
                says(&["daily", "day", "average", "avg", "mean"])
                    || header.title.says_average && !says(&["total"])
            }
            (false, _) => says(&["monthly"]),
        };
    if !is_unclear {
        return Ok(());
    }
    let (period, meaning) = if is_monthly && !is_rate {
        ("month", "volume (gpd)")
    } else if is_monthly {
        ("month", "volume (gal)")
    } else {
        ("day", "volume")
    };
    let map = Remedy::MapColumn { heading: heading.label.clone(), meaning: meaning.into() };
    Err(Fault::new(
        format!(
            "{} may not be the flow of its row's {period}, in the unit that is given",
            quoted(&heading.label)
        ),
        message!["Give it the unit that it really has. For example, ", map, "."],
    ))
}

fn value_columns<'a>(
    import: &mut Import<'a>,
    header: &Header,
    across: &BTreeMap<usize, Across>,
) -> Result<Vec<(usize, PointSource<'a>)>, Fault> {
    if !across.is_empty() {
        let point = PointSource::find(import, header)?;
        return across
            .keys()
            .map(|column| check_factor(header, *column).map(|()| (*column, point)))
            .collect();
    }
    let headings = || header.headings.iter().enumerate();
    let own_point = |(column, heading): (usize, &Heading)| {
        let point = crate::ingest::import::names::point_named(import.site, &heading.text).ok();
        let point = point.or_else(|| {
            resolve(import, &heading.text)
                .ok()
                .flatten()
                .filter(|_| import.mapping.points.contains_key(&heading.text))
        });
        Some((column, PointSource::Fixed(point?)))
    };
    let mut values: Vec<_> =
        headings().filter(|_| header.column(POINT).is_none()).filter_map(own_point).collect();
    if values.is_empty() {
        values.push((only_flow(header)?, PointSource::find(import, header)?));
    } else if import.options.point.is_some() {
        return Err(Fault::new(
            "the file names its own points",
            message!["Leave out ", Remedy::Field("point"), "."],
        ));
    }
    values.iter().try_for_each(|(column, _)| check_factor(header, *column))?;
    Ok(values)
}

fn only_flow(header: &Header) -> Result<usize, Fault> {
    let names =
        |heading: &Heading, words: Names| words.iter().any(|word| heading.key.contains(word));
    let all: Vec<(usize, &Heading)> =
        header.headings.iter().enumerate().filter(|(_, it)| holds_flow(it)).collect();
    let mut likely: Vec<_> = all
        .iter()
        .copied()
        .filter(|(_, it)| {
            let is_least = it.text.to_lowercase().split([' ', '_', '.']).any(|word| word == "min");
            it.key != "meter"
                && !names(it, COUNTER_WORDS)
                && !names(it, OTHER_FLOW_WORDS)
                && !is_least
        })
        .collect();
    let is_volume =
        |it: &Heading| it.flow_unit().is_some_and(|unit| unit.dimension() == Dimension::Volume);
    for is_better in [
        |it: &Heading| it.is_taught,
        is_named_as_flow,
        is_volume,
        |it: &Heading| !has_word(&it.text, &["average", "avg"]),
    ] {
        if likely.iter().any(|(_, it)| is_better(it)) {
            likely.retain(|(_, it)| is_better(it));
        }
    }
    let choose =
        |heading: &str| Remedy::MapColumn { heading: heading.into(), meaning: "volume".into() };
    let counter = header.headings.iter().find(|it| names(it, COUNTER_WORDS) || it.key == "meter");
    match (likely.as_slice(), counter) {
        ([(column, _)], _) => Ok(*column),
        ([(_, one), (_, other), ..], _) => Err(Fault::new(
            format!("{} and {} could both be the volume", quoted(&one.label), quoted(&other.label)),
            message!["To say which, ", choose("HEADING"), "."],
        )),
        ([], Some(counter)) => Err(counter_fault(
            format!("{} is a counter by its name", quoted(&counter.label)),
            counter.label.clone(),
        )),
        ([], None) => Err(Fault::new(
            "the header has no column for volume",
            message![
                format!("The clean form's header is: {EXAMPLE}. If a column has another name, "),
                choose("HEADING"),
                "."
            ],
        )),
    }
}
