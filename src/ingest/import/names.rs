//! The points and devices that a file's cells name.

use super::accounts::ACCOUNT;
use super::header::{Header, Names};
use super::row::Row;
use super::table::Table;
use super::{Import, source};
use crate::base::error::{Fault, quoted};
use crate::base::message::{Name, Remedy, message};
use crate::records::IGNORE;
use crate::site::{Point, Site};

pub const POINT: Names = &[
    "point",
    "pointid",
    "monitoringlocationidentifier",
    "monitoringlocationid",
    "locationidentifier",
    "sysloccode",
    "samplepoint",
    "samplingpoint",
    "monitoringpoint",
    "outfall",
    "outfallid",
    "outfallno",
    "location",
    "locationid",
    "samplelocation",
    "site",
    "siteid",
    "station",
    "stationid",
    "clientsampleid",
    "samplename",
];

/// A cell that names one of `known`, whatever its letter case.
pub fn identify<'a, T>(
    what: &str,
    cell: &str,
    known: &'a std::collections::BTreeMap<String, T>,
) -> Result<&'a T, Fault> {
    if let Some(exact) = known.get(cell) {
        return Ok(exact);
    }
    let mut alike = known.iter().filter(|(id, _)| id.eq_ignore_ascii_case(cell));
    match (alike.next(), alike.next()) {
        (Some((_, only)), None) => Ok(only),
        _ => Err(Fault::unknown(what, cell, known.keys())),
    }
}

/// By its id, or else by an alias that it alone has.
pub fn point_named<'a>(site: &'a Site, name: &str) -> Result<&'a Point, Fault> {
    identify("point", name, &site.points).or_else(|unknown| {
        let mut known = site
            .points
            .values()
            .filter(|it| it.aliases.iter().any(|alias| alias.eq_ignore_ascii_case(name)));
        match (known.next(), known.next()) {
            (Some(only), None) => Ok(only),
            (Some(one), Some(other)) => Err(Fault::new(
                format!("{} is an alias of both {} and {}", quoted(name), one.id, other.id),
                message![
                    "To say which is meant, ",
                    Remedy::MapPointName { name: name.to_owned() },
                    "."
                ],
            )),
            (None, _) => {
                let remedy = message![
                    unknown.remedy.clone(),
                    " If it is another name for one, ",
                    Remedy::MapPointName { name: name.to_owned() },
                    "."
                ];
                Err(unknown.with_remedy(remedy))
            }
        }
    })
}

pub fn only_point_of<'a>(site: &'a Site, account: &str) -> Result<&'a Point, Fault> {
    let account = &identify("account", account, &site.accounts)?.id;
    let mut own = site.points.values().filter(|it| it.account == *account);
    match (own.next(), own.next()) {
        (Some(only), None) => Ok(only),
        (None, _) => Err(Fault::new(
            message![Name::account(account), " has no monitoring point"],
            "Add one first.",
        )),
        _ => Err(Fault::new(
            message![Name::account(account), " has several monitoring points"],
            "Name one, in a column headed point.",
        )),
    }
}

/// Where a table's rows get their point.
#[derive(Clone, Copy)]
pub enum PointSource<'a> {
    Column(usize),
    Fixed(&'a Point),
}

impl<'a> PointSource<'a> {
    pub fn find(import: &mut Import<'a>, header: &Header) -> Result<Self, Fault> {
        let site = import.site;
        let given = import.options.point.as_ref().map(|id| site.point(id)).transpose()?;
        let names_visits = |column: &usize| {
            header.first_cells(*column).any(|it| visit_named(import, it).is_some())
        };
        if let Some(column) =
            header.column(POINT).or_else(|| (0..header.headings.len()).find(names_visits))
        {
            return Ok(Self::Column(column));
        }
        // A lab's own number for its customer is headed Account too.
        let names_accounts = |column: &usize| {
            header.first_cells(*column).any(|it| identify("account", it, &site.accounts).is_ok())
        };
        let in_title =
            header.title.points.iter().find_map(|name| resolve(import, name).ok().flatten());
        match (given, in_title) {
            (Some(given), Some(titled)) if given.id != titled.id => Err(Fault::new(
                message![
                    "the title names ",
                    Name::point(&titled.id),
                    ", not ",
                    Name::point(&given.id)
                ],
                "Check that this is the right file.",
            )),
            (Some(point), _) | (_, Some(point)) => {
                import.understand(message!["every row is for ", Name::point(&point.id)]);
                Ok(Self::Fixed(point))
            }
            (None, None) => {
                header.column(ACCOUNT).filter(names_accounts).map(Self::Column).ok_or_else(|| {
                    Fault::new(
                        "the header has no column for point",
                        message![
                            Remedy::Set("point"),
                            ". If a column has another name, ",
                            Remedy::MapColumn {
                                heading: "HEADING".into(),
                                meaning: "point".into()
                            },
                            "."
                        ],
                    )
                })
            }
        }
    }

    pub fn column(self) -> Option<usize> {
        if let Self::Column(column) = self { Some(column) } else { None }
    }

    /// `None` for a row that is left out, or whose fault has been noted.
    pub fn of(self, import: &mut Import<'a>, table: &Table, row: &Row) -> Option<&'a Point> {
        let column = match self {
            Self::Fixed(point) => return Some(point),
            Self::Column(column) => column,
        };
        let name = import.check(row.line, table.required(row, column))?;
        // A sample's name says where it is from only if it is known as a point's.
        let is_of_sample = table
            .header
            .headings
            .get(column)
            .is_some_and(|it| ["samplename", "clientsampleid"].contains(&it.key.as_str()));
        let given = import
            .options
            .point
            .as_ref()
            .filter(|_| is_of_sample)
            .and_then(|id| import.site.points.get(id));
        let is_of_account = table.header.column(ACCOUNT) == Some(column);
        let point = match is_of_account && source::look_up(&import.mapping.points, name).is_none() {
            true => only_point_of(import.site, name).map(Some),
            false => resolve(import, name).or_else(|unknown| given.map(Some).ok_or(unknown)),
        };
        if point.is_err() || source::look_up(&import.mapping.points, name).is_some() {
            import.seen.note_point(name);
        }
        let other = |point: &Point| {
            import.options.point.as_ref().filter(|given| **given != point.id).map(|given| {
                Fault::new(
                    message![
                        "the row is for ",
                        Name::point(&point.id),
                        ", not ",
                        Name::point(given)
                    ],
                    message!["Leave out ", Remedy::Field("point"), "."],
                )
            })
        };
        let point = point.and_then(|point| point.and_then(other).map_or(Ok(point), Err));
        let point = import.check(row.line, point)?;
        if point.is_none() {
            import.leave_out("rows of points that are ignored", row.line);
        }
        point
    }
}

/// `None` if the mapping leaves it out. There, `*` stands for every name that is not known.
pub fn resolve<'a>(import: &Import<'a>, name: &str) -> Result<Option<&'a Point>, Fault> {
    let taught = |name| {
        let id = source::look_up(&import.mapping.points, name)?;
        Some((id != IGNORE).then(|| identify("point", id, &import.site.points)).transpose())
    };
    if let Some((_, point)) = visit_named(import, name) {
        return import.site.point(point).map(Some);
    }
    taught(name).unwrap_or_else(|| {
        point_named(import.site, name)
            .map(Some)
            .or_else(|unknown| taught("*").unwrap_or(Err(unknown)))
    })
}

/// The sample id and the point of the visit that a cell names.
pub fn visit_named<'i>(import: &'i Import<'_>, cell: &str) -> Option<(&'i String, &'i String)> {
    let may_be = cell.starts_with(['R', 'r']) && !import.visits.is_empty();
    may_be.then(|| import.visits.get_key_value(&cell.to_uppercase()))?
}
