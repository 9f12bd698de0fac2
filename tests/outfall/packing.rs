//! Packed readings: nothing changes for the user, whatever happens to them or around them.

use std::process::Stdio;
use std::time::Duration;

use chrono::{NaiveDate, TimeDelta};
use serde_json::Value;

use crate::support::http::Visitor;
use crate::support::{Office, Running, assert_has, each, industry, rows, wait_until};

on_both_databases!(
    packing_changes_no_answer_and_late_evidence_still_counts,
    a_large_file_is_stored_whole_or_not_at_all,
    a_kill_while_packing_loses_nothing,
    the_nightly_check_names_a_damaged_block_and_alerts
);

/// A counter that gains a gallon each minute of March 2018, in Pacific time.
fn minutes(device: &str, wanted: impl Iterator<Item = i64>) -> String {
    let start = NaiveDate::from_ymd_opt(2018, 3, 1).unwrap().and_hms_opt(8, 0, 0).unwrap();
    let row = |minute| {
        let time = (start + TimeDelta::minutes(minute)).format("%FT%RZ");
        format!("{device},{time},{}.5\n", 1_000_000 + minute)
    };
    wanted.map(row).collect()
}

/// March is an hour short, since the clocks go forward.
const MARCH_MINUTES: i64 = 31 * 1440 - 60;

fn import(office: &Office, rows: &str) -> Value {
    office.write("minutes.csv", format!("device,time,total (gal)\n{rows}"));
    office.json("import readings minutes.csv")
}

fn packing_changes_no_answer_and_late_evidence_still_counts(office: &Office) {
    office.apply(&industry("acme", "", ""));
    office.usual_march(&["acme"]);
    office.import("readings", "acme-meter,2018-03-10,1200000.25; acme-meter,2018-03-11,NaN");
    office.ok("exclude readings acme-meter 2018-03-10 --reason misread");
    office.import("readings", "acme-meter,2018-03-10,1200001");
    office.ok("bill 2018-03 --issue");
    let answers = || {
        ["readings acme-meter --from 2018-01-01", "verify", "explain 1", "loads 2018-03", "rebill"]
            .map(|question| office.json(question))
    };
    let before = answers();
    assert_eq!(office.json("compact")["packed_readings"], 5);
    assert_eq!(office.json("compact")["packed_readings"], 0);
    assert_eq!(answers(), before);
    for change in ["DELETE FROM reading_blocks", "UPDATE reading_blocks SET readings = 1"] {
        assert_has(&office.sql(change).unwrap_err(), "is append-only");
    }

    let file = |rows| office.file("readings", rows);
    assert_eq!(office.json(&file("acme-meter,2018-03-10,1200001"))["already_stored"], 1);
    assert_has(&office.refused(&file("acme-meter,2018-03-10,7")), "already has a total of 1200001");
    office.ok("exclude readings acme-meter 2018-04-01 --reason misread");
    office.import("readings", "acme-meter,2018-04-01,1749000");
    let late = office.json("files").as_array().unwrap().last().unwrap()["id"].clone();
    office.ok("compact");
    assert_eq!(each(&office.json("loads 2018-03"), "flow_gal"), ["749000.00"]);
    office.ok("rebill --issue");
    office.ok(&format!("withdraw {late} --reason wrong"));
    assert!(office.json("loads 2018-03")[0]["flow_gal"].is_null());
    assert_eq!(office.json("verify")["invoices"], 2);
}

fn a_large_file_is_stored_whole_or_not_at_all(office: &Office) {
    office.apply(&industry("acme", "", ""));
    let evens = minutes("acme-meter", (0..=MARCH_MINUTES).rev().step_by(2));
    assert_eq!(import(office, &evens)["added"], MARCH_MINUTES / 2 + 1);
    let all = minutes("acme-meter", 0..=MARCH_MINUTES);
    office
        .write("bad.csv", format!("device,time,total (gal)\n{all}acme-meter,2018-03-20T08:00Z,5"));
    assert_has(&office.refused("import readings bad.csv"), "already has a total of 1027360.5 gal");
    // The odd minutes all fall inside blocks.
    let report = import(office, &all);
    assert_eq!(report["added"], MARCH_MINUTES / 2);
    assert_eq!(report["already_stored"], MARCH_MINUTES / 2 + 1);
    let expected = (0..=MARCH_MINUTES).map(|minute| format!("{}.5", 1_000_000 + minute));
    assert!(office.values("acme-meter", "total").into_iter().eq(expected));
    assert_eq!(office.json("compact")["packed_readings"], 0);
    office.ok("verify");
}

fn a_kill_while_packing_loses_nothing(office: &Office) {
    let ids = ["a", "b", "c", "d", "e", "f"];
    office.apply(&ids.map(|id| industry(id, "", "")).concat());
    for id in ids {
        import(office, &minutes(&format!("{id}-meter"), 0..15_000));
    }
    let (before, mut random) = (office.json("verify"), fastrand::Rng::with_seed(1));
    for _ in 0..8 {
        let packing = Running(office.command("compact").stdout(Stdio::null()).spawn().unwrap());
        std::thread::sleep(Duration::from_millis(random.u64(30..900)));
        packing.signal("KILL");
        assert_eq!(office.json("verify"), before);
    }
    office.ok("compact");
    assert_eq!(office.json("verify"), before);
    assert_eq!(office.values("f-meter", "total").len(), 15_000);
    // As rows they took over 2 MB, and the empty tables take some too.
    let empty = if office.postgres.is_some() { 9_500_000 } else { 900_000 };
    assert!(office.json("compact")["bytes_after"].as_i64().unwrap() < empty);
}

fn the_nightly_check_names_a_damaged_block_and_alerts(office: &Office) {
    office.apply(&industry("acme", "", ""));
    office.usual_march(&["acme"]);
    office.ok("bill 2018-03 --issue");
    let checked = || rows(&[office.json("verify --new")].into(), "audit_entries invoices");
    assert_eq!([checked(), checked()], [["4 1"], ["0 0"]]);
    office.import("readings", "acme-meter,2018-04-02,1750000");
    office.ok("compact");
    let unguard = match office.postgres {
        Some(_) => "DROP TRIGGER append_only ON reading_blocks",
        None => "DROP TRIGGER reading_blocks_no_update",
    };
    office.sql(unguard).unwrap();
    office.sql("UPDATE reading_blocks SET readings = readings + 1").unwrap();
    let fault =
        "readings of acme-meter (total, gal): the packed readings from 2018-03-01T08:00:00Z";
    assert_has(&office.exits(1, "verify").out, fault);
    assert_has(&office.refused("readings acme-meter --from 2018-01-01"), "cannot be read");

    let service = office.serve();
    let alerts = || rows(&office.json("alerts --all"), "kind text");
    wait_until("staff are alerted", || alerts().iter().any(|it| it.contains(fault)));
    drop(service);
    office.sql("UPDATE reading_blocks SET readings = readings - 1").unwrap();
    office.ok("verify --new");
    office.ok("alerts check");
    assert_has(&office.ok("alerts --all"), "found no fault");
}

#[test]
fn a_damaged_block_at_one_meter_does_not_silence_the_alerts_of_limits() {
    let office = Office::on_sqlite();
    let limit = crate::support::limit("BOD", "daily_max = '400 mg/L'");
    office.apply(&[industry("acme", "", ""), limit, industry("other", "", "")].concat());
    let [earlier, lately] = [3, 2].map(crate::support::days_ago);
    office.import("readings", &format!("other-meter,{earlier},5; other-meter,{lately},5"));
    office.import("lab", &format!("acme-001,{lately},BOD,500,mg/L"));
    office.ok("compact");
    let damage = "DROP TRIGGER reading_blocks_no_update;
        UPDATE reading_blocks SET readings = readings + 1; UPDATE series SET stale_from_ms = 0";
    office.sql(damage).unwrap();
    assert_has(&office.refused("alerts check"), "cannot be read");
    assert_eq!(rows(&office.json("alerts"), "kind account"), ["limit acme"]);
}

#[test]
fn a_large_site_shows_its_user_their_own_change_at_once() {
    let office = Office::on_sqlite();
    office.apply(&(0..301).map(|it| industry(&format!("a{it}"), "", "")).collect::<String>());
    office.usual_march(&["a0", "a1"]);
    let _service = office.serve();
    let [clerk, other] = ["clerk staff", "other staff"].map(|it| Visitor::user(&office, it));
    let close = |visitor: &Visitor| visitor.get("/close/2018-03").is(200).text;
    assert!(!close(&clerk).contains("These figures are as of"));
    assert_has(&close(&other), "These figures are as of");
    assert_has(&close(&other), "Issue 2 invoices");
    office.ok("bill 2018-03 --issue --account a0");
    assert_has(&close(&clerk), "Issue 1 invoice");
    assert_has(&close(&other), "Issue 1 invoice");
}
