//! The top of an uploaded file as a grid, in which staff say what its columns and names mean.

use std::collections::BTreeMap;

use clap::ValueEnum;
use maud::{Markup, html};

use crate::app::web::actions::evidence::chosen;
use crate::app::web::actions::point;
use crate::app::web::call::Call;
use crate::app::web::form::render::MAIN_FORM;
use crate::app::web::form::{Choices, Field, PREVIEW};
use crate::app::web::html::{cells, table};
use crate::app::web::input::Input;
use crate::base::error::{Fault, Result};
use crate::base::text::upper_first;
use crate::ingest::import::{Kind, Seen, SeenColumn, meanings};
use crate::records::{IGNORE, Mapping, SampleType};
use crate::rules::metering::lab::Parameter;

pub const MAPPING: &str = "mapping";
const GROUPS: [&str; 5] = ["column", "unit", "point", "parameter", "type"];
/// A browser would change these in a control's name.
const ESCAPES: [(&str, &str); 4] = [("%", "%25"), ("\"", "%22"), ("\n", "%0A"), ("\r", "%0D")];
const SAMPLE_TYPES: [(&str, &str); 2] =
    [("sample", "A sample"), ("quality-control", "Quality control")];
/// Their cells may be all digits, and still have no unit.
const NAMING_ROLES: [&str; 8] =
    ["account", "point", "device", "meter", "sample", "ticket", "date", "month"];
const MAX_CHARACTERS_SHOWN: usize = 40;

fn control_name(group: &str, name: &str) -> String {
    let name =
        ESCAPES.iter().fold(name.to_owned(), |name, (plain, escaped)| name.replace(plain, escaped));
    format!("{MAPPING}.{group}.{name}")
}

/// They are named after the file's own headings, so they are known only from the request.
pub fn fields(call: &Call) -> Result<Vec<Field>> {
    let is_answer =
        |name: &&String| GROUPS.iter().any(|group| name.starts_with(&control_name(group, "")));
    Ok(call
        .input
        .0
        .keys()
        .filter(is_answer)
        .map(|name| Field::text(name, name).drawn_apart())
        .collect())
}

pub fn answers(input: &Input) -> Result<Mapping, Fault> {
    let group = |group: &str| -> BTreeMap<String, String> {
        let unescaped = |name: String| {
            ESCAPES.iter().rev().fold(name, |name, (plain, escaped)| name.replace(escaped, plain))
        };
        input
            .under(&format!("{MAPPING}.{group}"))
            .into_iter()
            .map(|(name, answer)| (unescaped(name), answer))
            .collect()
    };
    let mut columns = group("column");
    for (heading, unit) in group("unit") {
        let meaning = columns.entry(heading.clone()).or_insert(heading);
        if meaning != IGNORE {
            *meaning = format!("{meaning} ({unit})");
        }
    }
    let sample_type = |(code, answer): (String, String)| match SampleType::from_str(&answer, false)
    {
        Ok(meant) => Ok((code, meant)),
        Err(_) => {
            Err(Fault::unknown("type of sample", &answer, SAMPLE_TYPES.map(|(value, _)| value)))
        }
    };
    Ok(Mapping {
        columns,
        points: group("point"),
        parameters: group("parameter"),
        sample_types: group("type").into_iter().map(sample_type).collect::<Result<_, _>>()?,
        ..Mapping::default()
    })
}

/// `blank` is what happens with no answer.
fn select(
    group: &str,
    name: &str,
    label: &str,
    blank: &str,
    mut choices: Choices,
    answer: Option<&str>,
) -> Markup {
    if let Some(own) = answer.filter(|own| choices.iter().all(|(value, _)| value != own)) {
        choices.insert(0, (own.to_owned(), own.to_owned()));
    }
    html! {
        select form=(MAIN_FORM) name=(control_name(group, name)) aria-label=(label) {
            option value="" { (blank) }
            @for (value, label) in &choices {
                option value=(value) selected[answer == Some(value)] { (label) }
            }
        }
    }
}

fn plain<T: AsRef<str>>(values: impl IntoIterator<Item = T>) -> Choices {
    let choice = |value: T| {
        (
            value.as_ref().to_owned(),
            if value.as_ref() == IGNORE { "Leave out".into() } else { value.as_ref().to_owned() },
        )
    };
    values.into_iter().map(choice).collect()
}

fn column_controls(call: &Call, kind: Kind, seen: &Seen, column: &SeenColumn) -> Markup {
    let label = &column.label;
    let answer = seen.mapping.columns.get(label).map(String::as_str);
    let guess = column
        .role
        .as_ref()
        .filter(|_| answer.is_none())
        .map_or("Not used".into(), |role| format!("{role}?"));
    let choices = plain(meanings::of_columns(kind, call.site()).into_iter().chain([IGNORE]));
    let units = plain(meanings::units(kind));
    let is_name = column.role.as_deref().is_some_and(|role| NAMING_ROLES.contains(&role));
    html! {
        (select("column", label, &format!("What {label} holds"), &guess, choices, answer))
        @if column.lacks_unit && !units.is_empty() && !is_name {
            (select("unit", label, &format!("Unit of {label}"), "Unit, if needed…", units, None))
        }
    }
}

/// The likeliest come first, and none is chosen for the clerk.
fn with_suggestions(mut choices: Choices, suggested: &[String]) -> Choices {
    for (_, label) in choices.iter_mut().filter(|(value, _)| suggested.contains(value)) {
        label.push_str(" – suggested");
    }
    choices.sort_by_key(|(value, _)| !suggested.contains(value));
    choices.extend(plain([IGNORE]));
    choices
}

fn names(call: &Call, seen: &Seen) -> Vec<Vec<Markup>> {
    let row = |group: &str, name: &String, blank: &str, choices: Choices, answer: Option<&str>| {
        cells![
            name,
            upper_first(group),
            select(group, name, &format!("What {name} stands for"), blank, choices, answer)
        ]
    };
    let points = seen.points.iter().map(|name| {
        let choices = with_suggestions(
            point().choices(Some(call)).unwrap_or_default(),
            &meanings::likely_points(name, call.site()),
        );
        row("point", name, "Choose…", choices, seen.mapping.points.get(name).map(String::as_str))
    });
    let parameters = seen.parameters.iter().map(|name| {
        let choices =
            with_suggestions(plain(Parameter::known()), &meanings::likely_parameters(name));
        row(
            "parameter",
            name,
            "Keep it under this name",
            choices,
            seen.mapping.parameters.get(name).map(String::as_str),
        )
    });
    let types = seen.sample_types.iter().map(|(code, meant)| {
        let [sample, check] = SAMPLE_TYPES;
        let (value, label) = if *meant == SampleType::Sample { sample } else { check };
        let answer = seen.mapping.sample_types.contains_key(code).then_some(value);
        let choices =
            SAMPLE_TYPES.map(|(value, label)| (value.to_owned(), label.to_owned())).into();
        row("type", code, &format!("{label} (a guess)"), choices, answer)
    });
    points.chain(parameters).chain(types).collect()
}

pub fn view(call: &Call, seen: &Seen) -> Markup {
    let Some(kind) = chosen(call, "kind").filter(|_| !seen.columns.is_empty()) else {
        return Markup::default();
    };
    let file_stem = call
        .input
        .raw("file_name")
        .rsplit_once('.')
        .map(|(stem, _)| stem)
        .filter(|_| seen.mapping != Mapping::default());
    let source = call.input.get("remember").or(seen.source.as_deref()).or(file_stem);
    let shortened = |cell: &str| match cell.char_indices().nth(MAX_CHARACTERS_SHOWN) {
        Some((end, _)) => format!("{}…", cell.get(..end).unwrap_or_default()),
        None => cell.to_owned(),
    };
    html! {
        h3 { "Its columns" }
        p.muted { "A question mark shows a guess. Scroll sideways for any more columns." }
        div.sheet tabindex="0" role="group" aria-label="The top of the file" {
            table {
                thead {
                    tr {
                        th scope="col" { "Line " (seen.header_line) }
                        @for column in &seen.columns { th scope="col" { (column.label) } }
                    }
                    tr {
                        th scope="row" { "Holds" }
                        @for it in &seen.columns { td { (column_controls(call, kind, seen, it)) } }
                    }
                }
                tbody {
                    @for (line, row) in &seen.rows {
                        tr {
                            th scope="row" { (line) }
                            @for (index, column) in seen.columns.iter().enumerate() {
                                td.muted[column.role.is_none()] {
                                    (shortened(row.get(index).map_or("", String::as_str)))
                                }
                            }
                        }
                    }
                }
            }
        }
        (table("Its names", "Name in the file|Of a|Stands for", names(call, seen), ""))
        div.field.narrow {
            label for="remember" { "Remember these answers as" span.muted { " (optional)" } }
            input #remember type="text" form=(MAIN_FORM) name="remember" value=[source]
                aria-describedby="remember-about";
            small #remember-about {
                "The name of the lab or plant. Its next file with these headings needs no answers."
            }
        }
        button form=(MAIN_FORM) name=(PREVIEW) value="true" { "Preview with these answers" }
    }
}
