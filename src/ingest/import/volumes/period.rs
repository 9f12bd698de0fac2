//! The day or month that a row of a flow sheet is for.

use chrono::{Datelike, NaiveTime};

use super::across::Across;
use crate::base::calendar::{Days, Month, next_day};
use crate::base::error::{Fault, quoted};
use crate::base::message::{Remedy, message};
use crate::ingest::import::dates::month_named;
use crate::ingest::import::header::{Header, Names};
use crate::ingest::import::row::Row;
use crate::ingest::import::table::Table;

const DATE: Names = &[
    "date",
    "dischargedate",
    "flowdate",
    "dayofmonth",
    "day",
    "datetime",
    "timestamp",
    "sampledate",
];
const MONTH: Names = &[
    "month",
    "period",
    "billingmonth",
    "reportingmonth",
    "reportingperiod",
    "monitoringperiod",
    "monthyear",
];

pub fn headings() -> Vec<&'static str> {
    // A column for each day of the month starts with 1.
    [DATE, MONTH, &["1"]].concat()
}

/// The columns that say which day or month a row is for.
#[derive(Clone, Copy)]
pub struct Period {
    pub date: Option<usize>,
    pub month: Option<usize>,
    pub year: Option<usize>,
}

impl Period {
    pub fn find(header: &Header) -> Self {
        Self {
            date: header.column(DATE),
            month: header.column(MONTH),
            year: header.column(&["year"]),
        }
    }

    pub fn of(self, table: &Table, row: &Row, across: Option<Across>) -> Result<Days, Fault> {
        let cell =
            |column: Option<usize>| column.map(|it| row.cell(it)).filter(|it| !it.is_empty());
        let month = || {
            cell(self.month).map(|month| {
                let whole =
                    cell(self.year).and_then(|year| month_named(&format!("{month} {year}")));
                let ending = || {
                    table
                        .dates
                        .read(month)
                        .ok()
                        .map(|it| it.local.date())
                        .filter(|day| month.len() > 2 && next_day(*day).day() == 1)
                };
                whole
                    .or_else(|| ending().map(Month::of))
                    .map_or_else(|| table.dates.read_month(month), Ok)
            })
        };
        if let Some(across) = across {
            return across.day(table, cell(self.date), month().transpose()?).map(Days::one);
        }
        let Some((column, date)) = self.date.zip(cell(self.date)) else {
            let missing = || Fault::new("there is no day or month", "Give one of them.");
            let is_undated = self.date.or(self.month).is_none();
            let of_file = table.dates.month.filter(|_| is_undated).map(Ok);
            return month().or(of_file).ok_or_else(missing)?.map(Month::days);
        };
        // Mar-18 might be a day.
        if let Some(month) = month_named(date).filter(|it| date.contains(&it.year().to_string())) {
            return Ok(month.days());
        }
        let mut dates = table.dates;
        if date.len() <= 2 {
            dates.month = month().transpose()?.or(dates.month);
        }
        let written =
            dates.read(date).map_err(|fault| fault.in_field(table.header.name(column)))?;
        if written.local.time() != NaiveTime::MIN && !table.header.is_taught(column) {
            let map =
                Remedy::MapColumn { heading: table.header.label(column), meaning: "date".into() };
            return Err(Fault::new(
                format!("{} is a time, not a day", quoted(date)),
                message![
                    "Import a logger's file as readings. If the figure is for that whole day, ",
                    map,
                    "."
                ],
            ));
        }
        let day = written.local.date();
        match month().and_then(Result::ok).filter(|month| *month != Month::of(day)) {
            Some(month) => Err(Fault::new(
                message![day, " is not in ", month.name()],
                "Correct the date or the month.",
            )),
            None => Ok(Days::one(day)),
        }
    }
}
