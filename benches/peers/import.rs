//! Five million readings from a file, beside the database's own loader, and a lab's results.

use crate::rig::{Rig, is_on_postgres, release, row, typical};
use crate::town;

const DEVICES: usize = 1000;
const EACH: usize = 5000;

/// Listed by device, which is nearly in the order of the loader's key, and so its best case.
pub fn speed() {
    let (rig, since) = (Rig::new(), town::months_ago(2));
    town::set_up(&rig, DEVICES, since);
    town::write_readings(&rig, DEVICES, town::every(5, since).take(EACH), 5);
    let ours = rig.outfall("import readings readings.csv");
    assert_eq!(rig.readings(), DEVICES * EACH);
    rig.sql(&[&format!(
        "CREATE TABLE plain (device TEXT, time TEXT, total BIGINT,
             PRIMARY KEY (device, time, total)) {}",
        if is_on_postgres() { "" } else { "WITHOUT ROWID" }
    )]);
    let reference = rig.load("readings.csv", "plain");
    let ratio = reference.seconds / ours.seconds;
    row(
        "Import of 5 million readings from 1,000 meters",
        format!("{:.1} s, {:.0} MiB", ours.seconds, ours.mib),
        format!("{:.1} s, the database's loader", reference.seconds),
        "half its rate; 200 MiB",
        (format!("{ratio:.2}"), ratio >= 0.5 && ours.mib < 200.0),
    );
}

const LAB_ROWS: usize = 200_000;

/// As a lab lays it out: 1,000 points with limits, each sampled on 100 days for two parameters.
pub fn lab() {
    let since = town::months_ago(4);
    let mut file = String::from(
        "Location,Lab Sample ID,Sample Date,Sample Time,Analyte,Result,Units,Qualifier,RL,Method\n",
    );
    let analytes = ["Biochemical Oxygen Demand (BOD5)", "Total Suspended Solids"];
    let samples = since.iter_days().flat_map(|day| (0..DEVICES).map(move |point| (day, point)));
    let results = samples.flat_map(|sample| analytes.map(|analyte| (sample, analyte)));
    for (index, ((day, point), analyte)) in results.take(LAB_ROWS).enumerate() {
        let (id, day, value) = (index / 2, day.format("%-m/%-d/%Y"), 100 + index % 700);
        file += &format!("p{point},L{id},{day},08:30,{analyte},{value}.5,mg/L,,2,SM 5210B\n");
    }
    let import = |rig: Rig| {
        town::set_up(&rig, DEVICES, since);
        rig.write("lab.csv", &file);
        let cost = rig.outfall("import lab lab.csv");
        let stored = rig.number("SELECT COUNT(*) FROM records WHERE kind = 'result'");
        assert_eq!(stored as usize, LAB_ROWS);
        cost
    };
    let before = || release().map(Rig::running).map(import).unwrap_or_default();
    let [ours, before] = typical(3, [&|| import(Rig::new()), &before]);
    let release = release().map(|_| before);
    let ratio = release.as_ref().map(|it| it.seconds / ours.seconds);
    row(
        "Import of 200,000 lab results",
        format!("{:.1} s, {:.0} MiB", ours.seconds, ours.mib),
        release
            .map(|it| format!("{:.1} s, {:.0} MiB, Outfall 0.1.0", it.seconds, it.mib))
            .unwrap_or_default(),
        "5 times faster; 100 MiB",
        (
            ratio.map(|it| format!("{it:.1}")).unwrap_or_default(),
            ours.mib < 100.0 && ratio.is_none_or(|it| it >= 5.0),
        ),
    );
}
