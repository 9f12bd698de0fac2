//! Readings from tables, logger downloads and sampler reports.

mod channels;
mod counter_check;
mod devices;
mod intervals;
mod layout;
mod loggers;
mod sampler_reports;
mod sift;
mod sink;

pub use self::channels::names as channel_names;
use self::channels::{Source, ValueColumn};
use self::counter_check::CounterCheck;
use self::devices::Devices;
use self::intervals::Intervals;
use self::layout::Layout;
use self::sift::Sifted;
use self::sink::{Entry, Sink};
use super::header::Header;
use super::once::Given;
use super::row::Row;
use super::table::Table;
use super::{Import, Kind, volumes};
use crate::base::error::{Fault, Result};
use crate::base::message::{Name, message};
use crate::base::units::Unit;
use crate::rules::metering::lab::letters_and_digits;
use crate::rules::metering::reported::ReportedVolume;
use crate::rules::metering::sampler::channel::ALIQUOT;
use crate::rules::metering::{Missing, Value};
use crate::site::profile::ChannelSpec;
use crate::site::{Device, Site};
use crate::store::{Session, Transaction};

/// What loggers and spreadsheets write where there is no value, as `letters_and_digits` leaves it.
const NO_VALUE: [&str; 9] = ["", "nan", "na", "null", "none", "inf", "infinity", "err", "error"];

const METER_HEADER: &str = "device,time,total (gal)";
const SAMPLER_HEADER: &str = "device,time,aliquot,bottle";

/// A file that has been read, with nothing stored yet.
pub struct Prepared {
    pub readings: Sifted,
    days: Vec<Given<ReportedVolume>>,
}

impl Prepared {
    pub async fn store(self, tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
        if import.problems.is_empty() && !import.options.dry_run {
            self.readings.store(tx).await?;
        }
        volumes::store(tx, import, self.days).await
    }
}

pub async fn prepare(session: &mut Session, import: &mut Import<'_>) -> Result<Prepared> {
    let mut sink = Sink::default();
    if sampler_reports::read(import, &mut sink)? {
        let readings = sink.finish(session, import, |_, _| Ok(())).await?;
        return Ok(Prepared { readings, days: Vec::new() });
    }
    let example = if import.kind == Kind::Sampler { SAMPLER_HEADER } else { METER_HEADER };
    let (tables, mut intervals, mut entries) =
        (Layout::find_all(import, example)?, Intervals::default(), Vec::new());
    let mut devices = Devices::of(import.site);
    for (table, layout) in &tables {
        let (mut rows, mut counters) = (table.rows(import)?, CounterCheck::default());
        while let Some(row) = rows.next_row()? {
            if !table.admits(import, row) {
                continue;
            }
            let device = read_row(import, (table, layout), &mut devices, row, &mut entries);
            if let Some((device, column)) = device.zip(layout.interval.as_ref()) {
                intervals.read(import, table, layout, row, device, column);
            }
            for entry in entries.drain(..) {
                counters.observe(&entry);
                sink.add(import, entry)?;
            }
        }
        counters.finish(import, table, layout);
    }
    // Only a contradiction needs its line, so only then is the file read again.
    let again = |import: &mut Import<'_>, each: &mut dyn FnMut(&Entry<'_>)| {
        let (mut devices, mut entries) = (Devices::of(import.site), Vec::new());
        for (table, layout) in &tables {
            table.each_row(import, |import, row| {
                read_row(import, (table, layout), &mut devices, row, &mut entries);
                entries.drain(..).for_each(|entry| each(&entry));
                Ok(())
            })?;
        }
        Ok(())
    };
    let readings = sink.finish(session, import, again).await?;
    Ok(Prepared { readings, days: intervals.into_days(import) })
}

pub fn guesses(header: &Header, site: &Site) -> Vec<(usize, String)> {
    let own = channels::names(site);
    let headings = header.headings.iter().enumerate();
    headings
        .filter_map(|(column, it)| Some((column, channels::named_by(it, "", &own)?.to_string())))
        .collect()
}

/// Gives the row's device, if it and the time can be read.
fn read_row<'a>(
    import: &mut Import<'a>,
    (table, layout): (&Table, &Layout),
    devices: &mut Devices<'a>,
    row: &Row,
    entries: &mut Vec<Entry<'a>>,
) -> Option<&'a Device> {
    let site = import.site;
    let device = match &layout.device {
        Source::Column(column) => table.required(row, *column).and_then(|cell| devices.named(cell)),
        Source::Fixed(id) => devices.named(id),
    };
    let device = import.check(row.line, device);
    let written = import.check(row.line, table.written(row, layout.time.0, layout.time.1));
    let (device, specs) = device?;
    let named = layout.point.and_then(|column| site.points.get(row.cell(column)));
    if let Some(other) = named.filter(|it| it.id != device.point) {
        import.reject(
            row.line,
            Fault::new(
                message![
                    "the row is for ",
                    Name::point(&other.id),
                    format!(", and {} is at ", device.id),
                    Name::point(&device.point)
                ],
                "Import each point's rows with its own device.",
            ),
        );
    }
    let (mut unfit, stored_before) = (Vec::new(), entries.len());
    for column in &layout.values {
        if !table.has_value(import, row, column.column) {
            continue;
        }
        let channel = match &column.channel {
            Source::Column(column) => row.cell(*column),
            Source::Fixed(name) => name,
        };
        let sampler = layout.sampler.as_ref().filter(|_| channel == ALIQUOT);
        let (device, specs) =
            sampler.and_then(|id| devices.named(id).ok()).unwrap_or((device, specs));
        let Some(spec) = specs.iter().find(|spec| spec.name.eq_ignore_ascii_case(channel)) else {
            unfit.push(channel);
            continue;
        };
        let in_row = layout
            .unit
            .map(|unit| row.cell(unit))
            .filter(|unit| is_unit_for(unit, spec, layout, specs));
        let value = value(table, layout, row, column, device, spec, in_row);
        if let (Some((value, unit)), Some(written)) = (import.check(row.line, value), written) {
            entries.push(Entry {
                at: import.at(row.line),
                clock: table.clock,
                device,
                channel: &spec.name,
                unit,
                written,
                value,
            });
        }
    }
    unfit.sort_unstable();
    unfit.dedup();
    for channel in unfit {
        if layout.is_from_logger || layout.interval.is_some() || entries.len() > stored_before {
            import.leave_out(
                &format!("{channel} values, which {} does not measure", device.id),
                row.line,
            );
        } else {
            let known = specs.iter().map(|spec| &spec.name);
            import.reject(row.line, Fault::unknown("channel", channel, known).about(&device.id));
        }
    }
    if layout.values.iter().chain(&layout.interval).all(|value| row.cell(value.column).is_empty()) {
        import.leave_out("rows with no value", row.line);
    }
    written.map(|_| device)
}

/// Beside several values, a row's unit is for those that it can be a unit of. One that fits none
/// is taken for them all, and so refused.
fn is_unit_for(unit: &str, spec: &ChannelSpec, layout: &Layout, all: &[ChannelSpec]) -> bool {
    let fits = |spec: &ChannelSpec| Unit::parse_as(unit, spec.unit.dimension()).is_ok();
    !unit.is_empty() && (layout.values.len() == 1 || fits(spec) || !all.iter().any(fits))
}

fn value(
    table: &Table,
    layout: &Layout,
    row: &Row,
    of: &ValueColumn,
    device: &Device,
    spec: &ChannelSpec,
    in_row: Option<&str>,
) -> Result<(Value, Unit), Fault> {
    let (column, in_heading, figure) =
        (of.column, of.unit.as_deref(), table.figure(row, of.column));
    let in_cell = figure.as_ref().ok().and_then(|(_, unit)| *unit);
    if let Some((own, other)) = in_cell.zip(in_row) {
        Table::unit_of(Some(own), Some(other), spec.unit.dimension())?;
    }
    let in_row = in_cell.or(in_row);
    let usual = device.units.get(&spec.name).copied().unwrap_or(spec.unit);
    let unit = match in_row.or(in_heading) {
        Some(named)
            if usual != Unit::NUMBER
                && (named != usual.name() || in_row.is_some() && in_heading.is_some()) =>
        {
            Table::unit_of(in_row, in_heading, usual.dimension())
                .map_err(|fault| fault.in_field(table.header.name(column)))?
                .unwrap_or(usual)
        }
        _ => usual,
    };
    let cell = row.cell(column);
    if layout.is_missing(of, cell) {
        return Ok((Value::Missing(Missing::Sentinel), unit));
    }
    let value = match figure.map(|(number, _)| number) {
        // A logger's sample event is a count or a bottle's number.
        Ok(number) if spec.name == ALIQUOT => Value::Number(u8::from(!number.is_zero()).into()),
        Ok(number) => spec.value_written(number, unit),
        Err(_) if NO_VALUE.contains(&letters_and_digits(cell).as_str()) => {
            Value::Missing(Missing::NotANumber)
        }
        Err(fault) => return Err(fault),
    };
    if value == Value::Missing(Missing::OutOfRange) {
        return Err(Fault::new(
            format!(
                "{}: {cell} {unit} is more than any meter could show",
                table.header.name(column)
            ),
            "Check the figure and its unit.",
        ));
    }
    Ok((value, unit))
}
