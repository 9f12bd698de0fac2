//! A class's rates from a form that looks like the ordinance, with a sample bill beside it.

use maud::{Markup, html};
use rust_decimal::{Decimal, dec};
use serde_json::json;

use super::class_form::{self, ROWS, SHAPES, not_negative};
use super::store;
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Problems, Run, grid, render, writes};
use crate::app::web::html::{link, notes};
use crate::app::web::input::Input;
use crate::app::web::pages::bill::lines_table;
use crate::app::web::route::{Audience, FORMS, handler};
use crate::base::error::{Fault, Result};
use crate::base::money::Money;
use crate::base::text::{grouped, slug};
use crate::rules::tariff::forms::{self, ClassForm, STRENGTH, VolumeUnit};
use crate::rules::tariff::{Priced, Tariff};
use crate::store::Transaction;

const PATH: &str = "rates";
const SAMPLE_VOLUME: &str = "sample_volume";
const SAMPLE_STRENGTH: &str = "sample_strength";
const SENT: &str = "sent_total";

pub fn action() -> Action {
    Action::new(PATH, "Save these rates", Audience::Administrators, writes!(save))
        .heading("Enter your rates")
        .about("Enter one class of customer at a time, such as industries and then restaurants.")
        .asks(fields().into_iter().map(Field::laid_out))
        .and_under(ROWS, |call| Ok(row_fields(class_form::shape(&call.input))))
        .laid_out_by(layout)
        .starts_with(starting)
        .previewed_by(Run::Reads(handler!(sample_bill)))
        .live()
}

fn fields() -> Vec<Field> {
    let periods = [
        ("month", "Month"),
        ("two-months", "Two months"),
        ("quarter", "Quarter"),
        ("half-year", "Half-year"),
        ("year", "Year"),
    ];
    let volumes = [
        ("flow", "Discharge, metered or reported at a monitoring point"),
        ("water", "Water use, from the water bills"),
    ];
    let strengths =
        [("BOD+TSS", "The greater of BOD and TSS"), ("BOD", "BOD"), ("TSS", "TSS"), ("COD", "COD")];
    let own_tariffs = |call: &Call| {
        let mut all = super::tariff_choices(call);
        all.retain(|(id, _)| call.setup.library.version(id).is_some());
        all
    };
    vec![
        Field::choice("form", "Form", &SHAPES.map(|(name, title, _)| (name, title))).optional(),
        Field::listed("tariff", "Add this class to", own_tariffs)
            .optional()
            .hint("A class of the same name there is replaced."),
        Field::text("source", "Ordinance or resolution")
            .optional()
            .hint("As in Ordinance 2026-14. Invoices cite it."),
        Field::date("effective", "In force from")
            .optional()
            .hint("No earlier month can be billed under it."),
        Field::text("title", "Class of customer")
            .hint("As your customer list calls it, such as Industrial or Restaurant."),
        Field::text("clause", "Clause").hint("As in Section 4. It is printed beside each charge."),
        Field::choice("period", "Billed each", &periods),
        Field::choice("volume", "Volume is", &volumes),
        Field::choice(
            "unit",
            "Volume is priced by the",
            &VolumeUnit::ALL.map(|it| (it.name, it.words)),
        ),
        Field::number("volume_rate", "Price for each unit of volume").optional(),
        Field::choice("strength_of", "Strength is", &strengths).optional(),
        Field::number("standard_strength", "Standard strength (mg/L)")
            .optional()
            .hint("For an account that is never sampled."),
        Field::choice(
            "load_places",
            "Pounds above a threshold are rounded to",
            &[("0", "Whole pounds"), ("1", "One place"), ("2", "Two places")],
        )
        .optional()
        .hint("Left blank, only each charge is rounded, to the cent."),
        Field::number("minimum", "Minimum bill").optional(),
        Field::number(SAMPLE_VOLUME, "Volume on that bill")
            .optional()
            .hint("In the unit that is priced: 800 for 800,000 gallons priced by the thousand."),
        Field::number(SAMPLE_STRENGTH, "Strength on that bill (mg/L)").optional(),
        Field::number(SENT, "Total of that bill").optional(),
        super::fix(),
    ]
}

fn sample_name(row: usize) -> String {
    format!("{ROWS}.pollutant.{row}.sample")
}

fn sample_field(shape: &str, row: usize) -> Field {
    let what = if shape == "surcharge" { "strength (mg/L)" } else { "load (lb or kg)" };
    Field::number(sample_name(row), format!("Pollutant {row}: {what} on that bill")).drawn_apart()
}

fn pollutant_rows(shape: &str) -> impl Iterator<Item = usize> {
    let has_pollutants = ["surcharge", "unit-costs"].contains(&shape);
    1..=class_form::tables(shape).first().filter(|_| has_pollutants).map_or(0, |it| it.count)
}

fn row_fields(shape: &str) -> Vec<Field> {
    let mut all: Vec<Field> = pollutant_rows(shape).map(|row| sample_field(shape, row)).collect();
    for table in class_form::tables(shape) {
        all.extend((1..=table.count).flat_map(|row| table.fields(row)));
    }
    all
}

fn starting(call: &Call) -> Result<Input> {
    let unit = call.locale().units.either("kgal", "m3");
    let usual = format!(
        "period=month&unit={unit}&strength_of=BOD%2BTSS&{ROWS}.pollutant.1.parameter=BOD&{ROWS}.\
         pollutant.2.parameter=TSS"
    );
    Ok(Input::from_pairs(usual.as_bytes()))
}

fn layout(call: &Call, input: &Input, problems: &Problems) -> Result<Markup> {
    let (shape, all) = (class_form::shape(input), fields());
    let show = |names: &[&str]| {
        let wanted = names.iter().filter_map(|name| all.iter().find(|it| it.name == *name));
        // These are needed wherever they are shown.
        let needed = |it: &Field| Field {
            is_required: it.is_required
                || ["source", "effective", "strength_of"].contains(&it.name.as_str()),
            ..it.clone()
        };
        html! {
            div.pairs {
                @for it in wanted {
                    (render::field(&needed(it), &all, Some(call), "", input, problems))
                }
            }
        }
    };
    let address = |form| {
        link(
            &format!("{FORMS}/{PATH}"),
            &[("form", form), ("tariff", input.raw("tariff")), ("back", input.raw("back"))],
        )
    };
    let tariff = call.setup.library.get(input.raw("tariff")).ok();
    let sample = |row: usize| {
        let name = format!("{ROWS}.pollutant.{row}.parameter");
        vec![
            html! { span data-mirrors=(name) { (input.raw(&name)) } },
            grid::cell(&sample_field(shape, row), input, problems),
        ]
    };
    let own_price = if ["bands", "tiers"].contains(&shape) { "" } else { "volume_rate" };
    let samples: Vec<_> = pollutant_rows(shape).map(sample).collect();
    Ok(html! {
        h2 { "Which looks like your ordinance?" }
        nav.tabs.wraps aria-label="Forms of ordinance" {
            @for (name, title, _) in SHAPES {
                a href=(address(name)) aria-current=[(name == shape).then_some("page")] { (title) }
            }
        }
        @for (_, _, about) in SHAPES.iter().filter(|it| it.0 == shape) { p.muted { (about) } }
        @if let Some(tariff) = tariff {
            p.notice { "This class goes in " (tariff.title) ". One of the same name is replaced." }
            input type="hidden" name="tariff" value=(tariff.id);
        } @else { (show(&["source", "effective"])) }
        (show(&["title", "clause", "period", "volume", "unit", own_price]))
        @if shape == "bands" { (show(&["strength_of", "standard_strength"])) }
        @for table in class_form::tables(shape) {
            h3 { (table.title) }
            small { (table.about) }
            (grid::table(
                table.title,
                &table.columns.iter().map(|it| it.1).collect::<Vec<_>>(),
                (1..=table.count).map(
                    |row| table.fields(row).map(|it| grid::cell(&it, input, problems)).collect(),
                ),
            ))
        }
        (show(if shape == "surcharge" { &["minimum", "load_places"] } else { &["minimum"] }))
        h3 { "Check it against a bill that you have sent" }
        small { "Optional. It is kept with the rates, which must then always give its total." }
        (show(
            if shape == "bands" {
                &[SAMPLE_VOLUME, SAMPLE_STRENGTH, SENT]
            } else { &[SAMPLE_VOLUME, SENT] },
        ))
        @if !samples.is_empty() {
            (grid::table(
                "That bill's figures",
                &[
                    "Pollutant",
                    if shape == "surcharge" { "Strength (mg/L)" } else { "Load (lb or kg)" },
                ],
                samples,
            ))
        }
        @if tariff.is_some() || !problems.is_empty() { (show(&["fix"])) }
    })
}

struct Sample {
    inputs: Vec<(String, String)>,
    in_words: Vec<String>,
}

/// Where no bill is being checked, a figure that is not typed is made up.
fn sample(input: &Input, form: &ClassForm, rows: &[usize]) -> Result<Sample, Fault> {
    let mut sample = Sample { inputs: Vec::new(), in_words: Vec::new() };
    let mut take =
        |field: &str, name: String, words: String, standard: Option<Decimal>, made_up| {
            let value = not_negative(input, field)?
                .or(standard)
                .or(input.get(SENT).is_none().then_some(made_up));
            let value = value.ok_or_else(|| Fault::missing(field))?;
            sample.in_words.push(format!("{} {words}", grouped(value)));
            sample.inputs.push((name, value.to_string()));
            Ok::<_, Fault>(())
        };
    if let Some(name) = form.volume_input() {
        take(SAMPLE_VOLUME, name, form.unit.name.to_owned(), None, dec!(100))?;
    }
    if let Some(bands) = &form.bands {
        let first_end = bands.steps.first().and_then(|it| it.up_to).unwrap_or_default();
        take(SAMPLE_STRENGTH, STRENGTH.to_owned(), "mg/L".to_owned(), bands.standard, first_end)?;
    }
    for (it, row) in form.pollutants.iter().zip(rows) {
        let words = format!(
            "{} of {}",
            if it.threshold.is_some() { "mg/L" } else { form.unit.mass() },
            it.parameter
        );
        let made_up = it.threshold.unwrap_or_default().saturating_add(dec!(100));
        take(&sample_name(*row), form.pollutant_input(it), words, it.standard, made_up)?;
    }
    Ok(sample)
}

struct Tried {
    tariff: Tariff,
    priced: Priced,
    sample: Sample,
    sent: Option<Money>,
    warnings: Vec<String>,
}

fn try_out(call: &Call) -> Result<Tried> {
    let (input, library) = (&call.input, &call.setup.library);
    let (form, rows) = class_form::read(input)?;
    let text = match input.get("tariff") {
        Some(id) => library.get(id)?.text.clone(),
        None => {
            let source = input.text("source")?;
            let effective = input.date("effective")?.ok_or_else(|| Fault::missing("effective"))?;
            // A second class of the same ordinance belongs with the first.
            let is_same = |it: &&std::sync::Arc<Tariff>| {
                it.source.eq_ignore_ascii_case(source)
                    && it.effective == effective
                    && library.version(&it.id).is_some()
            };
            let name = Some(slug(source)).filter(|it| !it.is_empty()).unwrap_or("rates".into());
            let header = || forms::header(&library.free_id(&name), source, effective);
            library.iter().find(is_same).map_or_else(header, |it| it.text.clone())
        }
    };
    let (sample, sent) = (sample(input, &form, &rows)?, input.maybe::<Money>(SENT)?);
    let tariff =
        super::written(form.added_to(&text, sent.map(|total| (&sample.inputs[..], total))))?;
    let is_unknown = |it: &&forms::Pollutant| !call.site().catalogue.knows(&it.parameter);
    let mut warnings: Vec<String> = form
        .pollutants
        .iter()
        .filter(is_unknown)
        .map(|it| {
            format!(
                "{} is not a pollutant that Outfall knows; spell it as the lab does",
                it.parameter
            )
        })
        .collect();
    let is_replacing =
        library.get(&tariff.id).is_ok_and(|it| it.classes.contains_key(&form.name()));
    warnings.extend(
        is_replacing
            .then(|| format!("this takes the place of the class {} as it stands", form.title)),
    );
    Ok(Tried {
        priced: tariff.quote(&form.name(), &sample.inputs)?,
        tariff,
        sample,
        sent,
        warnings,
    })
}

fn mismatch(call: &Call, tried: &Tried) -> Option<String> {
    let (sent, total) = (tried.sent.filter(|it| *it != tried.priced.total)?, tried.priced.total);
    Some(format!(
        "these rates give {}, which is {} {} than the bill that you sent",
        call.money(total),
        call.money((total - sent).abs()),
        if total > sent { "more" } else { "less" }
    ))
}

async fn sample_bill(call: &Call) -> Result<Done> {
    let tried = try_out(call)?;
    let view = html! {
        @if !tried.sample.in_words.is_empty() {
            p.muted { "For " (tried.sample.in_words.join(", ")) "." }
        }
        (lines_table(call, &tried.priced.lines, tried.priced.total))
        @if let Some(mismatch) = mismatch(call, &tried) {
            (notes("bad", [mismatch + "."]))
        } @else if tried.sent.is_some() {
            (notes("good", ["It agrees with the bill that you sent."]))
        }
    };
    let result = json!({
        "total": tried.priced.total, "lines": tried.priced.lines, "text": tried.tariff.text,
    });
    let done = Done::saying(format!("A sample bill comes to {}", call.money(tried.priced.total)));
    Done { warnings: tried.warnings, ..done }.showing(view).with_result(&result)
}

async fn save(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let tried = try_out(call)?;
    if let Some(mismatch) = mismatch(call, &tried) {
        let remedy = "Preview it and compare the lines. Correct a rate, or leave this total blank.";
        return Err(Fault::new(mismatch, remedy).in_field(SENT).into());
    }
    let done = store(call, tx, &tried.tariff).await?;
    let message = format!("Saved the rates for {}.", call.input.raw("title").trim());
    Ok(Done { message, ..done })
}
