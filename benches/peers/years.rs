//! Minute readings: their room, their import and their proof.

use std::io::{BufWriter, Write};

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use crate::rig::{Cost, Rig, is_on_postgres, median, release, row};
use crate::town::{self, months_ago};
use crate::victoria;

const CHANNELS: [&str; 2] = ["total", "rate"];

/// Half of the meters are counters and half give rates, each at a discharger of its own.
pub fn set_up(rig: &Rig, meters: usize, since: NaiveDate, more: &str) {
    let entry = |number: usize| {
        format!(
            "[[account]]\nid = 'a{number}'\nname = 'Works {number}'\nsince = {since}\n\
             services = [{{ tariff = 'albany-sewer-2000', class = 'industrial' }}]\n\
             [[point]]\nid = 'p{number}'\naccount = 'a{number}'\n\
             [[device]]\nid = 'm{number}'\npoint = 'p{number}'\nprofile = 'generic-{}'\n",
            CHANNELS[number % 2]
        )
    };
    rig.apply(&((0..meters).map(entry).collect::<String>() + more));
}

/// Each minute's time and meter, with tenths of a gallon or of a gallon a minute. The flow rises
/// by day and falls by night, with noise of up to 3 gpm.
fn minutes(meters: usize, months: u32) -> impl Iterator<Item = (DateTime<Utc>, usize, u64)> {
    let [from, to] = [months, 0].map(|ago| months_ago(ago).and_hms_opt(7, 0, 0).unwrap().and_utc());
    let mut random = fastrand::Rng::with_seed(1);
    let mut totals: Vec<u64> = (0..meters).map(|_| random.u64(..200_000_000)).collect();
    let all =
        (0..=(to - from).num_minutes()).flat_map(move |at| (0..meters).map(move |it| (at, it)));
    all.map(move |(minute, meter)| {
        let by_day = (minute as f64 * std::f64::consts::TAU / 1440.0).sin();
        let rate =
            ((300 + meter * 10) as f64 * (1.0 + 0.5 * by_day)) as u64 + random.u64(..=60) - 30;
        totals[meter] += rate;
        (from + TimeDelta::minutes(minute), meter, [totals[meter], rate][meter % 2])
    })
}

/// Listed by time, one to a row. Gives how many they are.
pub fn write_minutes(rig: &Rig, meters: usize, months: u32) -> usize {
    let mut file = BufWriter::new(std::fs::File::create(rig.path("readings.csv")).unwrap());
    writeln!(file, "device,channel,time,value").unwrap();
    let mut time = String::new();
    let write = |(at, meter, tenths): (DateTime<Utc>, usize, u64)| {
        if meter == 0 {
            time = at.format("%FT%TZ").to_string();
        }
        let channel = CHANNELS[meter % 2];
        writeln!(file, "m{meter},{channel},{time},{}.{}", tenths / 10, tenths % 10).unwrap();
    };
    minutes(meters, months).map(write).count()
}

/// Gives its readings, and the seconds from the start of their import to the end of a draft.
fn fill(rig: &Rig, meters: usize, months: u32) -> (f64, f64) {
    set_up(rig, meters, months_ago(months), "");
    town::import_the_rest(rig, meters, months_ago(months), months_ago(0));
    let readings = write_minutes(rig, meters, months);
    let import = rig.outfall("import readings readings.csv");
    let draft = rig.outfall(&format!("bill {} --json", months_ago(1).format("%Y-%m")));
    assert_eq!(rig.read("out").matches("\"status\": \"draft\"").count(), meters);
    (readings as f64, import.seconds + draft.seconds)
}

fn verify(rig: &Rig, runs: usize) -> Cost {
    let costs: Vec<Cost> = (0..runs).map(|_| rig.outfall("verify")).collect();
    Cost { seconds: median(costs.iter().map(|it| it.seconds).collect()), mib: costs[0].mib }
}

pub fn two_months() {
    let format = "1:label:device,2:label:channel,3:time:rfc3339,4:metric:value";
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    let (rig, readings, their_bytes) = loop {
        let rig = Rig::new();
        let (readings, seconds) = fill(&rig, 40, 2);
        assert_eq!(rig.readings(), readings as usize);
        let (reference, their_bytes) = victoria::import(&rig, "readings.csv", format);
        ours.push(seconds);
        theirs.push(reference);
        if ours.len() == 3 {
            break (rig, readings, their_bytes);
        }
    };
    let (seconds, reference) = (median(ours), median(theirs));
    let most = if is_on_postgres() { 2.0 } else { 1.0 };
    row(
        "Import of 3.5 million minute readings, up to the first draft",
        format!("{seconds:.1} s"),
        format!("{reference:.1} s, VictoriaMetrics"),
        &format!("{most} times"),
        (format!("{:.2}", seconds / reference), seconds <= most * reference),
    );
    let each = |bytes: f64| format!("{:.2} bytes a reading", bytes / readings);
    let all = rig.bytes(None) - rig.bytes(Some("file_pieces"));
    let is_met = all <= 2.0 * readings;
    row(
        "Their room, all but the kept file",
        each(all),
        String::new(),
        "2",
        (String::new(), is_met),
    );
    blocks_row(&rig, "Their blocks alone", their_bytes);

    town::issue(&rig, 1..=2);
    let ours = verify(&rig, 3);
    let before = release().map(Rig::running).map(|old| {
        fill(&old, 40, 2);
        town::issue(&old, 1..=2);
        verify(&old, 1)
    });
    let times = before.map(|it| it.seconds / ours.seconds);
    row(
        "`verify`, with both months issued",
        format!("{:.2} s, {:.0} MiB", ours.seconds, ours.mib),
        before.map(|it| format!("{:.1} s, Outfall 0.1.0", it.seconds)).unwrap_or_default(),
        "10 times faster",
        (times.map(|it| format!("{it:.1}")).unwrap_or_default(), times.is_none_or(|it| it >= 10.0)),
    );
}

fn blocks_row(rig: &Rig, what: &str, their_bytes: f64) {
    let (readings, data) =
        (rig.readings() as f64, rig.number("SELECT SUM(LENGTH(data)) FROM reading_blocks"));
    let table = rig.bytes(Some("reading_blocks"));
    row(
        what,
        format!("{:.2} bytes a reading; {:.2} as a table", data / readings, table / readings),
        format!("{:.2}, VictoriaMetrics", their_bytes / readings),
        "no larger",
        (format!("{:.2}", data / their_bytes), data <= their_bytes),
    );
}

/// A month as a collector leaves it: each poll up to 40 ms late, and stored up to 20 ms after.
pub fn polled() {
    const METERS: usize = 10;
    let (rig, mut random) = (Rig::new(), fastrand::Rng::with_seed(2));
    set_up(&rig, METERS, months_ago(1), "");
    let mut series = "device,channel,time,value\n".to_owned();
    for meter in 0..METERS {
        series += &format!("m{meter},{},{},1\n", CHANNELS[meter % 2], months_ago(2));
    }
    rig.write("first.csv", series);
    rig.outfall("import readings first.csv");
    let mut rows = "series,time,digits,scale,batch\n".to_owned();
    let mut theirs = "meter,time,value\n".to_owned();
    for (at, meter, tenths) in minutes(METERS, 1) {
        let time = at.timestamp_millis() + random.i64(0..=40);
        let (digits, scale) = if tenths % 10 == 0 { (tenths / 10, 0) } else { (tenths, 1) };
        rows += &format!("{},{time},{digits},{scale},-{}\n", meter + 1, time + random.i64(1..=20));
        theirs += &format!("{meter},{time},{}.{}\n", tenths / 10, tenths % 10);
    }
    rig.write("rows.csv", rows);
    rig.write("theirs.csv", theirs);
    if is_on_postgres() {
        let times = [1, 0].map(|ago| months_ago(ago).and_hms_opt(7, 0, 0).unwrap().and_utc());
        for time in times.map(|it| it.timestamp_millis()) {
            rig.sql(&[&format!("SELECT partition_readings({time})")]);
        }
    }
    rig.load("rows.csv", "readings");
    rig.outfall("compact");
    let format = "1:label:meter,2:time:unix_ms,3:metric:value";
    blocks_row(&rig, "Blocks of polled readings", victoria::import(&rig, "theirs.csv", format).1);
}

pub fn more_history() {
    let [short, long] = [12, 120].map(|months| {
        let rig = Rig::new();
        fill(&rig, 2, months);
        town::issue(&rig, 1..=months);
        verify(&rig, 3)
    });
    let shown = |it: Cost| format!("{:.2} s, {:.0} MiB", it.seconds, it.mib);
    let times = long.seconds / short.seconds;
    row(
        "`verify` of two meters' minutes, 120 months against 12",
        shown(long),
        shown(short),
        "12 times",
        (format!("{times:.1}"), times <= 12.0),
    );
}
