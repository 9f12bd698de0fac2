//! The demo, as a new user first meets it.

use rust_decimal::Decimal;

use crate::support::servers::Mosquitto;
use crate::support::{Office, assert_has, decimal};

#[test]
fn the_demo_polls_its_meters_prints_bills_and_verifies() {
    let office = Office::on_sqlite();
    office.write("outfall.db", "the real database");
    assert_has(&office.refused("demo --once --keep outfall.db"), "never touches a real database");
    let printed = office.ok("demo --once --keep demo.db");
    for expected in [
        "made-up town",
        "brewery-meter  modbus-tcp://127.0.0.1:",
        "Connection fee of cidery",
        "governs",
        "Outside the city",
        "9 accounts (8 draft, 1 held)",
    ] {
        assert_has(&printed, expected);
    }
    assert_eq!(office.read("outfall.db"), "the real database");
    let verified = office.json("--db demo.db verify");
    assert!(verified["invoices"].as_u64().unwrap() > 120 && verified["unsealed_readings"] == 0);
}

#[test]
#[ignore = "needs Mosquitto"]
fn with_a_broker_two_meters_report_over_mqtt() {
    let (office, broker) = (Office::on_sqlite(), Mosquitto::start());
    let bills =
        office.json(&format!("demo --once --broker 127.0.0.1:{} --keep demo.db", broker.port));
    for bill in bills.as_array().unwrap().iter().filter(|bill| bill["status"] == "draft") {
        assert_eq!(
            bill["lines"]
                .as_array()
                .unwrap()
                .iter()
                .map(|line| decimal(&line["amount"]))
                .sum::<Decimal>(),
            decimal(&bill["total"])
        );
    }
    let devices = office.json("--db demo.db devices");
    let over_mqtt = devices.as_array().unwrap().iter().filter(|device| {
        device["connect"].as_str().is_some_and(|connect| connect.starts_with("mqtt://"))
    });
    assert_eq!(
        over_mqtt
            .filter(|device| device["attempts"].as_u64() > Some(0) && device["status"] == "ok")
            .count(),
        2
    );
}
