//! The rows under a header, with the file's own way of writing numbers and dates.

mod admit;
mod filled_down;
mod footnotes;
mod quality;
mod rows;
mod unused;

use std::cell::RefCell;

pub use rows::Rows;
use rust_decimal::Decimal;
pub use unused::{Doubt, doubts_of_flow};

use self::filled_down::FilledDown;
use super::clock::Clock;
use super::dates::{Dates, Written};
use super::header::Header;
use super::heading::{has_word, is_unit};
use super::numbers::Numbers;
use super::row::{Mark, Row};
use super::{Import, Kind, zones};
use crate::base::calendar::Month;
use crate::base::conventions::{DateOrder, DecimalMark};
use crate::base::error::{Fault, Result};
use crate::base::exact::parse_decimal;
use crate::base::units::{Dimension, Unit};

const PARTS: [&str; 4] = ["year", "month", "hour", "minute"];

pub struct Table {
    pub header: Header,
    pub numbers: Numbers,
    pub dates: Dates,
    pub clock: Clock,
    /// Starts a row that is a remark and not data.
    pub comment: Option<String>,
    /// What each column is taken for.
    roles: Vec<Option<String>>,
    /// The column that dates each row, and the last line on which it does.
    key: Option<(usize, usize)>,
    /// The columns of which each is a value of its own, and can be left out alone.
    values: Vec<usize>,
    /// Whether any date has a time of day.
    pub has_times: bool,
    pub is_all_midnight: bool,
    /// A column that names each row's time zone.
    zone: Option<usize>,
    /// The columns of the year, month, hour and minute, beside one of the day.
    parts: Option<[Option<usize>; 4]>,
    /// A column that says whether each row's figures are sound.
    quality: Option<usize>,
    /// The columns in which a dated row may be labelled as a total.
    labels: Vec<usize>,
    filled_down: Option<FilledDown>,
    /// The date and time that were read last. Reading them is slow, and rows in a run share them.
    last_read: RefCell<Option<(String, String, Written)>>,
}

/// What a table's columns are taken for.
#[derive(Default)]
pub struct Plan<'a> {
    /// Empty for a report of a fixed form, whose other columns need no mention.
    pub roles: &'a [(Option<usize>, &'a str)],
    pub values: &'a [usize],
    pub other_numbers: &'a [usize],
    /// The first dates each row.
    pub dates: &'a [usize],
    /// Dates that a row may lack.
    pub other_dates: &'a [usize],
    pub times: &'a [usize],
    pub doubt: Option<Doubt>,
    /// Columns that every row needs, and that may be left blank to mean the same as above.
    pub given_once: &'a [usize],
    /// Columns that are left blank with those, where a row goes on with the sample above.
    pub of_sample: &'a [usize],
}

fn is_of_plain_figure(byte: &u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'.')
}

/// The digits of a cell such as `<2.5 mg/L`.
pub fn numeric_part(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [rest @ .., b'0'..=b'9'] if rest.iter().all(is_of_plain_figure)) {
        return cell;
    }
    let start = cell.find(|c: char| c.is_ascii_digit() || "-−+.".contains(c)).unwrap_or(cell.len());
    cell.get(start..)
        .unwrap_or_default()
        .split(|c: char| c.is_alphabetic() && c != 'e' && c != 'E' || c == ')')
        .next()
        .unwrap_or_default()
        .trim_end_matches(|c: char| !c.is_ascii_digit())
}

pub fn two_units(one: &str, other: &str) -> Fault {
    Fault::new(
        format!("the figure has two units, {one} and {other}"),
        "Correct the row or the header, so that they agree.",
    )
}

/// The order in a heading such as `Date (dd/mm/yyyy)`.
fn order_named(text: &str) -> Option<DateOrder> {
    let lower = text.to_lowercase();
    let (day, month, year) = (lower.find('d')?, lower.find('m')?, lower.find("yy")?);
    (day.max(month) < year).then_some(if day < month {
        DateOrder::DayFirst
    } else {
        DateOrder::MonthFirst
    })
}

impl Table {
    /// Reads the table through once, so that any row can settle how all are to be read.
    pub fn survey(import: &mut Import<'_>, header: Header, plan: &Plan<'_>) -> Result<Self> {
        import.view = Some(header.view);
        let clock = Clock::under(import, &header, &[plan.dates, plan.times].concat())
            .map_err(|fault| import.refusal(header.line, fault))?;
        plan.values
            .iter()
            .try_for_each(|column| header.check_taught_unit(*column))
            .map_err(|fault| import.refusal(header.line, fault))?;
        let (mut numbers, mut dates) = (Numbers::default(), Dates::default());
        (numbers.stated, numbers.usual) = (import.mapping.decimal, import.site.utility.decimal);
        numbers.point_is_ambiguous = header.view.delimiter == b';';
        let in_heading = plan
            .dates
            .iter()
            .chain(plan.other_dates)
            .find_map(|column| order_named(header.unit(*column)?));
        dates.stated = import.options.date_order.or(in_heading).or(import.mapping.dates);
        dates.usual = import.order_so_far.or(import.site.utility.dates);
        (dates.is_1904, dates.month) = (import.sheet.workbook.is_1904, header.title.month());
        dates.year = header.title.year().or(import.options.month.map(Month::year));
        if let Some(given) = import.options.month {
            let is_other = dates.month.replace(given).is_some_and(|titled| titled != given)
                || header.title.month_number().is_some_and(|it| it != given.number());
            if is_other {
                let fault = Fault::new(
                    format!(
                        "the title or the sheet's name is of another month than {}",
                        given.name()
                    ),
                    "Check that this is the right file and sheet.",
                );
                return Err(import.refusal(header.line, fault));
            }
        }
        let is_free = |column: &usize| plan.roles.iter().all(|(used, _)| *used != Some(*column));
        let is_by_day = plan
            .dates
            .first()
            .and_then(|day| header.first_cells(*day).next())
            .is_some_and(|day| day.len() <= 2);
        let parts = is_by_day
            .then(|| PARTS.map(|name| header.column(&[name]).filter(is_free)))
            .filter(|[_, month, ..]| month.is_some());
        let zone = header.column(&["timezone", "tz"]).filter(is_free);
        let has_quality =
            matches!(import.kind, Kind::Readings | Kind::Volumes) && !plan.roles.is_empty();
        let quality = header.column(quality::HEADINGS).filter(is_free).filter(|_| has_quality);
        let roles: Vec<_> = plan
            .roles
            .iter()
            .copied()
            .chain(parts.into_iter().flatten().zip(PARTS))
            .chain([(zone, "time zone"), (quality, "quality")])
            .collect();
        let role = |column| {
            roles.iter().find(|(used, _)| *used == Some(column)).map(|(_, role)| (*role).to_owned())
        };
        let mut table = Self {
            roles: (0..header.headings.len()).map(role).collect(),
            key: plan.dates.first().map(|column| (*column, 0)),
            values: plan.values.to_vec(),
            has_times: parts.is_some_and(|[.., hour, _]| hour.is_some()),
            parts,
            zone,
            is_all_midnight: true,
            quality,
            labels: Vec::new(),
            filled_down: None,
            last_read: RefCell::default(),
            comment: None,
            header,
            numbers,
            dates,
            clock,
        };
        table.labels = table.label_columns(import.kind);
        table.filled_down = FilledDown::find(import, &table, plan)?;
        let mut last_dates = vec![String::new(); plan.dates.len()];
        let mut unused = unused::Columns::of(&table, plan);
        let mut rows = Rows::of(import.sheet, &table, Some("checking"))?;
        while let Some(row) = rows.next_row()? {
            if row.line > table.header.last_line && table.observe(row, plan, &mut last_dates) {
                unused.observe(row);
            }
        }
        import.order_so_far = table.dates.order();
        if !plan.roles.is_empty() {
            unused.report(import, &table);
        }
        let is_monthly = |column: &usize| table.role(*column) == Some("month");
        table.describe(import, !plan.dates.iter().all(is_monthly));
        Ok(table)
    }

    /// Whether the row is dated, or needs no date.
    fn observe(&mut self, row: &Row, plan: &Plan<'_>, last_dates: &mut [String]) -> bool {
        if let Some((column, last_line)) = &mut self.key {
            if !admit::is_dated(row.cell(*column)) {
                return row.cell(*column).is_empty();
            }
            *last_line = row.line;
            self.has_times = self.has_times
                || row.cell(*column).contains([':', '.'])
                    && self
                        .dates
                        .read(row.cell(*column))
                        .map_or(row.cell(*column).contains(':'), |it| it.has_time)
                || row.cell(*column).len() >= 10
                    && row.cell(*column).bytes().all(|it| it.is_ascii_digit())
                || plan.times.iter().any(|column| !row.cell(*column).is_empty());
        }
        if let Some((column, _)) = self.key.filter(|_| self.has_times && self.is_all_midnight) {
            let is_midnight = |cell: &str| {
                ["00:00", " 0:00", "00:00:00", " 0:00:00", "12:00 AM", "12:00:00 AM"].iter().any(
                    |end| {
                        cell.ends_with(end)
                            && !cell.strip_suffix(end).is_some_and(|rest| rest.ends_with(':'))
                    },
                ) || !cell.contains(':')
            };
            self.is_all_midnight = is_midnight(row.cell(column))
                && plan.times.iter().all(|it| row.cell(*it).is_empty())
                && self.parts.is_none();
        }
        for column in
            plan.values.iter().chain(plan.other_numbers).filter(|column| !row.is_number(**column))
        {
            self.numbers.observe(numeric_part(row.cell(*column)));
        }
        plan.other_dates.iter().for_each(|column| self.dates.observe(row.cell(*column)));
        for (column, last) in plan.dates.iter().zip(last_dates) {
            // Reading a date both ways is slow, and many rows in a run have the same one.
            if last != row.cell(*column) {
                self.dates.observe(row.cell(*column));
                row.cell(*column).clone_into(last);
            }
        }
        true
    }

    fn describe(&self, import: &mut Import<'_>, has_dates: bool) {
        let place = format!(
            "{}; the header is on line {}",
            import.sheet.describe(self.header.view),
            self.header.line
        );
        let before = import.tables_read.min(import.report.understood.len());
        import.report.understood.insert(before, place.into());
        import.tables_read += 1;
        import.understand(format!(
            "numbers have a decimal {}",
            self.numbers.mark().unwrap_or(DecimalMark::Point).name()
        ));
        if let Some(order) = self.dates.order() {
            import.understand(format!(
                "dates have the {} first",
                if order == DateOrder::DayFirst { "day" } else { "month" }
            ));
        }
        if has_dates {
            let zone = self
                .clock
                .utc_offset
                .map_or_else(|| self.clock.zone.to_string(), |offset| format!("UTC{offset}"));
            import.understand(format!("times without an offset are in {zone}"));
        }
    }

    fn role(&self, column: usize) -> Option<&str> {
        self.roles.get(column)?.as_deref()
    }

    /// One quantity in a cell that is merged over several rows is not that of each, nor of the
    /// first.
    pub fn check_unshared(&self, row: &Row, column: usize) -> Result<(), Fault> {
        let cell = row.cell(column);
        if !row.is(column, Mark::Merged)
            || !cell.starts_with(|c: char| c.is_ascii_digit())
            || cell.chars().all(|c| "0.,".contains(c))
        {
            return Ok(());
        }
        let cause = format!(
            "{} is in a merged cell, and may be for several days, rows or points together",
            crate::base::error::quoted(cell)
        );
        Err(self.about(column, Fault::new(cause, "Unmerge the cell, and give each its own share.")))
    }

    pub fn number(&self, row: &Row, column: usize) -> Result<Decimal, Fault> {
        let cell = self.required(row, column)?;
        // A number format may put a word after it.
        let is_bare = !row.is_number(column) || cell.starts_with(|c: char| !c.is_ascii_digit());
        self.number_in(row, column, if is_bare { cell } else { numeric_part(cell) })
    }

    /// A number, and any unit that follows it in its cell.
    pub fn figure<'r>(
        &self,
        row: &'r Row,
        column: usize,
    ) -> Result<(Decimal, Option<&'r str>), Fault> {
        let cell = self.required(row, column)?;
        let digits = if cell.ends_with(|c: char| c.is_ascii_digit()) && !cell.ends_with("m3") {
            cell
        } else {
            numeric_part(cell)
        };
        match cell.strip_prefix(digits).map(str::trim).filter(|unit| {
            !digits.is_empty() && !unit.is_empty() && (is_unit(unit) || row.is_number(column))
        }) {
            Some(unit) => Ok((self.number_in(row, column, digits)?, Some(unit))),
            None => Ok((self.number_in(row, column, cell)?, None)),
        }
    }

    /// A date from one column, or from a date column and a time column.
    pub fn written(
        &self,
        row: &Row,
        column: usize,
        time_column: Option<usize>,
    ) -> Result<Written, Fault> {
        let joined = self.joined_date(row, column).map_err(|fault| self.about(column, fault))?;
        let date = joined.as_deref().map_or_else(|| self.required(row, column), Ok)?;
        let time = time_column.map(|column| row.cell(column)).filter(|time| {
            !matches!(*time, "" | "NA" | "N/A")
                && !has_word(time, &["composite", "comp", "grab", "field"])
        });
        let mut written = self.read_date(date, time).map_err(|fault| self.about(column, fault))?;
        if let Some(name) = self.zone.map(|it| row.cell(it)).filter(|it| {
            written.has_time
                && written.offset.is_none()
                && !it.is_empty()
                && !it.eq_ignore_ascii_case("local")
        }) {
            match zones::named(name) {
                Some(zones::Named::Offset(offset)) => written.offset = Some(offset),
                Some(zones::Named::Region(zone)) if zone == self.clock.zone => {}
                _ => {
                    return Err(Fault::new(
                        format!(
                            "the time zone {} cannot be used",
                            crate::base::error::quoted(name)
                        ),
                        "Write it as PST or -08:00.",
                    ));
                }
            }
        }
        Ok(written)
    }

    fn read_date(&self, date: &str, time: Option<&str>) -> Result<Written, Fault> {
        let (mut last, time) = (self.last_read.borrow_mut(), time.unwrap_or_default());
        if let Some((own_date, own_time, written)) = &*last
            && own_date == date
            // Some processors are very slow to compare two empty texts.
            && (time.is_empty() && own_time.is_empty() || own_time == time)
        {
            return Ok(*written);
        }
        let written = if time.is_empty() {
            self.dates.read(date)
        } else {
            self.dates.read_apart(date, time)
        }?;
        let (own_date, own_time, own) = last.get_or_insert((String::new(), String::new(), written));
        date.clone_into(own_date);
        time.clone_into(own_time);
        *own = written;
        Ok(written)
    }

    /// For a date that has a column for each of its parts.
    fn joined_date(&self, row: &Row, day: usize) -> Result<Option<String>, Fault> {
        let Some([year, month, hour, minute]) = self
            .parts
            .map(|parts| parts.map(|it| it.map(|column| row.cell(column))))
            .filter(|_| row.cell(day).len() <= 2)
        else {
            return Ok(None);
        };
        let month = self.dates.read_month(
            format!("{} {}", month.unwrap_or_default(), year.unwrap_or_default()).trim(),
        )?;
        let time =
            hour.map(|hour| format!(" {hour}:{:0>2}", minute.unwrap_or("0"))).unwrap_or_default();
        Ok(Some(format!("{month}-{:0>2}{time}", row.cell(day))))
    }

    fn about(&self, column: usize, fault: Fault) -> Fault {
        fault.in_field(self.header.name(column))
    }

    pub fn required<'r>(&self, row: &'r Row, column: usize) -> Result<&'r str, Fault> {
        Some(row.cell(column)).filter(|cell| !cell.is_empty()).ok_or_else(|| {
            self.about(column, Fault::new("the cell is empty", "Fill it in, or remove the row."))
        })
    }

    /// Reads `text`, which is the cell or a part of it.
    pub fn number_in(&self, row: &Row, column: usize, text: &str) -> Result<Decimal, Fault> {
        if row.is_number(column) { parse_decimal(text) } else { self.numbers.read(text) }
            .map_err(|fault| self.about(column, fault))
    }

    /// The unit that the row or else the heading names. It is refused if they differ.
    pub fn unit_of(
        in_row: Option<&str>,
        in_heading: Option<&str>,
        dimension: Dimension,
    ) -> Result<Option<Unit>, Fault> {
        let Some(in_row) = in_row.filter(|unit| !unit.is_empty()) else {
            return in_heading.map(|unit| Unit::parse_as(unit, dimension)).transpose();
        };
        let unit = Unit::parse_as(in_row, dimension)?;
        match in_heading
            .filter(|other| Unit::parse_as(other, dimension).is_ok_and(|other| other != unit))
        {
            Some(other) => Err(two_units(in_row, other)),
            None => Ok(Some(unit)),
        }
    }
}
