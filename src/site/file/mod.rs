//! Reads a site file, and checks it against what the database already holds.

mod account;
mod device;
mod flume;
mod hosting;
mod late_charges;
mod monitoring;
mod permit;
mod pretreatment;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chrono::Weekday;

use super::{
    Account, Device, Identity, Login, Mail, MailSecurity, Point, ResidentialYear, Secret, Site,
    Utility,
};
use crate::base::calendar::{Term, YEARS};
use crate::base::conventions::{DateOrder, DecimalMark};
use crate::base::error::{Error, Fault, Result};
use crate::base::locale::{DateStyle, Locale, Paper, Units};
use crate::base::message::Message;
use crate::base::plain_text::identifier;
use crate::base::text_file::TextFile;
use crate::base::toml_file::{self, Field, Table};
use crate::rules::compliance::Permit;
use crate::rules::compliance::limit::Limit;
use crate::rules::compliance::requirement::Requirement;
use crate::rules::ledger::revenue::RevenueCode;
use crate::rules::metering::lab::catalogue;
use crate::rules::tariff::{Library, Tariff};
use crate::site::profile::Profile;

#[derive(Default)]
pub struct SiteFile {
    pub utility: Option<Utility>,
    pub accounts: Vec<Account>,
    pub points: Vec<Point>,
    pub devices: Vec<Device>,
    pub permits: Vec<Permit>,
    pub limits: Vec<Limit>,
    pub requirements: Vec<Requirement>,
    pub parameters: Vec<catalogue::Entry>,
    /// The user's own files that it names.
    pub tariffs: Vec<Arc<Tariff>>,
    pub profiles: BTreeMap<String, String>,
    pub warnings: Vec<Message>,
}

struct Reader<'a> {
    folder: Option<&'a Path>,
    existing: Option<&'a Site>,
    library: Library,
    /// With this file's parameters, once they are read.
    catalogue: catalogue::Catalogue,
    profiles: BTreeMap<String, Arc<Profile>>,
    /// The ids that this file defines, by kind.
    ids: BTreeMap<&'static str, BTreeSet<String>>,
    /// What is wrong inside the files that it names.
    other_errors: Vec<Error>,
    read: SiteFile,
}

/// `folder` is where the files that it names are looked for.
pub fn read(
    file: &TextFile,
    folder: Option<&Path>,
    existing: Option<&Site>,
    library: &Library,
) -> Result<SiteFile> {
    let profiles = match existing {
        Some(site) => site.profiles.clone(),
        None => Profile::shipped()?,
    };
    let mut reader = Reader {
        folder,
        catalogue: catalogue::Catalogue::with(Vec::new()),
        existing,
        library: library.clone(),
        profiles,
        ids: BTreeMap::new(),
        other_errors: Vec::new(),
        read: SiteFile::default(),
    };
    let outcome = toml_file::read(
        file,
        &["utility", "account", "point", "device", "permit", "parameter", "limit", "requirement"],
        |root| {
            // Accounts come first because they bring in the tariffs that the
            // utility's values are for.
            reader.read.accounts = root
                .items("account")
                .into_iter()
                .filter_map(|field| reader.account(field))
                .collect();
            let utility =
                if existing.is_some() { root.get("utility") } else { root.need("utility") };
            reader.read.utility = utility.and_then(|field| reader.utility(field));
            reader.read.points =
                root.items("point").into_iter().filter_map(|field| reader.point(field)).collect();
            reader.devices(root.items("device"));
            reader.permits(root.items("permit"));
            reader.parameters(root.items("parameter"));
            reader.requirements(root.items("requirement"));
            reader.read.limits =
                root.items("limit").into_iter().filter_map(|field| reader.limit(field)).collect();
            Some(())
        },
    );
    let mut problems = Vec::new();
    for error in reader.other_errors.drain(..).chain(outcome.err()) {
        match error {
            Error::BadFile(more) => problems.extend(more),
            other => return Err(other),
        }
    }
    Error::from_problems(problems)?;
    reader.warn_of_missing_values();
    Ok(reader.read)
}

impl Reader<'_> {
    fn define(&mut self, kind: &'static str, field: Field<'_>, id: String) -> Option<String> {
        if self.ids.entry(kind).or_default().insert(id.clone()) {
            return Some(id);
        }
        field.reject(Fault::new(
            format!("the {kind} {id} is in this file twice"),
            "Remove one, or give it an id of its own.",
        ))
    }

    fn own_id(&mut self, kind: &'static str, table: Table<'_>) -> Option<String> {
        let field = table.need("id")?;
        self.define(kind, field, field.parse(identifier)?)
    }

    /// The id of an account or point, which must be in this file or already stored.
    fn reference<T>(
        &self,
        table: Table<'_>,
        kind: &'static str,
        stored: Option<&BTreeMap<String, T>>,
    ) -> Option<String> {
        table.need(kind)?.parse(|id| {
            let defined = self.ids.get(kind);
            if defined.is_some_and(|ids| ids.contains(id))
                || stored.is_some_and(|stored| stored.contains_key(id))
            {
                return Ok(id.to_owned());
            }
            Err(Fault::unknown(
                kind,
                id,
                defined
                    .into_iter()
                    .flatten()
                    .chain(stored.into_iter().flat_map(BTreeMap::keys))
                    .collect::<BTreeSet<_>>(),
            ))
        })
    }

    /// Reads another file that this one names. Its own problems are reported with its own lines.
    fn in_folder(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.unwrap_or(Path::new("")).join(name)
    }

    fn named_file<T>(
        &mut self,
        field: Field<'_>,
        path: &Path,
        read: impl FnOnce(&TextFile) -> Result<T>,
    ) -> Option<(T, TextFile)> {
        if self.folder.is_none() {
            return field
                .reject(Fault::new("a file cannot be named here", "Name one that is stored."));
        }
        match toml_file::open(path).and_then(|file| Ok((read(&file)?, file))) {
            Ok(read) => Some(read),
            Err(Error::Refused(fault)) => field.reject(fault),
            Err(error) => {
                self.other_errors.push(error);
                None
            }
        }
    }

    fn utility(&mut self, field: Field<'_>) -> Option<Utility> {
        let table = field.table(&[
            "name",
            "time_zone",
            "address",
            "remit_to",
            "phone",
            "email",
            "days_to_pay",
            "first_invoice_number",
            "winter_first_month",
            "week_starts",
            "dates",
            "decimal",
            "units",
            "currency",
            "date_style",
            "paper",
            "billing_since",
            "late_charges",
            "revenue_codes",
            "residential_years",
            "values",
            "mail",
            "pretreatment",
            "alerts",
            "web_address",
            "single_sign_on",
            "backups",
        ])?;
        let name = table.need("name").and_then(Field::words);
        let time_zone = table.need("time_zone").and_then(|field| field.parse(str::parse));
        let weekday = |text: &str| {
            text.parse()
                .map_err(|_| Fault::new("this is not a day of the week", "Write it as \"Sunday\"."))
        };
        Some(Utility {
            address: lines(table, "address"),
            remit_to: lines(table, "remit_to"),
            phone: table.words("phone"),
            email: table.get("email").and_then(|field| field.parse(email)),
            days_to_pay: table
                .get("days_to_pay")
                .and_then(|field| field.integer(0..=365))
                .unwrap_or(30),
            first_invoice_number: table
                .get("first_invoice_number")
                .and_then(|field| field.integer(1..=999_999_999_999))
                .unwrap_or(1),
            winter_first_month: table
                .get("winter_first_month")
                .and_then(|field| field.integer(1..=12)),
            dates: table.get("dates").and_then(|field| field.choice(&DateOrder::CHOICES)),
            decimal: table.get("decimal").and_then(|field| field.choice(&DecimalMark::CHOICES)),
            locale: locale(table),
            late_charges: late_charges::rules(table),
            revenue_codes: table
                .items("revenue_codes")
                .into_iter()
                .filter_map(RevenueCode::read)
                .collect(),
            billing_since: table.get("billing_since").and_then(Field::date),
            week_starts: table
                .get("week_starts")
                .and_then(|field| field.parse(weekday))
                .unwrap_or(Weekday::Sun),
            residential_years: residential_years(table),
            values: self.values(table, &[]),
            mail: table.get("mail").and_then(|field| self.mail(field)),
            pretreatment: table
                .get("pretreatment")
                .and_then(|field| self.pretreatment(field))
                .unwrap_or_default(),
            alerts: table
                .get("alerts")
                .and_then(|field| self.alerting(field, table.get("mail").is_some()))
                .unwrap_or_default(),
            web_address: table.get("web_address").and_then(|it| it.parse(hosting::web_address)),
            single_sign_on: table
                .get("single_sign_on")
                .and_then(|field| self.single_sign_on(field, table.get("web_address").is_some())),
            backups: table.get("backups").and_then(|field| self.backups(field)),
            name: name?,
            time_zone: time_zone?,
        })
    }

    fn mail(&self, field: Field<'_>) -> Option<Mail> {
        let table = field.table(&[
            "host",
            "port",
            "security",
            "from",
            "username",
            "password_env",
            "password_file",
            "ca_file",
        ])?;
        let host = table.need("host").and_then(Field::words);
        let from = table.need("from").and_then(|field| field.parse(email));
        let choices = [
            ("starttls", (MailSecurity::StartTls, 587)),
            ("tls", (MailSecurity::Tls, 465)),
            ("none", (MailSecurity::None, 25)),
        ];
        let (security, usual_port) = table
            .get("security")
            .and_then(|field| field.choice(&choices))
            .unwrap_or((MailSecurity::StartTls, 587));
        let port =
            table.get("port").and_then(|field| field.integer(1..=u16::MAX)).unwrap_or(usual_port);
        Some(Mail { login: self.login(table), host: host?, port, security, from: from? })
    }

    /// A file that is read when it is needed, perhaps by a service in another folder.
    fn path(&self, table: Table<'_>, key: &str) -> Option<PathBuf> {
        table
            .words(key)
            .map(|name| self.in_folder(name))
            .map(|path| std::path::absolute(&path).unwrap_or(path))
    }

    /// From the keys `NAME_env` and `NAME_file`.
    fn secret(&self, table: Table<'_>, name: &str) -> Option<Secret> {
        match (table.words(&format!("{name}_env")), self.path(table, &format!("{name}_file"))) {
            (Some(_), Some(_)) => table.reject(Fault::new(
                format!("there are two {name}s"),
                format!("Give {name}_env or {name}_file, not both."),
            )),
            (env, file) => env.map(Secret::Env).or(file.map(Secret::File)),
        }
    }

    fn login(&self, table: Table<'_>) -> Login {
        let password = self.secret(table, "password");
        let username = if password.is_some() {
            table.need("username").and_then(Field::words)
        } else {
            table.words("username")
        };
        let identity = match ["cert_file", "key_file"].map(|key| self.path(table, key)) {
            [Some(cert_file), Some(key_file)] => Some(Identity { cert_file, key_file }),
            [None, None] => None,
            _ => table.reject(Fault::new(
                "a client certificate and its key go together",
                "Give both files, or neither.",
            )),
        };
        Login { username, password, ca_file: self.path(table, "ca_file"), identity }
    }

    fn point(&mut self, field: Field<'_>) -> Option<Point> {
        let table = field.table(&["id", "account", "name", "aliases", "since", "until"])?;
        let aliases = table.one_or_more("aliases").into_iter().filter_map(Field::words).collect();
        let id = self.own_id("point", table);
        let account = self.reference(table, "account", self.existing.map(|site| &site.accounts));
        Some(Point {
            aliases,
            name: table.words("name"),
            term: term(table),
            id: id?,
            account: account?,
        })
    }
}

fn locale(table: Table<'_>) -> Locale {
    fn chosen<T: Copy + Default>(table: Table<'_>, key: &str, choices: &[(&str, T)]) -> T {
        table.get(key).and_then(|field| field.choice(choices)).unwrap_or_default()
    }
    Locale {
        units: chosen(table, "units", &Units::CHOICES),
        currency: table.get("currency").and_then(|it| it.parse(str::parse)).unwrap_or_default(),
        date_style: chosen(table, "date_style", &DateStyle::CHOICES),
        paper: chosen(table, "paper", &Paper::CHOICES),
    }
}

fn term(table: Table<'_>) -> Term {
    let [since, until] = ["since", "until"].map(|key| table.get(key).and_then(Field::date));
    if let (Some(since), Some(until), Some(field)) = (since, until, table.get("until"))
        && until <= since
    {
        field.reject::<()>(Fault::new(
            format!("{until} is not after {since}"),
            "Give the first day without service.",
        ));
    }
    Term { since, until }
}

fn lines(table: Table<'_>, key: &str) -> Vec<String> {
    const MAX_LINES: usize = 5;
    let fields = table.one_or_more(key);
    if let Some(extra) = fields.get(MAX_LINES) {
        extra.reject::<()>(Fault::new(
            format!("an address may have {MAX_LINES} lines"),
            "Join some of them.",
        ));
    }
    fields.into_iter().filter_map(Field::words).collect()
}

pub fn email(text: &str) -> Result<String, Fault> {
    let address: Result<lettre::Address, _> = text.parse();
    address.map(|address| address.to_string()).map_err(|_| {
        Fault::new(
            format!("{} is not an e-mail address", crate::base::error::quoted(text)),
            "Write it as billing@example.org.",
        )
    })
}

fn residential_years(table: Table<'_>) -> Vec<ResidentialYear> {
    let mut seen = BTreeSet::new();
    let year = |field: Field<'_>| {
        let table = field.table(&["year", "use_hcf", "accounts"])?;
        let year = table.need("year").and_then(|field| field.integer(YEARS));
        let use_hcf = table.need("use_hcf").and_then(Field::not_negative);
        let accounts = table.need("accounts").and_then(|field| field.integer(1..=100_000_000));
        if !seen.insert(year?) {
            return field.reject(Fault::new("this year is listed twice", "Remove one."));
        }
        Some(ResidentialYear { year: year?, use_hcf: use_hcf?, accounts: accounts? })
    };
    table.items("residential_years").into_iter().filter_map(year).collect()
}
