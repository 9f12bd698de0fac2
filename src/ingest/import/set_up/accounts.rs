//! A customer list: accounts with their services, points and tariff inputs.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::cells::{self, Column, Columns, TERM, doubts_of_status, is_called, put, put_term};
use super::services::{self, Listed};
use super::{Drafted, store};
use crate::base::error::{Fault, Result, quoted};
use crate::base::message::{Message, message};
use crate::base::plain_text::identifier;
use crate::base::text::slug;
use crate::ingest::import::accounts::headers;
use crate::ingest::import::header::{Header, Names};
use crate::ingest::import::row::Row;
use crate::ingest::import::{At, Import};
use crate::rules::metering::lab::letters_and_digits;
use crate::rules::tariff::{Class, Input, Kind, Library, Source};
use crate::site::written::{self, Entry};
use crate::site::{Account, Site};
use crate::store::Transaction;

const ID: Names = &[
    "account",
    "accountid",
    "accountno",
    "accountnumber",
    "acct",
    "acctno",
    "acctnumber",
    "customerno",
    "customernumber",
    "customerid",
    "id",
];
const COLUMNS: [Column; 12] = [
    ("staff", &["inspector", "assignedto"]),
    ("account", ID),
    (
        "name",
        &[
            "accountname",
            "customername",
            "businessname",
            "companyname",
            "facilityname",
            "business",
            "company",
            "customer",
            "facility",
        ],
    ),
    (
        "address",
        &[
            "mailingaddress",
            "billingaddress",
            "address1",
            "addressline1",
            "street",
            "streetaddress",
            "serviceaddress",
        ],
    ),
    ("address 2", &["addressline2"]),
    ("city", &["town"]),
    ("state", &["st", "province"]),
    ("zip", &["zipcode", "postcode", "postalcode"]),
    ("email", &["emailaddress", "billingemail"]),
    ("tariff", &[]),
    ("class", &["rateclass", "customerclass", "billingclass", "customertype", "type", "category"]),
    ("point", &["pointid", "monitoringpoint", "samplepoint", "samplingpoint", "outfall"]),
];

/// What the file says of one account, on one row or several.
struct Given {
    at: At,
    cells: Entry,
    values: BTreeMap<String, String>,
    services: Vec<Listed>,
    points: Vec<String>,
}

/// The inputs that an account can have a value for, by the value's name.
fn value_names(library: &Library) -> BTreeMap<String, Vec<&Input>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for input in library.iter().flat_map(|it| it.classes.values()).flat_map(|it| &it.inputs) {
        let name = match input.source {
            Source::Typed | Source::ResidentialAverage | Source::Concentration(_) => {
                input.name.clone()
            }
            Source::WinterWater(..) => input.winter_fallback(),
            _ => continue,
        };
        all.entry(name).or_default().push(input);
    }
    all
}

fn value_column(header: &Header, name: &str) -> Option<usize> {
    header.headings.iter().position(|it| {
        let whole = format!("{} {}", it.text, it.unit.as_deref().unwrap_or_default());
        letters_and_digits(&whole) == letters_and_digits(name)
    })
}

fn value(
    columns: &Columns,
    row: &Row,
    name: &str,
    inputs: &[&Input],
) -> Result<Option<String>, Fault> {
    let Some(cell) = columns.text(row, name) else { return Ok(None) };
    let are_all = |kinds: &[Kind]| inputs.iter().all(|it| kinds.contains(&it.kind));
    if are_all(&[Kind::Number, Kind::Whole]) {
        return columns.number(row, name);
    }
    if are_all(&[Kind::YesNo]) {
        return Ok(columns.flag(row, name)?.map(|it| it.to_string()));
    }
    // A meter's size is often written with its inches.
    let bare =
        cell.trim_end_matches("inch").trim_end_matches("in").trim_end_matches(['"', '”', ' ', '-']);
    let bare = bare.strip_suffix(".0").unwrap_or(bare);
    let mut choices = inputs.iter().flat_map(|it| match &it.kind {
        Kind::Text(Some(choices)) => choices.as_slice(),
        _ => &[],
    });
    let listed = choices.clone().find(|it| *it == cell);
    let listed = listed
        .or_else(|| choices.find(|it| [cell, bare].iter().any(|own| it.eq_ignore_ascii_case(own))));
    Ok(Some(listed.map_or(cell, String::as_str).to_owned()))
}

fn own_cells(columns: &Columns, row: &Row) -> Result<Entry, Fault> {
    let text = |role| columns.text(row, role);
    let state_and_zip =
        [text("state"), text("zip")].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let town = [text("city").unwrap_or_default(), &state_and_zip].join(", ");
    let lines = [text("address"), text("address 2"), Some(town.trim_matches([',', ' ']))];
    let address: Vec<&str> = lines
        .into_iter()
        .flatten()
        .flat_map(str::lines)
        .map(str::trim)
        .filter(|it| !it.is_empty())
        .collect();
    let emails = text("email").map(|all| {
        all.split([';', ',', ' ', '\n', '\r']).filter(|it| !it.is_empty()).collect::<Vec<_>>()
    });
    let mut entry = Entry::new();
    put(
        &mut entry,
        "name",
        text("name").map(|it| it.split_whitespace().collect::<Vec<_>>().join(" ")),
    );
    put(&mut entry, "address", (!address.is_empty()).then_some(address));
    put(&mut entry, "email", emails);
    put(
        &mut entry,
        "staff",
        text("staff").map(|all| all.split(';').map(str::trim).collect::<Vec<_>>()),
    );
    put_term(&mut entry, columns.term(row)?);
    Ok(entry)
}

impl Given {
    /// A further row adds a service or a point, and must agree in all else.
    fn take(&mut self, id: &str, row: Self) -> Result<(), Fault> {
        let other_cell =
            row.cells.iter().find(|(key, it)| self.cells.get(*key).is_some_and(|own| own != *it));
        let other_value =
            row.values.iter().find(|(key, it)| self.values.get(*key).is_some_and(|own| own != *it));
        if let Some(key) = other_cell.map(|it| it.0).or(other_value.map(|it| it.0)) {
            return Err(Fault::new(
                format!("{id} is on line {} too, with another {key}", self.at.line),
                "Make the two agree, or give each an account number of its own.",
            ));
        }
        self.cells.extend(row.cells);
        self.values.extend(row.values);
        self.services.extend(row.services);
        self.points.extend(row.points);
        Ok(())
    }

    fn entry(
        &self,
        id: &str,
        stored: Option<&Account>,
        library: &Library,
        replace: bool,
    ) -> Result<Entry, Fault> {
        let mut entry = stored.map(written::account).unwrap_or_default();
        entry.insert("id".into(), id.into());
        entry.extend(self.cells.clone());
        let mut values =
            entry.get("values").and_then(Value::as_object).cloned().unwrap_or_default();
        for (name, value) in &self.values {
            match values.get(name).and_then(Value::as_object) {
                None => drop(values.insert(name.clone(), value.as_str().into())),
                Some(dated)
                    if dated.iter().max_by_key(|it| it.0).is_some_and(|it| it.1 == value) => {}
                Some(_) => {
                    return Err(Fault::new(
                        format!("{id} has another {name}, which is dated"),
                        "Set the new one on the account's page, with its date.",
                    ));
                }
            }
        }
        entry.insert("values".into(), values.into());
        let services = services::merged(stored, &self.services, library, replace)?;
        entry.insert("services".into(), services.into());
        Ok(entry)
    }
}

/// A name such as `001`, which several accounts use, becomes an alias of each one's own point.
fn new_points(import: &mut Import<'_>, all: &IndexMap<String, Given>) -> Vec<Drafted> {
    let site: &Site = import.site;
    let mut users = BTreeMap::<String, BTreeSet<&str>>::new();
    let given = all.iter().flat_map(|(id, it)| it.points.iter().map(move |name| (id, name)));
    let stored = site
        .points
        .values()
        .flat_map(|it| it.aliases.iter().chain([&it.id]).map(|name| (&it.account, name)));
    for (account, name) in given.chain(stored) {
        users.entry(name.to_lowercase()).or_default().insert(account);
    }
    let mut drafts = Vec::new();
    for (account, Given { at, points, .. }) in all {
        let mut seen = BTreeSet::new();
        for name in points.iter().filter(|name| seen.insert(name.to_lowercase())) {
            if site.points_of(account).any(|it| is_called(it, name)) {
                continue;
            }
            let is_shared = users.get(&name.to_lowercase()).is_some_and(|it| it.len() > 1);
            let mut entry = Entry::from_iter([("account".into(), account.as_str().into())]);
            if identifier(name).is_ok() && !is_shared {
                entry.insert("id".into(), name.as_str().into());
            } else {
                let id = format!("{account}-{}", slug(name));
                entry.extend([("id".into(), id.into()), ("aliases".into(), json!([name]))]);
                import.warn(
                    "a point whose name is shared, or cannot be an id, is named after its account \
                     too",
                );
            }
            drafts.push(Drafted { at: *at, section: "point", entry });
        }
    }
    drafts
}

pub async fn read(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let (library, site) = (tx.library().await?, import.site);
    let inputs = value_names(&library);
    let own_tariffs = site.own_tariffs(&library);
    let mut spellings: BTreeMap<String, String> =
        site.accounts.keys().map(|id| (id.to_lowercase(), id.clone())).collect();
    let mut all = IndexMap::<String, Given>::new();
    for (header, _) in headers(import, [ID], "account,name,address,email,since,class,point")? {
        let mut roles = cells::find(&header, &[&COLUMNS[..], &TERM].concat());
        for name in inputs.keys() {
            let column = value_column(&header, name)
                .filter(|it| roles.iter().all(|(used, _)| *used != Some(*it)));
            roles.extend(column.map(|column| (Some(column), name.clone())));
        }
        let values: Vec<String> =
            roles.iter().skip(COLUMNS.len() + TERM.len()).map(|it| it.1.clone()).collect();
        let is_figure = |name: &&String| {
            inputs.get(*name).is_some_and(|all| all.iter().all(|it| it.kind == Kind::Number))
        };
        let figures: Vec<&str> = values.iter().filter(is_figure).map(String::as_str).collect();
        let names_points = roles.iter().any(|(column, role)| column.is_some() && role == "point");
        let columns = Columns::survey(import, header, roles, (&figures, &[]), doubts_of_status)?;
        columns.each_row(import, |import, row| {
            let at = import.at(row.line);
            let mut take = || {
                let id = identifier(columns.need(row, "account")?)
                    .map_err(|it| it.in_field("account"))?;
                let id = match site.accounts.contains_key(&id) {
                    true => id,
                    false => spellings.entry(id.to_lowercase()).or_insert(id).clone(),
                };
                let mut given = Given {
                    at,
                    cells: own_cells(&columns, row)?,
                    values: BTreeMap::new(),
                    services: services::listed(
                        &library,
                        &own_tariffs,
                        columns.text(row, "tariff"),
                        columns.text(row, "class"),
                    )?,
                    points: columns.text(row, "point").map(str::to_owned).into_iter().collect(),
                };
                for (name, inputs) in inputs.iter().filter(|it| values.contains(it.0)) {
                    given
                        .values
                        .extend(value(&columns, row, name, inputs)?.map(|it| (name.clone(), it)));
                }
                let needs_a_point = |it: &Listed| {
                    library
                        .get(&it.tariff)
                        .and_then(|tariff| tariff.class(&it.class))
                        .is_ok_and(Class::needs_a_point)
                };
                // Flow sheets and labs then know its one point by the account's number.
                if !names_points
                    && given.services.iter().any(needs_a_point)
                    && site.points_of(&id).next().is_none()
                {
                    given.points.push(id.clone());
                }
                let shown = describe(row.line, &id, &given, &library);
                match all.get_mut(&id) {
                    Some(earlier) => earlier.take(&id, given)?,
                    None => drop(all.insert(id, given)),
                }
                Ok(shown)
            };
            if let Some(shown) = import.check(row.line, take()) {
                import.preview(|| shown);
            }
        })?;
    }
    let mut drafts = Vec::new();
    let by_number: BTreeMap<_, _> = site
        .accounts
        .keys()
        .filter(|id| !all.contains_key(*id))
        .map(|id| (as_number(id), id))
        .collect();
    for (id, given) in &all {
        let line = import.go_to(given.at);
        if let Some(known) =
            by_number.get(as_number(id)).filter(|_| !site.accounts.contains_key(id))
        {
            let cause = format!("{id} may be the account {known}, as a spreadsheet writes it");
            import.reject(
                line,
                Fault::new(cause, "Write it as it is stored. If it is another account, list both."),
            );
        }
        let entry = given.entry(id, site.accounts.get(id), &library, import.options.replace);
        drafts.extend(import.check(line, entry).map(|entry| Drafted {
            at: given.at,
            section: "account",
            entry,
        }));
    }
    let points = new_points(import, &all);
    if !points.is_empty() {
        import.warn(format!(
            "this adds {}",
            crate::base::text::count(points.len(), "monitoring point")
        ));
    }
    if import.problems.is_empty() {
        drafts.extend(points);
    }
    store(tx, import, ("account", all.len()), drafts).await.map(drop)
}

/// A spreadsheet drops leading zeros, or adds a decimal place. The account would then be billed
/// twice.
fn as_number(id: &str) -> &str {
    id.strip_suffix(".0").unwrap_or(id).trim_start_matches('0')
}

fn describe(line: usize, id: &str, given: &Given, library: &Library) -> Message {
    let name = given.cells.get("name").and_then(Value::as_str).map(quoted);
    let classes = given.services.iter().filter_map(|it| {
        let tariff = library.get(&it.tariff).ok()?;
        Some(format!("billed as {} under {}", tariff.classes.get(&it.class)?.title, tariff.title))
    });
    let points = given.points.iter().map(|it| format!("with the point {it}"));
    let values = given.values.iter().map(|(name, value)| format!("{name} {value}"));
    let since = given.cells.get("since").and_then(Value::as_str);
    let since = since.map(|day| message!["from ", super::as_day(day)]);
    let rest = classes.chain(points).chain(values).map(Message::from);
    let parts = name.map(Message::from).into_iter().chain(since).chain(rest);
    message![format!("line {line}: {id}, "), Message::joined(parts, ", ")]
}
