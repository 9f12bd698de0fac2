//! Drafting a month beside one SQL aggregate, and how that and the pages grow.

use crate::rig::{Cost, Rig, Service, is_on_postgres, row, typical};
use crate::town::{self, months_ago};

const RUNS: usize = 5;
const PAGES: [(&str, &str); 5] = [
    ("Today", "/"),
    ("an account", "/accounts/a4"),
    ("Month close", "/close"),
    ("Invoices", "/invoices"),
    ("Compliance", "/compliance"),
];

fn draft(rig: &Rig) -> Cost {
    rig.outfall(&format!("bill {} --json", months_ago(1).format("%Y-%m")))
}

pub fn drafting() {
    const DISCHARGERS: usize = 1000;
    let (rig, since) = (Rig::new(), months_ago(1));
    town::set_up(&rig, DISCHARGERS, since);
    town::write_readings(
        &rig,
        DISCHARGERS,
        town::every(5, since).take_while(|time| *time <= months_ago(0).into()),
        5,
    );
    rig.outfall("import readings readings.csv");
    town::import_the_rest(&rig, DISCHARGERS, since, months_ago(0));
    draft(&rig);
    assert_eq!(rig.read("out").matches("\"status\": \"draft\"").count(), DISCHARGERS);
    // As many readings, as plain rows: a meter's number, a time and a total.
    let plain = format!(
        "CREATE TABLE plain (meter BIGINT, time BIGINT, total BIGINT,
             PRIMARY KEY (meter, time)) {}",
        if is_on_postgres() { "" } else { "WITHOUT ROWID" }
    );
    let fill = format!(
        "INSERT INTO plain
         WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {})
         SELECT id, 1700000000000 + i * CAST(300000 AS BIGINT), 9000000 + i * 150
         FROM series CROSS JOIN n",
        rig.readings() / DISCHARGERS
    );
    rig.sql(&[&plain, &fill]);
    let aggregate = "SELECT meter, MAX(total) - MIN(total) FROM plain GROUP BY meter";
    let [ours, reference] = typical(RUNS, [&|| draft(&rig), &|| rig.sql(&[aggregate])]);
    let times = reference.seconds / ours.seconds;
    row(
        "Drafting a month, 1,000 dischargers read every 5 minutes",
        format!("{:.0} ms", ours.seconds * 1e3),
        format!("{:.0} ms, one SQL aggregate", reference.seconds * 1e3),
        "5 times faster",
        (format!("{times:.1} times"), times >= 5.0),
    );
}

/// A page's memory is its service's greatest so far.
fn compare(what: &str, most: f64, most_for_overviews: f64, small: &Rig, large: &Rig) {
    let drafting = ("drafting", typical(RUNS, [&|| draft(small), &|| draft(large)]));
    let services = [small, large].map(|rig| rig.serve("web"));
    let timers = services.each_ref().map(Service::sign_in);
    let page = |side: usize, path: &str| Cost {
        seconds: timers[side](path),
        mib: services[side].process.peak_mib(),
    };
    let pages =
        PAGES.map(|(name, path)| (name, typical(RUNS, [&|| page(0, path), &|| page(1, path)])));
    for (name, [small, large]) in std::iter::once(drafting).chain(pages) {
        let is_overview = ["Today", "Month close", "Compliance"].contains(&name);
        let most_time = if is_overview { most_for_overviews } else { most };
        let (time, memory) = (large.seconds / small.seconds, large.mib / small.mib);
        let [ours, before] =
            [large, small].map(|cost| format!("{:.1} ms, {:.0} MiB", cost.seconds * 1e3, cost.mib));
        row(
            &format!("{what}: {name}"),
            ours,
            before,
            &format!("{most_time} and {most} times"),
            (format!("{time:.1} and {memory:.1} times"), time <= most_time && memory <= most),
        );
    }
}

pub fn more_dischargers() {
    compare(
        "10,000 dischargers against 1,000",
        12.0,
        2.0,
        &town::with_history(1000, 2, 360),
        &town::with_history(10_000, 2, 360),
    );
}

pub fn more_history() {
    compare(
        "120 months against 12",
        1.5,
        1.5,
        &town::with_history(100, 12, 360),
        &town::with_history(100, 120, 360),
    );
}
