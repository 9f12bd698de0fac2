//! One result cell, with its unit, qualifier and limit.

use rust_decimal::Decimal;

use super::columns::Columns;
use crate::error::{Fault, quoted};
use crate::import::sheet::Row;
use crate::import::table::{Table, numeric_part};
use crate::metering::lab::{Bound, Parameter, letters_and_digits};

const NON_DETECT: [&str; 9] =
    ["nd", "u", "uj", "bdl", "brl", "notdetected", "nondetect", "mdl", "rl"];
const NOT_REPORTED: [&str; 7] = ["", "na", "ns", "nt", "nr", "notanalyzed", "notsampled"];

pub struct Measured {
    pub parameter: Parameter,
    pub text: String,
    pub bound: Bound,
    pub value: Decimal,
    pub unit: String,
    pub doubts: Vec<String>,
}

/// `None` where the lab gives no result. `heading` is the parameter, if the column is named for one.
pub fn read(
    table: &Table,
    columns: &Columns,
    row: &Row,
    column: usize,
    heading: Option<&Parameter>,
) -> Result<Option<Measured>, Fault> {
    let other = |column: Option<usize>| column.map_or("", |column| row.cell(column));
    let (cell, qualifier) = (row.cell(column), other(columns.qualifier));
    let digits = numeric_part(cell);
    let (before, after) =
        cell.split_once(digits).filter(|_| !digits.is_empty()).unwrap_or((cell, ""));
    let after = after.trim_matches([' ', ')']);
    // What follows the number is a unit, or else a qualifier such as J or U.
    let (own_unit, own_qualifier) =
        if after.contains('/') || after.len() > 2 || after.eq_ignore_ascii_case("su") {
            (after, "")
        } else {
            ("", after)
        };
    let codes: Vec<String> = qualifier
        .split([',', ' ', ';'])
        .chain([before, own_qualifier])
        .map(letters_and_digits)
        .collect();
    let has = |wanted: &[&str]| codes.iter().any(|code| wanted.contains(&code.as_str()));
    let signs = format!("{before}{qualifier}");
    let bound = match () {
        () if signs.contains(['<', '≤']) || has(&NON_DETECT) => Bound::Below,
        () if signs.contains(['>', '≥']) => Bound::Above,
        () => Bound::Exactly,
    };
    let is_blank = digits.is_empty() && NOT_REPORTED.contains(&letters_and_digits(cell).as_str());
    if is_blank && bound == Bound::Exactly && (heading.is_some() || !cell.is_empty()) || has(&["r"])
    {
        return Ok(None);
    }
    let parameter = match heading {
        Some(parameter) => parameter.clone(),
        None => table.required(row, columns.parameter.unwrap_or_default())?.parse()?,
    };
    let is_understood = |text: &str| {
        text.chars().all(|c| "<>=≤≥( ".contains(c))
            || NON_DETECT.contains(&letters_and_digits(text).as_str())
    };
    let (number, shown) = match (digits, columns.limit.filter(|limit| !row.cell(*limit).is_empty()))
    {
        ("", Some(limit)) if bound == Bound::Below => (
            table.number(row, limit)?,
            format!("{} <{}", if cell.is_empty() { qualifier } else { cell }, row.cell(limit)),
        ),
        ("", _) if bound == Bound::Below => {
            return Err(Fault::new(
                format!("{parameter} is a non-detect with no limit"),
                "Write it with its limit, as in <2, or add a column headed reporting limit.",
            ));
        }
        _ if digits.is_empty()
            || !is_understood(before)
            || !own_qualifier.chars().all(char::is_alphabetic) =>
        {
            return Err(Fault::new(
                format!("{}: {} is not a result", table.header.name(column), quoted(cell)),
                "Write a number, <2, >900, or ND with a limit.",
            ));
        }
        // Some labs put 0 for a non-detect and its limit beside it.
        (_, Some(limit))
            if bound == Bound::Below && table.number_in(row, column, digits)?.is_zero() =>
        {
            (table.number(row, limit)?, format!("ND <{}", row.cell(limit)))
        }
        _ if qualifier.contains(['<', '>', '≤', '≥']) => {
            (table.number_in(row, column, digits)?, format!("{qualifier}{cell}"))
        }
        _ => (table.number_in(row, column, digits)?, format!("{cell} {qualifier}")),
    };
    let written_unit =
        [own_unit, other(columns.unit), table.header.unit(column).unwrap_or_default()]
            .into_iter()
            .find(|unit| !unit.is_empty())
            .unwrap_or_default();
    if written_unit.is_empty() && parameter.as_str() != "pH" {
        return Err(Fault::new(
            format!("{parameter} has no unit"),
            "Add a unit column, or put it in the header, as in result (mg/L).",
        ));
    }
    let (value, unit) = parameter.in_standard_unit(number, written_unit)?;
    let text = crate::text::one_line(&format!(
        "{} {}",
        shown.trim(),
        if own_unit.is_empty() { written_unit } else { "" }
    ))?;
    let doubts = has(&["h", "ht"])
        .then(|| "was marked by the lab as past its holding time".to_owned())
        .into_iter()
        .collect();
    Ok(Some(Measured { parameter, text, bound, value, unit, doubts }))
}
