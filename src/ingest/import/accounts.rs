//! Files about accounts: employment returns and water use.

use chrono::Datelike;
use rust_decimal::Decimal;

use super::Import;
use super::header::{self, Header, Names, UNIT, Wanted};
use super::heading::flow_unit;
use super::names::identify;
use super::once::{self, Given};
use super::row::Row;
use super::table::{Plan, Table, doubts_of_flow};
use super::volumes::{PART, add_quantity, check_factor};
use crate::base::calendar::{Days, Month, Quarter};
use crate::base::error::{Fault, Result};
use crate::base::message::{Message, Name, Remedy, message};
use crate::base::units::{Dimension, Quantity, Unit};
use crate::records::{AnyRecord, EmploymentReturn, Record, WaterUse};
use crate::store::Transaction;

pub const ACCOUNT: Names = &[
    "account",
    "accountid",
    "accountno",
    "accountnumber",
    "customer",
    "customerno",
    "customernumber",
    "customerid",
    "acct",
    "acctno",
    "hauler",
];

/// Finds each header, and gives the column of each of `required`.
pub fn headers<const N: usize>(
    import: &mut Import<'_>,
    required: [Names; N],
    example: &str,
) -> Result<Vec<(Header, [usize; N])>> {
    let found = header::find(
        import,
        &Wanted { columns: &required, has_values: &|_| true, example, otherwise: None },
    )?;
    let with_columns = |header: Header| {
        let columns = required.map(|names| header.column(names).unwrap_or_default());
        (header, columns)
    };
    Ok(found.into_iter().map(with_columns).collect())
}

pub fn account(
    import: &Import<'_>,
    table: &Table,
    row: &Row,
    column: usize,
) -> Result<String, Fault> {
    Ok(identify("account", table.required(row, column)?, &import.site.accounts)?.id.clone())
}

/// A volume in the unit that its row, its heading, the title or else `usual` gives.
pub fn volume(
    table: &Table,
    row: &Row,
    column: usize,
    usual: Option<Unit>,
) -> Result<Quantity, Fault> {
    let header = &table.header;
    check_factor(header, column)?;
    table.check_unshared(row, column)?;
    let (number, in_cell) = table.figure(row, column)?;
    let in_row = in_cell.or(header.column(UNIT).map(|column| row.cell(column)));
    let as_heading = Some(header.name(column)).filter(|name| flow_unit(name).is_some());
    let in_title = header
        .title
        .unit(|unit| flow_unit(unit).is_some_and(|it| it.dimension() != Dimension::Volume));
    let unit = Table::unit_of(
        in_row,
        header.unit(column).or(as_heading).or(in_title.as_deref()),
        Dimension::Volume,
    )?
    .or(usual)
    .ok_or_else(|| {
        Fault::new("the volume has no unit", "Put it in the header, as in use (hcf).")
    })?;
    Quantity::new(number.normalize(), unit)
}

async fn store<T: Record + PartialEq + Clone>(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    rows: Vec<Given<T>>,
    describe: fn(&T) -> Message,
    add: fn(&mut T, &T) -> Result<(), Fault>,
) -> Result<()> {
    let records = once::distinct(import, rows, describe, add);
    once::store(tx, import, records, describe, |it| Days::one(it.day()), |_, _| true).await
}

pub async fn employment(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let required: [Names; 6] = [
        ACCOUNT,
        &["quarter", "period"],
        &["month1", "firstmonth", "employees1"],
        &["month2", "secondmonth", "employees2"],
        &["month3", "thirdmonth", "employees3"],
        &["workingdays", "workdays", "productiondays", "days"],
    ];
    let (example, mut returns) =
        ("account,quarter,month_1,month_2,month_3,working_days", Vec::new());
    for (header, columns @ [.., first, second, third, days]) in headers(import, required, example)?
    {
        let roles: Vec<_> = columns.into_iter().map(Some).zip(example.split(',')).collect();
        let table = Table::survey(
            import,
            header,
            &Plan {
                roles: &roles,
                other_numbers: &[first, second, third, days],
                ..Plan::default()
            },
        )?;
        table.each_row(import, |import, row| {
            let read = import.check(row.line, employment_return(import, &table, row, columns));
            returns.extend(read.map(|it| Given::stated(import.at(row.line), it)));
            Ok(())
        })?;
    }
    let describe = |it: &EmploymentReturn| {
        let [first, second, third] = it.employees;
        message![
            Name::account(&it.account),
            " in ",
            it.quarter,
            format!(" had {first}, {second} and {third} employees"),
            format!(" and {} working days", it.working_days)
        ]
    };
    store(tx, import, returns, describe, |_, _| Ok(())).await
}

fn employment_return(
    import: &Import<'_>,
    table: &Table,
    row: &Row,
    [of, quarter, first, second, third, days]: [usize; 6],
) -> Result<EmploymentReturn, Fault> {
    let at_most = |column, max: i64| {
        let number = table.number(row, column)?.normalize();
        let fits = (Decimal::ZERO..=max.into()).contains(&number);
        fits.then_some(number).ok_or_else(|| {
            Fault::new(
                format!("{}: {number} does not fit", table.header.name(column)),
                format!("Give a figure from 0 to {max}."),
            )
        })
    };
    let account = account(import, table, row, of)?;
    let quarter = table.required(row, quarter)?.parse::<Quarter>()?;
    import.not_ahead(message!["the last month of ", quarter], quarter.last_month().first_day())?;
    let employees =
        [at_most(first, 1_000_000)?, at_most(second, 1_000_000)?, at_most(third, 1_000_000)?];
    Ok(EmploymentReturn {
        account,
        quarter,
        employees,
        working_days: at_most(days, quarter.days().count())?,
    })
}

/// A meter that is read early in a month shows mostly the month before, so that takes the user's
/// word.
fn month_of_use(import: &mut Import<'_>, table: &Table, cell: &str) -> Result<Month, Fault> {
    const LATE_FROM: u32 = 20;
    let (unread, day) = match (table.dates.read_month(cell), table.dates.read(cell)) {
        (Err(unread), Ok(written)) => (unread, written.local.date()),
        (read, _) => return read,
    };
    let own = Month::of(day);
    let month = match import.options.month {
        Some(given) if [own, own.plus(-1)].contains(&given) => given,
        None if day.day() >= LATE_FROM => own,
        _ => {
            let remedy =
                message!["To say which month this use is billed in, ", Remedy::Set("month"), "."];
            return Err(unread.with_remedy(remedy));
        }
    };
    import.understand(format!("meters read in {} give the use of {}", own.name(), month.name()));
    Ok(month)
}

pub async fn water(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let required: [Names; 3] = [
        ACCOUNT,
        &[
            "month",
            "period",
            "billingmonth",
            "date",
            "readdate",
            "readingdate",
            "dateread",
            "currentreaddate",
        ],
        &["use", "usage", "wateruse", "consumption", "volume", "water", "hcf", "ccf", "gallons"],
    ];
    let mut uses = Vec::new();
    for (header, [of, month, used]) in headers(import, required, "account,month,use (hcf)")? {
        // "Water" beside "CCF" is its price.
        let has_unit = |column: &usize| {
            header.headings.get(*column).is_some_and(|it| it.is_taught || it.flow_unit().is_some())
        };
        let [.., names] = required;
        let used = [used].into_iter().chain(header.columns(names)).find(has_unit).unwrap_or(used);
        let part = header.column(PART);
        let roles = [
            (Some(of), "account"),
            (Some(month), "month"),
            (Some(used), "use"),
            (header.column(UNIT), "unit"),
            (part, "meter"),
        ];
        let plan = Plan {
            roles: &roles,
            values: &[used],
            dates: &[month],
            doubt: Some(doubts_of_flow),
            ..Plan::default()
        };
        let table = Table::survey(import, header, &plan)?;
        table.each_row(import, |import, row| {
            let mut read = || {
                let account = account(import, &table, row, of)?;
                let month = month_of_use(import, &table, table.required(row, month)?)?;
                import.not_ahead(month, month.first_day())?;
                let volume = volume(&table, row, used, None)?;
                Ok(Given::counted(
                    import.at(row.line),
                    row,
                    part,
                    WaterUse { account, month, volume },
                ))
            };
            let read = read();
            uses.extend(import.check(row.line, read));
            Ok(())
        })?;
    }
    let describe = |it: &WaterUse| {
        message![Name::account(&it.account), format!(" used {} in ", it.volume.grouped()), it.month]
    };
    store(tx, import, uses, describe, |sum, part| add_quantity(&mut sum.volume, part.volume)).await
}
