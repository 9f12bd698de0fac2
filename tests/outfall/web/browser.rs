//! The daily and monthly work, done in a browser.

use serde_json::json;

use super::{MARKUP, two_dischargers};
use crate::support::browser::Browser;
use crate::support::http::Visitor;
use crate::support::{Office, Running, each, industry};

pub fn open_as(office: &Office, user: &str) -> Browser {
    let (visitor, name) = (Visitor::user(office, user), user.split(' ').next().unwrap());
    let browser = Browser::start(&visitor.root);
    browser.sign_in(name, &visitor.password);
    browser
}

/// Starts with no database, and ends on the administrator's first page.
pub fn set_up(office: &Office) -> (Running, Browser) {
    let service = office.start("", &[], "serve.log", "set-up token");
    let (browser, token) = (
        Browser::start(&Visitor::stranger(office).root),
        office.logged("serve.log", "set-up token: "),
    );
    browser.go("/").is_sound().fill(&[
        ("Set-up token", &token),
        ("Utility", "City of Albany"),
        ("Time zone", "America/Los_Angeles"),
    ]);
    browser
        .fill(&[("Your sign-in name", "admin"), ("Password", "four unrelated words")])
        .press("Set up Outfall")
        .shows("Steps to your first bill")
        .is_sound();
    (service, browser)
}

#[test]
#[ignore = "needs Chromium"]
fn an_empty_installation_issues_an_invoice() {
    let office = &Office::on_sqlite();
    let (_service, browser) = set_up(office);
    browser.press("Accounts").press("Add an account").fill(&[
        ("Short name", "acme foods"),
        ("Name", MARKUP),
        ("First day", "2018-03-01"),
        ("Service", "Industrial process wastewater (City of Albany, Oregon, Resolution 4202"),
    ]);
    browser
        .press("Add an account")
        .shows("cannot be an id")
        .is_sound()
        .fill(&[("Short name", "acme")])
        .press("Add an account")
        .shows(MARKUP);
    browser
        .press("Add a monitoring point")
        .fill(&[("Short name", "acme-001")])
        .press("Add a monitoring point");
    browser
        .press("Add a device")
        .fill(&[("Short name", "acme-meter"), ("Kind of device", "Any counter")])
        .press("Add a device")
        .shows("Saved the flow meter at");

    browser
        .press("Enter data")
        .press("A hand reading")
        .fill(&[("Read at", "2018-03-01 00:00"), ("Reading", "1000000"), ("Reason", "opening")])
        .press("Enter a hand reading");
    office.file("lab", "acme-001,2018-03-05,BOD,500,mg/L; acme-001,2018-03-05,TSS,250,mg/L");
    browser
        .press("Lab results")
        .fill(&[("File", office.path("lab.csv").to_str().unwrap())])
        .press("Preview")
        .shows("Nothing is stored yet")
        .is_sound();
    assert_eq!(office.json("samples acme-001"), json!([]));
    browser.press("Import the file").shows("Stored 2 new");

    browser.go("/close/2018-03").shows("is not known").unfold("Enter a hand reading");
    browser
        .fill(&[("Read at", "2018-04-01 00:00"), ("Reading", "1748000"), ("Reason", "closing")])
        .press("Enter a hand reading")
        .shows("No bill is held");
    browser
        .unfold("Issue 1 invoice")
        .press("Issue the invoices")
        .shows("Issued 1 invoice for March 2018")
        .shows("Print all as one PDF")
        .is_sound();
    browser.press("See the invoices").press("1").shows("Total $2,341.96").shows(MARKUP).is_sound();
    browser
        .press("3,119.16 lb")
        .shows("1,748,000")
        .shows("500 mg/L")
        .is_sound()
        .press("2018-03-31")
        .shows("1,748,000 gal");
    assert_eq!(browser.run("return document.querySelectorAll('img[src=x]').length", json!([])), 0);
    office.ok("verify");
}

#[test]
#[ignore = "needs Chromium"]
fn a_fee_is_estimated_invoiced_and_recalculated() {
    let office = &Office::on_sqlite();
    office.apply(&industry("acme", "since = 2019-01-01", ""));
    // As in the command line's test of the same fee.
    office.import(
        "readings",
        "acme-meter,2019-01-06,0; acme-meter,2019-01-13,3500000; acme-meter,2019-01-20,4200000; \
         acme-meter,2019-01-27,4340000; acme-meter,2019-02-03,4900000",
    );
    office.import("lab", "acme-001,2019-01-15,BOD,1000,mg/L; acme-001,2019-01-15,TSS,100,mg/L");
    let _service = office.serve();
    let browser = open_as(office, "clerk staff");
    let address = browser.press("Fees").run(
        "return find('tr', 'High-strength').querySelectorAll('a.button')[1].getAttribute('href')",
        json!([]),
    );
    let labels = browser.go(address.as_str().unwrap()).run(
        "return ['flow_gpd', 'bod_lb_day', 'tss_lb_day']
            .map((name) => document.getElementById(`inputs.${name}`).labels[0].textContent)",
        json!([]),
    );
    let label = |place: usize| labels[place].as_str().unwrap();
    browser
        .fill(&[("On", "2018-11-15"), (label(0), "50000"), (label(1), "100"), (label(2), "100")])
        .press("Preview")
        .shows("It comes to $90,870.00");
    assert_eq!(office.json("invoices"), json!([]));
    browser
        .press("Invoice the fee")
        .press("Fees")
        .shows("awaiting recalculation")
        .press("Recalculate")
        .shows("two are needed");
    browser
        .fill(&[("Year", "2019"), ("Normal operation", "2019-01-07")])
        .press("Work it out")
        .shows("Extra payment $215,678.41")
        .shows("BOD ratio 0.168674 governs");
    assert_eq!(browser.shows("BOD 2019-01-13").is_sound().charts_drawn(), 3);
    browser
        .shows("3 of 50 weeks are known")
        .press("Book it with a reason")
        .fill(&[("Reason", "The season is over")])
        .press("Book the difference")
        .shows("Booked $215,678.41 as debit note 2")
        .press("Fees")
        .press("Recalculate")
        .shows("Extra payment $0.00");
    assert_eq!(each(&office.json("invoices"), "total"), ["90870.00", "215678.41"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_dischargers_return_counts_once_staff_accept_it() {
    let office = &Office::on_sqlite();
    office.apply(&industry(
        "acme",
        "since = 2018-01-01\nservices = [{ tariff = 'albany-sewer-2000', class = \
         'industrial-domestic' }]",
        "",
    ));
    let _service = office.serve();
    let before = office.run("bill 2018-03 --json").out;
    let (browser, clerk) =
        (open_as(office, "acme discharger --account acme"), Visitor::user(office, "clerk staff"));
    browser.press("Send an employment return").fill(&[
        ("Quarter", "2018-Q1"),
        ("Employees in its first", "118"),
        ("Employees in its second", "120"),
        ("Employees in its third", "many"),
    ]);
    browser
        .press("Send the return")
        .shows("Nothing was changed")
        .fill(&[("Employees in its third", "122"), ("Working days", "63")])
        .press("Send the return")
        .shows("waiting")
        .is_sound();
    assert_eq!(office.run("bill 2018-03 --json").out, before);
    browser
        .press("Sign out")
        .sign_in("clerk", &clerk.password)
        .press("Enter data")
        .shows("month 1: 118")
        .press("Accept")
        .shows("It now counts");

    let typed_in = &Office::on_sqlite();
    typed_in.apply(&office.read("site.toml"));
    typed_in.import("employment", "acme,2018-Q1,118,120,122,63");
    assert_eq!(office.json("bill 2018-03"), typed_in.json("bill 2018-03"));
    assert_ne!(office.run("bill 2018-03 --json").out, before);
}

#[test]
#[ignore = "needs Chromium"]
fn the_demos_pages_pass_axe_on_a_desk_and_on_a_phone() {
    let office = &Office::on_sqlite();
    let log = std::fs::File::create(office.path("serve.log")).unwrap();
    let _demo = Running(
        office.command("demo").stdout(std::process::Stdio::null()).stderr(log).spawn().unwrap(),
    );
    let (password, root) = (
        office.logged("serve.log", "The password for each is "),
        office.logged("serve.log", "Open "),
    );
    let (browser, mut findings) = (Browser::start(&root), Vec::new());
    let staff = "/ /accounts /accounts/plater /accounts/plater/permit /accounts/brewery/samples \
                 /accounts/brewery/equipment /accounts/laundry/billing /accounts/dairy/history \
                 /accounts/dairy/setup /devices/plater-ph/readings /enter /close /invoices \
                 /invoices/ageing /invoices/1002 /invoices/1002/lines/2 /compliance \
                 /compliance/violations /compliance/due /compliance/alerts /compliance/limits \
                 /compliance/year /fees /tariffs /tariffs/albany-connection-1984 /audit /settings \
                 /me /do/devices /do/settings/pretreatment /search?q=b /manual \
                 /manual/getting-started /manual/tariffs /do/meters/scan /do/dischargers \
                 /do/tariffs/text?template=mogden /compliance/monitoring /do/meters/sparkplug \
                 /compliance?list=standing&sort=0 /do/payments?account=laundry /do/load-facts \
                 /program/calendar /program/users /program/users/plater /program/inspections \
                 /program/permits/brewery/draft /program/cases/1 /program/plant /program/year";
    for (name, pages) in
        [("admin", staff), ("brewery", "/ /?days=2 /invoices /submissions /do/submissions/results")]
    {
        browser.sign_in(name, &password);
        for page in pages.split(' ') {
            browser.resize(1280);
            findings.extend(browser.go(page).findings());
            browser.resize(375);
            findings.extend(browser.findings());
        }
    }
    assert_eq!(findings, [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_chart_zooms_and_markup_in_a_name_makes_no_element() {
    let office = &Office::on_sqlite();
    let _service = two_dischargers(office);
    let browser = open_as(office, "clerk staff");
    assert_eq!(
        browser.go("/accounts/acme?through=2018-04-10").shows(MARKUP).is_sound().charts_drawn(),
        5
    );
    let picture = || {
        browser.run(
            "return new Promise((done) =>
                setTimeout(() => done(document.querySelector('canvas').toDataURL()), 100))",
            json!([]),
        )
    };
    let (whole, press) = (picture(), |title: &str| {
        drop(
            browser
                .run("document.querySelector(`[title='${arguments[0]}']`).click()", json!([title])),
        )
    });
    press("Zoom in");
    assert!(picture() != whole);
    press("Zoom out");
    assert!(picture() == whole);
    assert_eq!(browser.run("return document.querySelectorAll('img[src=x]').length", json!([])), 0);
}
