//! The audit trail, `verify`, and backups.

use crate::support::servers::{program, succeed};
use crate::support::{Office, assert_has, each, industry};

on_both_databases!(
    the_database_refuses_changes_to_what_is_recorded,
    verify_names_whatever_was_altered_behind_its_back
);

fn issued_march(office: &Office) {
    office.apply(&industry("acme", "", ""));
    office.usual_march(&["acme"]);
    office.ok("hand-reading acme-meter \"2018-03-15 12:00\" 1300001 --reason \"a spot check\"");
    office.ok("bill 2018-03 --issue");
}

fn the_database_refuses_changes_to_what_is_recorded(office: &Office) {
    issued_march(office);
    let stray = office.sql("INSERT INTO seals VALUES (1, 'one', 'x'), (99, 'other', 'x')");
    let why = if office.postgres.is_some() { "needs its audit entry" } else { "FOREIGN KEY" };
    assert_has(&stray.unwrap_err(), why);
    for (table, column) in [
        ("invoices", "total_cents"),
        ("audit", "recorded_ms"),
        ("seals", "audit_number"),
        ("readings", "digits"),
        ("records", "recorded_ms"),
        ("tariffs", "version"),
        ("site_entries", "recorded_ms"),
    ] {
        for statement in
            [format!("UPDATE {table} SET {column} = {column} + 0"), format!("DELETE FROM {table}")]
        {
            assert_has(&office.sql(&statement).unwrap_err(), "is append-only");
        }
    }
    let wholesale = if office.postgres.is_some() {
        "TRUNCATE invoices"
    } else {
        "REPLACE INTO invoices SELECT * FROM invoices"
    };
    assert_has(&office.sql(wholesale).unwrap_err(), "is append-only");
    let audit = office.json("audit");
    assert_eq!(
        (each(&audit, "user"), &audit[3]["reason"]),
        (vec!["clerk".to_owned(); 5], &"a spot check".into())
    );
}

fn verify_names_whatever_was_altered_behind_its_back(office: &Office) {
    issued_march(office);
    let head = office.json("verify")["head"].as_str().unwrap().to_owned();
    for table in ["readings", "invoices", "audit", "records", "site_entries", "seals"] {
        let unguard = if office.postgres.is_some() {
            format!("DROP TRIGGER append_only ON {table}")
        } else {
            format!("DROP TRIGGER {table}_no_update; DROP TRIGGER {table}_no_delete")
        };
        office.sql(&unguard).unwrap();
    }
    if office.postgres.is_some() {
        office
            .sql(
                "DROP TRIGGER append_only ON readings_2018_03;
                 DROP TRIGGER append_only ON readings_2018_04;
                 CREATE TABLE strays PARTITION OF readings DEFAULT",
            )
            .unwrap();
    }
    for (change, from, to, expected) in [
        // This reading has no effect on the bill, and the next has.
        (
            "readings SET digits = @ WHERE digits = #",
            "1300001",
            "1300002",
            "readings of acme-meter (total, gal) on 2018-03-15 UTC: altered",
        ),
        (
            "readings SET digits = @ WHERE digits = #",
            "1748000",
            "1749000",
            "invoice 1 (acme, 2018-03): its evidence gives other lines",
        ),
        (
            "readings SET time_ms = @ WHERE time_ms = #",
            "1521140400000",
            "9000000000000000000",
            "on 2018-03-15 UTC: removed",
        ),
        (
            "invoices SET total_cents = @ WHERE total_cents = #",
            "234196",
            "134196",
            "its total is 1,341.96, and its evidence gives 2,341.96",
        ),
        (
            "invoices SET body = replace(body, #, @)",
            "'acme inc'",
            "'Someone Else'",
            "invoice 1: altered",
        ),
        (
            "records SET body = replace(body, #, @)",
            "'\"500\"'",
            "'\"499\"'",
            "(acme-001, 2018-03-05): altered",
        ),
        (
            "site_entries SET body = replace(body, #, @)",
            "'\"half\"'",
            "'\"zero\"'",
            "account acme: altered",
        ),
        ("audit SET reason = @ WHERE reason = #", "'a spot check'", "'routine'", "audit entry 4 ("),
    ] {
        let update = |from: &str, to: &str| {
            office.sql(&format!("UPDATE {}", change.replace('#', from).replace('@', to))).unwrap()
        };
        update(from, to);
        assert_has(&office.exits(1, "verify").out, expected);
        update(to, from);
        office.ok("verify");
    }
    office.sql("DELETE FROM invoices").unwrap();
    assert_has(&office.exits(1, "verify").out, "invoice 1: removed");
    office
        .sql("DELETE FROM seals WHERE audit_number = 5; DELETE FROM audit WHERE number = 5")
        .unwrap();
    assert_has(
        &office.exits(1, &format!("verify --head {head}")).out,
        "the trail was cut short or rewritten",
    );
}

#[test]
fn a_backup_taken_while_serving_is_restored_and_verifies() {
    let office = Office::on_sqlite();
    issued_march(&office);
    let _service = office.serve();
    office.ok("backup copy.db");
    assert_has(&office.refused("backup copy.db"), "already exists");
    assert_has(&office.refused("restore copy.db"), "a restore never overwrites");
    assert_has(&office.refused("--db new.db restore lab.csv"), "is not a sound Outfall backup");
    assert_has(&office.ok("--db new.db restore copy.db"), "All is as it was recorded");
    assert_eq!(office.json("--db new.db verify"), office.json("verify"));
    assert_eq!(office.json("--db new.db bill 2018-03")[0]["total"], "2341.96");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_pg_dump_is_restored_and_verifies() {
    let office = Office::on_postgres();
    issued_march(&office);
    assert_has(&office.refused("backup copy"), "pg_dump --format=custom");
    let (dump, restored) = (
        office.path("outfall.dump").display().to_string(),
        office.postgres.as_ref().unwrap().url("restored"),
    );
    succeed(program("pg_dump").args(["--format=custom", &format!("--file={dump}"), &office.db]));
    office.sql("CREATE DATABASE restored").unwrap();
    succeed(program("pg_restore").args(["--no-owner", &format!("--dbname={restored}"), &dump]));
    assert_eq!(office.json(&format!("--db {restored} verify")), office.json("verify"));
}

/// Readings are fetched 50,000 at a time, and a clock that is stuck can put more than
/// that at one instant.
#[test]
fn no_reading_is_lost_at_the_edge_of_a_fetch() {
    let office = Office::on_sqlite();
    office.apply(&industry("acme", "", ""));
    office.import("readings", "acme-meter,2018-03-01,1; acme-meter,2018-03-03,2");
    let many = |time_ms: i64, how_many: u32| {
        format!(
            "INSERT INTO readings
             WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {how_many})
             SELECT 1, {time_ms}, i, 0, 1 FROM n;"
        )
    };
    office
        .sql(
            &(many(1_519_900_000_000, 49_990)
                + &many(1_519_900_001_000, 50_010)
                + &many(1_519_900_002_000, 3)),
        )
        .unwrap();
    assert_eq!(office.values("acme-meter", "total").len(), 2 + 49_990 + 50_010 + 3);
}
