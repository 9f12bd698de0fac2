//! What a kind of record declares, and the same for code that handles every kind alike.

use chrono::NaiveDate;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::KINDS;
use super::input::Input;
use crate::base::calendar::Moment;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Name, Task, message};
use crate::site::Site;

pub trait InKinds {}

/// It is stored as JSON and sealed, so `KIND` never changes and a new field needs a default.
pub trait Record: InKinds + Serialize + DeserializeOwned + Send + Sync + 'static {
    const KIND: &'static str;
    const FILED_UNDER: Subject;
    /// Whether adding or retiring one has its point's or account's violations reviewed.
    const IS_TESTED_AGAINST_LIMITS: bool = false;
    /// Set if staff can take one back.
    const WITHDRAWAL: Option<Withdrawal> = None;
    /// Set if an account's history shows it, by `history_line`.
    const HISTORY_HEADING: Option<&'static str> = None;
    /// Whether the history still shows it once it is withdrawn.
    const STAYS_IN_HISTORY: bool = false;
    /// Set if it is stored just as staff type it, with no service of its own.
    const ENTRY: Option<Entry> = None;

    /// The id and the day that it is looked up by.
    fn filing(&self) -> (&str, NaiveDate);

    fn history_line(&self, _: &Site) -> HistoryLine {
        HistoryLine::new(self.filing().1, String::new())
    }

    /// For an `ENTRY`, before it is stored.
    fn check(&self, _today: NaiveDate) -> Result<(), Fault> {
        Ok(())
    }

    /// For an `ENTRY`.
    fn audit_line(&self) -> Message {
        let (id, day) = self.filing();
        let subject = Self::FILED_UNDER.name(id).map_or(id.into(), Message::from);
        message![format!("recorded the {} of ", Self::KIND), subject, " on ", day]
    }

    fn check_withdrawal(&self, _id: i64) -> Result<(), Fault> {
        Ok(())
    }

    /// Adding or retiring it makes its device's roll-ups stale from this time.
    fn alters_readings_from(&self) -> Option<Moment> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Account,
    Point,
    Device,
    Other,
}

impl Subject {
    pub fn name(self, id: &str) -> Option<Name> {
        match self {
            Self::Account => Some(Name::account(id)),
            Self::Point => Some(Name::point(id)),
            Self::Device => Some(Name::device(id)),
            Self::Other => None,
        }
    }
}

pub struct Withdrawal {
    /// What users call it.
    pub noun: &'static str,
    /// Where its id is shown.
    pub listed_by: Task,
    pub changes_bills: bool,
}

impl Withdrawal {
    /// Users see the corrections of meters and of points as one list.
    pub const OF_CORRECTION: Self =
        Self { noun: "correction", listed_by: Task::ListCorrections, changes_bills: true };
}

/// Gives a kind a command that adds one, a command that lists them, a form and an API call.
pub struct Entry {
    pub title: &'static str,
    pub command: &'static str,
    /// Names the listing command and the route.
    pub plural: &'static str,
    pub inputs: fn() -> Vec<Input>,
}

pub struct HistoryLine {
    pub day: NaiveDate,
    pub what: Message,
    pub note: String,
}

impl HistoryLine {
    pub fn new(day: NaiveDate, what: impl Into<Message>) -> Self {
        Self { day, what: what.into(), note: String::new() }
    }

    pub fn with_note(self, note: &str) -> Self {
        Self { note: note.to_owned(), ..self }
    }
}

/// A `Record`'s constants as a value.
pub struct Kind {
    pub name: &'static str,
    pub filed_under: Subject,
    pub is_tested_against_limits: bool,
    pub withdrawal: Option<Withdrawal>,
    pub history_heading: Option<&'static str>,
    pub stays_in_history: bool,
    pub entry: Option<Entry>,
    pub parse: fn(&str) -> Result<Box<dyn AnyRecord>>,
}

impl Kind {
    pub const fn of<T: Record>() -> Self {
        Self {
            name: T::KIND,
            filed_under: T::FILED_UNDER,
            is_tested_against_limits: T::IS_TESTED_AGAINST_LIMITS,
            withdrawal: T::WITHDRAWAL,
            history_heading: T::HISTORY_HEADING,
            stays_in_history: T::STAYS_IN_HISTORY,
            entry: T::ENTRY,
            parse: |json| Ok(Box::new(serde_json::from_str::<T>(json)?)),
        }
    }

    pub fn named(name: &str) -> Result<&'static Self> {
        let known = KINDS.iter().find(|kind| kind.name == name);
        known.ok_or_else(|| Error::Damaged(format!("{name} is no kind of record")))
    }

    pub fn with_entry() -> impl Iterator<Item = (&'static Self, &'static Entry)> {
        KINDS.iter().filter_map(|kind| Some((kind, kind.entry.as_ref()?)))
    }
}

/// A `Record`'s methods, whatever its kind.
pub trait AnyRecord: Send + Sync {
    fn subject(&self) -> &str;
    fn day(&self) -> NaiveDate;
    fn to_json(&self) -> Result<String>;
    fn in_history(&self, site: &Site) -> HistoryLine;
    /// Gives its line for the audit trail.
    fn checked_for_entry(&self, today: NaiveDate) -> Result<Message, Fault>;
    fn may_be_withdrawn(&self, id: i64) -> Result<(), Fault>;
    fn stale_from(&self) -> Option<Moment>;
}

impl<T: Record> AnyRecord for T {
    fn subject(&self) -> &str {
        self.filing().0
    }

    fn day(&self) -> NaiveDate {
        self.filing().1
    }

    fn to_json(&self) -> Result<String> {
        // Room for most, since a large file has many.
        let mut bytes = Vec::with_capacity(384);
        serde_json::to_writer(&mut bytes, self)?;
        String::from_utf8(bytes).map_err(|_| crate::base::error::Error::bug("a record is not text"))
    }

    fn in_history(&self, site: &Site) -> HistoryLine {
        self.history_line(site)
    }

    fn checked_for_entry(&self, today: NaiveDate) -> Result<Message, Fault> {
        self.check(today).map(|()| self.audit_line())
    }

    fn may_be_withdrawn(&self, id: i64) -> Result<(), Fault> {
        self.check_withdrawal(id)
    }

    fn stale_from(&self) -> Option<Moment> {
        self.alters_readings_from()
    }
}
