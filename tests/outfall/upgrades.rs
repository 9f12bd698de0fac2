//! Databases of other versions, and the move from SQLite to PostgreSQL.

use sqlx::Connection;

use crate::support::http::Visitor;
use crate::support::servers::{program, succeed};
use crate::support::{Office, assert_has, each, industry, project_file, rows};

on_both_databases!(
    an_upgrade_backs_up_first,
    a_newer_database_is_refused_even_by_a_running_service,
    every_released_database_opens_whole_and_verifies
);

/// With only its first migration.
fn make_old(office: &Office) {
    sqlx::any::install_default_drivers();
    let (folder, url) = match office.postgres {
        Some(_) => ("migrations/postgres", office.db.clone()),
        None => {
            ("migrations/sqlite", format!("sqlite:{}?mode=rwc", office.path(&office.db).display()))
        }
    };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut connection = sqlx::AnyConnection::connect(&url).await.unwrap();
        sqlx::migrate::Migrator::new(std::path::PathBuf::from(project_file(folder)))
            .await
            .unwrap()
            .run_to(1, &mut connection)
            .await
            .unwrap();
        connection.close().await.unwrap();
    });
}

fn an_upgrade_backs_up_first(office: &Office) {
    make_old(office);
    let unwritable =
        office.command("audit").env("OUTFALL_UPGRADE_BACKUP", "no-such-folder").output().unwrap();
    assert_has(&String::from_utf8_lossy(&unwritable.stderr), "could not be backed up first");
    assert!(office.sql("SELECT * FROM users").is_err());

    let log = office.exits(0, "audit").err;
    let backup = log.split("backed the database up to ").nth(1).unwrap().split(' ').next().unwrap();
    let contents = if office.postgres.is_some() {
        succeed(program("pg_restore").arg("--list").arg(office.path(backup)))
    } else {
        office.read(backup)
    };
    assert!(contents.contains("site_entries") && !contents.contains("passes"));
    office.sql("SELECT * FROM users").unwrap();
    assert_eq!(office.exits(0, "audit").err, "");
}

fn a_newer_database_is_refused_even_by_a_running_service(office: &Office) {
    office.apply(&industry("acme", "", ""));
    let _service = office.serve();
    let clerk = Visitor::user(office, "clerk staff");
    office
        .sql(
            "INSERT INTO _sqlx_migrations (version, description, success, checksum, \
             execution_time)
             SELECT 9999, 'later', success, checksum, 0 FROM _sqlx_migrations LIMIT 1",
        )
        .unwrap();
    assert_has(&office.refused("bill 2018-03"), "was written by a newer Outfall");
    assert_has(
        &clerk.post("payments", serde_json::json!({ "account": "acme", "amount": 5 })).is(422).text,
        "a newer Outfall",
    );
    clerk.get("/healthz").is(503);
}

/// What `tests/fixtures/make` put in. The README works invoice 1 out.
fn check_fixture(office: &Office) {
    let verified = office.json("verify");
    assert_eq!((&verified["faults"], &verified["invoices"]), (&serde_json::json!([]), &7.into()));
    assert_eq!(
        each(&office.json("invoices"), "kind"),
        ["invoice", "invoice", "invoice", "debit-note", "void", "invoice", "invoice"]
    );
    assert_eq!(
        (&office.json("invoices")[0]["total"], &office.json("invoices")[6]["total"]),
        (&"2625.74".into(), &"90870.00".into())
    );
    assert_eq!(office.json("rebill"), serde_json::json!([]));
    assert_eq!(
        rows(&office.json("user list"), "name role"),
        ["acme discharger", "admin administrator"]
    );
    assert_has(&office.ok("violations --all"), "closed");
    office.ok("pdf 2018-03");
    office.write("written.toml", office.ok("site"));
    assert_has(&office.ok("apply written.toml"), "Nothing to change.");
    // A late reading has the stored roll-ups read and built on.
    office.import("readings", "acme-meter,2018-04-20,9000000");
    office.ok("verify");
}

/// What `tests/outfall/snapshots/scripts/scenario.txt` put in.
fn check_every_kind(office: &Office, name: &str) {
    let verified = office.json("verify");
    assert_eq!((&verified["faults"], &verified["invoices"]), (&serde_json::json!([]), &11.into()));
    // The scenario leaves one difference without its note.
    let differences = || rows(&office.json("rebill"), "account month adjustment");
    assert_eq!(differences(), ["valley-septic 2018-03 85.00"]);

    // What was stored is known again, and not found a second time.
    let violations = || rows(&office.json("violations --all"), "id status");
    // Alert 14 is of the load that is withdrawn, so it alone clears.
    let alerts = || {
        let all = rows(&office.json("alerts --all"), "id kind cleared").into_iter();
        all.map(|it| if it.starts_with("14 ") { "14".into() } else { it }).collect::<Vec<_>>()
    };
    let before = (violations(), alerts());
    if name.starts_with("0.1.0") {
        // It had 15, with no late report, and with a load that rested on an averaged flow.
        let mended = rows(&office.json("violations --mended"), "limit status");
        assert_eq!(mended, ["late_report open", "late_report open", "daily_max withdrawn"]);
        assert_eq!((before.0.len(), before.1.len()), (17, 19));
    } else {
        // A dump that is restored starts as a copy.
        office.ok("activate");
    }
    office.import("lab", "acme-001,2018-05-09,TSS,200,mg/L");
    office.import("readings", "dairy-main,2018-05-09,900000");
    office.ok("alerts check");
    assert_eq!((violations(), alerts()), before);

    assert_eq!(differences(), ["valley-septic 2018-03 85.00"]);
    office.ok("pdf 2018-03");
    office.write("written.toml", office.ok("site"));
    assert_has(&office.ok("apply written.toml"), "Nothing to change.");
    office.ok("verify");
}

fn every_released_database_opens_whole_and_verifies(office: &Office) {
    let mut names: Vec<String> = std::fs::read_dir(project_file("tests/fixtures"))
        .unwrap()
        .filter_map(|entry| {
            Some(entry.unwrap().file_name().to_str()?.strip_suffix(".db.zst")?.to_owned())
        })
        .collect();
    // That one has a test of its own.
    names.retain(|name| !name.ends_with("-before-mended-rules"));
    // The clock stays set, so those that set it come last.
    names.sort_by_key(|name| name.ends_with("-every-kind"));
    assert!(names.len() >= 2);
    for name in names {
        office.load_fixture(&name);
        if name.ends_with("-every-kind") {
            office.set_clock("2018-05-10T10:05:00-07:00");
        }
        // Under the set clock, each upgrade's backup would have the same name.
        std::fs::create_dir(office.path(&name)).unwrap();
        succeed(office.command("audit").env("OUTFALL_UPGRADE_BACKUP", &name));
        let before = office.json("verify");
        office.ok("compact");
        assert_eq!(office.json("verify"), before);
        if name.ends_with("-every-kind") {
            check_every_kind(office, &name)
        } else {
            check_fixture(office)
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_installation_moves_to_postgres_whole() {
    let (office, target) = (&Office::on_sqlite(), &Office::on_postgres());
    office.ok("demo --once --keep outfall.db");
    office.write("closed.toml", office.ok("site").replace("\nconnect = ", "\n# connect = "));
    office.ok("apply closed.toml");
    let (service, command) = (office.serve(), format!("move {}", target.db));
    assert_has(&office.refused(&command), "a service is collecting");
    drop(service);
    // The rest are packed, and these are rows.
    let old = |days| format!("dairy-meter,{} 00:01,NaN", crate::support::days_ago(days));
    office.import("readings", &[40, 140, 240].map(old).join(";"));
    assert_has(&office.ok(&command), "All is as it was recorded");
    assert_has(&office.refused(&command), "already holds an installation");
    for question in [
        "verify",
        "invoices",
        "violations --all",
        "alerts --all",
        "user list",
        "site",
        "readings dairy-meter",
        "rebill",
    ] {
        assert!(office.json(question) == target.json(question), "{question}");
    }

    let month = crate::support::days_ago(40).format("%Y_%m");
    assert_has(
        &target.sql(&format!("DELETE FROM readings_{month}")).unwrap_err(),
        "is append-only",
    );
    let partitions = succeed(program("psql").args([
        "-At",
        "-d",
        &target.db,
        "-c",
        "SELECT COUNT(*) FROM pg_partition_tree('readings') WHERE isleaf",
    ]));
    assert!(partitions.trim().parse::<u32>().unwrap() >= 3);
}
