//! Uploaded files, with their preview.

mod grid;

use maud::{Markup, html};

use super::evidence::{chosen, replace, sampled_by, typed_options};
use super::{device, noting_issued, point};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, PREVIEW, Problems, writes};
use crate::app::web::html::{cells, table};
use crate::app::web::input::{Input, MAX_FILE_MIB};
use crate::app::web::route::Audience;
use crate::base::error::{Fault, Result};
use crate::base::text::{count, grouped};
use crate::ingest::import::{
    self, DateOrder, DecimalMark, Kind, Options, RepeatedHour, Report, Seen, Sheet, parse_offset,
};
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    vec![
        Action::new("imports", "Import the file", Audience::Staff, writes!(import_file))
            .about(
                "A CSV file or a workbook, as the lab, the plant or the logger wrote it. All of \
                 its rows go in, or none.",
            )
            .asks(import_fields())
            .and_under(grid::MAPPING, grid::fields)
            .headed_by(advice)
            .previewed_by(writes!(import_file))
            .explained_by(writes!(show_refused_file)),
    ]
}

fn advice(call: &Call, input: &Input, _: &Problems) -> Result<Markup> {
    let Some(kind) = chosen::<Kind>(call, "kind") else { return Ok(Markup::default()) };
    let needs = match kind {
        Kind::Accounts => {
            "A row for each customer, with its account number, name and class. If flow sheets and \
             labs know an outfall by another name than that number, give it in a column headed \
             point."
        }
        Kind::Permits => "A row for each permit, with its number, account and first day.",
        Kind::Limits => "A row for each point and pollutant, with its limits and their unit.",
        Kind::Requirements => {
            "A row for each point and pollutant, with who samples it and how often."
        }
        _ => "Upload the file as it is. You see how it is read before anything is stored.",
    };
    Ok(html! {
        p.notice {
            (needs) " "
            a href={ "/import-templates/" (input.raw("kind")) } download { "Download a template" }
        }
    })
}

fn import_fields() -> Vec<Field> {
    let kinds = [
        ("lab", "Lab results"),
        ("volumes", "Daily or monthly flow"),
        ("readings", "Meter readings"),
        ("sampler", "A sampler's report"),
        ("water", "Water use"),
        ("employment", "Employment returns"),
        ("hauled", "Hauled loads"),
        ("payments", "Payments"),
        ("balances", "Opening balances"),
        ("accounts", "A customer list"),
        ("permits", "Permits"),
        ("limits", "Limits"),
        ("requirements", "Monitoring requirements"),
    ];
    vec![
        Field::choice("kind", "It holds", &kinds),
        Field::file("file", "File").hint(format!("Up to {MAX_FILE_MIB} MiB.")),
        point().optional().hint("Only for lab results or flow, if the file does not name it."),
        replace(),
        sampled_by().rare(),
        device().rare().hint("For readings from a logger that does not name its device."),
        Field::month("month", "Month")
            .rare()
            .hint("For a file that does not say which month it is for."),
        date_order(),
        decimal_mark(),
        Field::text("utc_offset", "UTC offset")
            .rare()
            .hint("For a clock that ignores daylight saving, as in -08:00."),
        Field::choice(
            "repeated_hour",
            "Repeated hour",
            &[("first", "The first"), ("second", "The second")],
        )
        .rare(),
        Field::text("sheet", "Sheet of the workbook").rare(),
        Field::whole("header_line", "Line of the headings").rare(),
        Field::text("keep", "Lines to count after all")
            .rare()
            .hint("For rows that were left out, as in 4, 7 or all."),
        Field::text("encoding", "Encoding")
            .rare()
            .hint("If letters come out wrong, as in windows-1251."),
        Field::text("source", "Saved source")
            .rare()
            .hint("If its headings do not tell. Write none to use none."),
        Field::text("remember", "Remember these answers as").drawn_apart(),
        Field::text("reason", "Reason").rare(),
    ]
}

pub fn date_order() -> Field {
    Field::choice(
        "dates",
        "Order of dates",
        &[("month-first", "Month first"), ("day-first", "Day first")],
    )
    .rare()
}

pub fn decimal_mark() -> Field {
    Field::choice("decimal", "Decimal mark", &[("point", "Point"), ("comma", "Comma")]).rare()
}

async fn run(call: &Call, tx: &mut Transaction, dry_run: bool, seen: &mut Seen) -> Result<Report> {
    let input = &call.input;
    let (name, bytes) = input.file("file")?.ok_or_else(|| Fault::missing("file"))?;
    let options = Options {
        dry_run,
        reason: input.owned("reason"),
        device: input.owned("device"),
        point: input.owned("point"),
        month: input.maybe("month")?,
        header_line: input.whole("header_line")?,
        keep: input.raw("keep").split(',').map(|line| line.trim().to_owned()).collect(),
        taught: grid::answers(input)?,
        source: input.owned("source"),
        remember: input.owned("remember"),
        date_order: input.get("dates").map(|order| {
            if order == "day-first" { DateOrder::DayFirst } else { DateOrder::MonthFirst }
        }),
        decimal_mark: input
            .get("decimal")
            .map(|mark| if mark == "comma" { DecimalMark::Comma } else { DecimalMark::Point }),
        utc_offset: input.read("utc_offset", parse_offset)?,
        repeated_hour: chosen::<RepeatedHour>(call, "repeated_hour"),
        ..typed_options(call)
    };
    let kind = chosen(call, "kind").ok_or_else(|| Fault::missing("kind"))?;
    let sheet =
        Sheet::copy(&name, &bytes[..], input.get("sheet"))?.in_encoding(input.get("encoding"))?;
    import::import_seeing(tx, kind, &sheet, options, seen).await
}

async fn import_file(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let mut seen = Seen::default();
    let report = run(call, tx, call.input.flag(PREVIEW), &mut seen).await?;
    let done = reported(call, tx, &report).await?;
    if !report.dry_run {
        return Ok(done);
    }
    let first_rows = report.preview.iter().map(|row| cells![call.in_words(row)]);
    let view = html! {
        (table("Its first rows", "How its first rows are read", first_rows, ""))
        ul.muted { @for fact in &report.understood { li { (call.in_words(fact)) } } }
        (grid::view(call, &seen))
    };
    let message =
        format!("{} would give {}. Nothing is stored yet.", report.file, outcome(&report));
    Ok(Done { message, ..done }.showing(view))
}

async fn show_refused_file(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let mut seen = Seen::default();
    // The page has the refusal already.
    drop(run(call, tx, true, &mut seen).await);
    let view = (!seen.columns.is_empty()).then(|| grid::view(call, &seen));
    Ok(Done { view, ..Done::saying("Say what the file holds") })
}

fn outcome(report: &Report) -> String {
    let others = [(report.already_stored, "already stored"), (report.replaced, "replaced")]
        .into_iter()
        .filter(|(number, _)| *number > 0);
    let others: String =
        others.map(|(number, what)| format!("; {} {what}", grouped(number.into()))).collect();
    format!("{} from {}{others}", report.summary, count(report.rows, "row"))
}

pub async fn reported(call: &Call, tx: &mut Transaction, report: &Report) -> Result<Done> {
    let left_out = report.left_out_in_words().into_iter().map(|what| format!("Left out: {what}"));
    let done = Done {
        warnings: report
            .warnings
            .iter()
            .map(|warning| call.in_words(warning))
            .chain(left_out)
            .collect(),
        ..Done::saying(format!("Stored {}.", outcome(report)))
    };
    noting_issued(tx, done.with_result(report)?, report.first_day).await
}
