//! Changes the set-up as `outfall apply` does: a form's fields are laid over the stored entry, and
//! the result is applied as a site file.

use chrono::NaiveDate;
use serde_json::{Value, json};

use crate::app::web::call::Call;
use crate::app::web::form::{Done, Field, Kind};
use crate::app::web::input::Input;
use crate::base::error::{Fault, Result};
use crate::base::message::{Message, Name, message};
use crate::services::apply::{Applied, entries_beside};
pub use crate::services::apply::{entries as apply, without_lines};
use crate::site::written::Entry;
use crate::store::Transaction;

/// `profile` is the name and text of one that the file uses.
pub async fn apply_with(
    tx: &mut Transaction,
    what: Message,
    file: &Value,
    profile: Option<(&str, &str)>,
) -> Result<Applied> {
    let folder = profile.map(|_| tempfile::tempdir()).transpose()?;
    let folder = folder.as_ref().map(tempfile::TempDir::path);
    if let Some(((name, text), folder)) = profile.zip(folder) {
        let devices = folder.join("devices");
        std::fs::create_dir(&devices)?;
        std::fs::write(
            devices.join(format!("{}.toml", crate::base::plain_text::identifier(name)?)),
            text,
        )?;
    }
    entries_beside(tx, what, file, folder).await
}

/// Unlike the call's own words, these know the names that were just saved.
pub async fn warnings_of(call: &Call, tx: &mut Transaction, it: &Applied) -> Result<Vec<String>> {
    match call.is_api {
        true => Ok(it.warnings.iter().map(Message::to_string).collect()),
        false => it.warnings_in_words(tx).await,
    }
}

pub fn as_input(entry: Entry) -> Input {
    let mut input = Input::default();
    input.flatten("", &entry.into());
    input
}

/// A field that was not sent stays as it is, and a blank one goes back to its default.
pub fn lay_over(mut entry: Entry, call: &Call, fields: &[Field]) -> Entry {
    for field in fields.iter().filter(|field| call.input.0.contains_key(&field.name)) {
        let value = call.input.get(&field.name).map(|text| match field.kind {
            Kind::Lines => text.lines().map(str::trim).filter(|line| !line.is_empty()).collect(),
            Kind::Flag => (text == "true").into(),
            Kind::Fixed(_) if ["true", "false"].contains(&text) => (text == "true").into(),
            _ => text.replace("\r\n", "\n").into(),
        });
        set(&mut entry, &field.name, value);
    }
    entry
}

/// A new entry from a form that asks what it belongs to, its id and `fields`.
pub fn new_entry(call: &Call, owner: Option<Field>, fields: Vec<Field>) -> Entry {
    let all: Vec<Field> = owner.into_iter().chain([id_field()]).chain(fields).collect();
    lay_over(Entry::new(), call, &all)
}

/// `path` has dots between its keys. A table that is left empty goes.
pub fn set(entry: &mut Entry, path: &str, value: Option<Value>) {
    let (key, value) = match path.split_once('.') {
        None => (path, value),
        Some((key, rest)) => {
            let mut inner = entry.get(key).and_then(Value::as_object).cloned().unwrap_or_default();
            set(&mut inner, rest, value);
            (key, (!inner.is_empty()).then(|| inner.into()))
        }
    };
    match value {
        Some(value) => entry.insert(key.to_owned(), value),
        None => entry.remove(key),
    };
}

/// `section` is the entry's heading in a site file, such as `account`.
pub async fn save(
    call: &Call,
    tx: &mut Transaction,
    (section, name): (&str, &str),
    entry: Entry,
) -> Result<Done> {
    let title = title(section, name, &entry);
    let file =
        if section == "utility" { json!({ section: entry }) } else { json!({ section: [entry] }) };
    let applied = apply(tx, message!["a form for ", &title], &file).await?;
    let message = match applied.changes.is_empty() {
        true => "Nothing was different.".to_owned(),
        false if call.is_api => format!("Saved {}.", format!("the {section} {name}").trim_end()),
        false => tx.site().await?.words(message!["Saved ", title, "."]),
    };
    Ok(Done { warnings: warnings_of(call, tx, &applied).await?, ..Done::saying(message) })
}

fn title(section: &str, name: &str, entry: &Entry) -> Message {
    let text = |key: &str| entry.get(key).and_then(Value::as_str);
    match (section, text("parameter")) {
        ("account", _) => message!["the account ", Name::account(name)],
        ("point", _) => message!["the point ", Name::point(name)],
        ("device", _) => Name::device(name).into(),
        ("limit" | "requirement", Some(parameter)) => {
            let place = text("point").map(|id| message![" at ", Name::point(id)]);
            let since = text("since").and_then(|day| day.parse::<NaiveDate>().ok());
            message![
                format!("the {parameter} {section}"),
                place.unwrap_or_default(),
                since.map(|day| message![" since ", day]).unwrap_or_default()
            ]
        }
        _ => format!("the {section} {name}").trim_end().into(),
    }
}

pub fn id_field() -> Field {
    Field::text("id", "Short name").hint(
        "Letters, digits and hyphens. Files and labs will name it by this, and it cannot be \
         changed.",
    )
}

/// The id of something new, which `is_taken` must not know.
pub fn new_id(call: &Call, is_taken: impl Fn(&str) -> bool) -> Result<&str, Fault> {
    let id = call.input.text("id")?;
    if is_taken(id) {
        Err(Fault::new(format!("{id} is taken"), "Choose another.").in_field("id"))
    } else {
        Ok(id)
    }
}
