//! What a figure on an invoice rests on, down to the readings.

use axum::response::Response;
use maud::{Markup, html};

use super::account::equipment::readings_table;
use super::account::{flow_chart, pounds_chart};
use super::{bill, fees, invoices};
use crate::app::web::badge::{Tone, badge};
use crate::app::web::call::Call;
use crate::app::web::figures::amount;
use crate::app::web::html::{self, Head, cells, facts, maybe, plain_card, table, to, with_note};
use crate::base::calendar::Days;
use crate::base::error::{Fault, Result};
use crate::base::message::{Message, Name};
use crate::base::text::upper_first;
use crate::rules::metering::Mark;
use crate::services::billing::details::{self, Details};
use crate::services::billing::explain;
use crate::services::monitoring::{DayEvidence, MeterEvidence, ParameterEvidence, PointEvidence};

pub async fn line(call: &Call) -> Result<Response> {
    let document = call.document().await?;
    let it = explain::line(&document, call.input.whole("line")?.unwrap_or(0))?;

    let inputs = it.inputs.iter().map(|(name, input)| {
        cells![
            with_note(html! { code { (name) } }, input.about.as_deref().unwrap_or_default()),
            input.shown(),
            upper_first(&call.in_words(&input.origin.message()))
        ]
    });
    let authority = html! { (it.source) @if !it.line.clause.is_empty() { ", " (it.line.clause) } };
    let tariff = html! {
        @if let Some(version) = it.tariff_version {
            (call.setup.library.get(&it.tariff).map_or(&it.tariff, |it| &it.title))
            ", version " (version) ": " (call.class_title(&it.tariff, &it.class))
        }
    };
    let working = html! {
        (bill::lines_table(call, std::slice::from_ref(&it.line), it.line.amount))
        (facts([
            ("Formula", html! { code { (it.line.formula) } }),
            ("With its figures", html! { code { (it.line.working) } }),
            ("Where", html! { @for working in &it.workings { div { code { (working) } } } }),
            ("Authority", authority),
            ("Tariff", tariff),
            ("Days", html! { (call.days(it.days)) }),
        ]))
        (table("Figures", "Figure|>Value|Where it came from", inputs, ""))
        @if !it.peaks.is_empty() { (fees::peaks_table(call, &it.peaks, Some(document.number))) }
    };
    let body = html! {
        (plain_card("How it was worked out", working))
        @for Details { title, headings, rows } in details::tables(&it.inputs, call.locale()) {
            @let title = call.in_words(&title);
            @let headings = headings.iter().map(|it| it.replace('|', "/")).collect::<Vec<_>>();
            @let rows = rows.iter().map(|row| row.iter().map(|cell| html! { (cell) }).collect());
            (plain_card(&title, table(&title, &headings.join("|>"), rows, "")))
        }
        @for point in &it.points { (point_card(call, point, Some(document.number))) }
    };
    let head = Head::new(
        &it.line.label,
        format!("{}, from what was known at {}", document.name, call.time(document.issued)),
    );
    Ok(html::page(
        call,
        head.under(format!("/invoices/{}", document.number), invoices::title(&document)),
        body,
    ))
}

/// With an invoice's `number`, each day leads to its readings, reports and results.
pub fn point_card(call: &Call, point: &PointEvidence, number: Option<i64>) -> Markup {
    let (site, units) = (call.site(), call.locale().units);
    let mass =
        |it: &ParameterEvidence, pounds| amount(it.shown(pounds, units), units.mass_symbol());
    let (months, days) = (std::slice::from_ref(point), point.month.days());
    let reading = |meter: &MeterEvidence, mark: Option<Mark>| {
        mark.map(|mark| with_note(meter.shown(mark, units), call.time(mark.at))).unwrap_or_default()
    };
    let meters = point.meters.iter().map(|it| {
        cells![
            upper_first(&site.say(&Name::device(&it.device))),
            reading(it, it.opening),
            reading(it, it.closing)
        ]
    });
    let samples = point.parameters.iter().flat_map(|sampled| {
        sampled.samples.iter().map(|it| {
            cells![call.date(it.day), sampled.parameter, it.text, amount(it.counted_mg_l, "mg/L")]
        })
    });
    let day = |(index, day): (usize, &DayEvidence)| {
        let loads: Vec<_> = point.parameters.iter().filter_map(|it| it.days.get(index)).collect();
        let date = html! {
            @if let Some(number) = number {
                (to(format!("/invoices/{number}/readings?day={}", day.day), call.date(day.day)))
            } @else {
                (call.date(day.day)) }
        };
        let remarks = html! {
            @if loads.iter().any(|load| load.sampled) { (badge((Tone::Plain, "sampled"))) " " }
            @if day.estimated { (badge((Tone::Warn, "estimated"))) " " }
            (call.in_words(&Message::joined(&day.flags, "; ")))
        };
        let figures = loads
            .iter()
            .zip(&point.parameters)
            .flat_map(|(load, it)| cells![amount(load.mg_l, "mg/L"), mass(it, load.pounds)]);
        cells![date, call.volume(day.gallons)].into_iter().chain(figures).chain([remarks]).collect()
    };
    let sums = point
        .parameters
        .iter()
        .flat_map(|it| cells!["", html! { strong { (mass(it, it.pounds)) } }]);
    let month =
        cells![html! { strong { "Month" } }, html! { strong { (call.volume(point.gallons)) } }]
            .into_iter()
            .chain(sums)
            .chain(cells![""])
            .collect();
    let headings: String = point
        .parameters
        .iter()
        .map(|it| format!(">{0}|>{0} load|", it.parameter.as_str().replace('|', "/")))
        .collect();
    let rows = point.days.iter().enumerate().map(day).chain([month]);
    let body = html! {
        (table("Meters", "Meter|>Opening reading|>Closing reading", meters, ""))
        div.charts {
            (flow_chart(months, days, &[], site))
            @for it in &point.parameters { (pounds_chart(months, &it.parameter, days, &[], site)) }
        }
        (table("Samples", "Sampled|Parameter|>Result|>Counted as", samples, ""))
        @for it in &point.parameters {
            p.muted {
                (it.parameter) " on other days: " (call.in_words(&it.basis))
                ". " (units.mass_name()) " are "
                (units.load_rule(it.pounds_factor).replace(" x ", " × ")) "."
            }
        }
        (table("Days", &format!("Day|>Flow|{headings}Remarks"), rows, ""))
    };
    plain_card(&format!("{}, {}", call.site().point_label(&point.point), point.month.name()), body)
}

pub async fn readings(call: &Call) -> Result<Response> {
    let (document, day) =
        (call.document().await?, call.input.date("day")?.ok_or_else(|| Fault::missing("day"))?);
    let by_device = explain::raw_readings(&call.db, &document, Some(Days::one(day))).await?;
    let all = by_device
        .iter()
        .flat_map(|(device, readings)| readings.iter().map(move |reading| (device, reading)));
    let (volumes, results) = explain::records_of_day(&call.db, &document, day).await?;
    // A lab's file may be named after other customers.
    let file =
        |name: &Option<String>| maybe(name.as_ref().filter(|_| call.own_account().is_none()));
    let place = |point: &str| call.site().point_label(point).to_owned();
    let volume_rows = volumes.iter().map(|(it, name)| {
        let figure = with_note(it.volume.grouped(), it.origin.words());
        cells![place(&it.point), call.days(it.days), figure, file(name)]
    });
    let result_rows = results.iter().map(|(it, name)| {
        cells![place(&it.point), it.parameter, it.text, maybe(it.sample.as_ref()), file(name)]
    });
    let body = html! {
        @if !volumes.is_empty() {
            @let headings = "At|For|>Volume|File";
            (plain_card("Reported flow", table("Reported flow", headings, volume_rows, "")))
        }
        @if !results.is_empty() {
            @let headings = "At|Parameter|>Result|Sample|File";
            (plain_card("Lab results", table("Lab results", headings, result_rows, "")))
        }
        @if !by_device.is_empty() || volumes.is_empty() {
            @let readings = readings_table(call, all.collect())?;
            (plain_card("Readings, with the nearest on either side", readings))
        }
    };
    let head = Head::new(format!("Evidence of {}", call.date(day)), "As it stood at issue.");
    let head = head
        .under(format!("/invoices/{}", document.number), invoices::title(&document))
        .with(html::chooser("day", "Day", "date", &day.to_string()));
    Ok(html::page(call, head, body))
}
