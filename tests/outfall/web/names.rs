//! Pages and PDFs use names, and dates as the utility writes them.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::http::Visitor;
use crate::support::{Office, assert_has, each, industry};

/// An id, an ISO date or month, a bare result's number or a raw fraction.
fn is_leftover(text: &str, ids: &[String]) -> bool {
    let shape: String = text.chars().map(|c| if c.is_ascii_digit() { '9' } else { c }).collect();
    let is_dated = |word: &str| word.starts_with("9999-99") || word.starts_with("9999-Q9");
    let is_fraction = |rest: &str| {
        rest.split_once(')').is_some_and(|(inner, _)| inner.trim_matches('9') == " / ")
    };
    ids.iter().any(|id| text.contains(id))
        || shape.split([' ', '(']).any(is_dated)
        || shape.contains("esult 9")
        || shape.split('(').skip(1).any(is_fraction)
}

#[test]
fn no_page_of_the_demo_shows_an_id_or_an_iso_date() {
    let office = &Office::on_sqlite();
    office.ok("demo --once --keep demo.db");
    std::fs::rename(office.path("demo.db"), office.path("outfall.db")).unwrap();
    office
        .apply(&office.ok("site").replace("[utility]\n", "[utility]\ndate_style = 'day-first'\n"));
    let devices = office.json("devices");
    let ids = [each(&devices, "device"), each(&devices, "point")].concat();
    let _service = office.serve();
    let clerk = Visitor::user(office, "reader staff");
    let mut pages = clerk.crawl();
    pages.extend(
        (2..6).map(|page| format!("/audit?page={page}")).map(|it| (it.clone(), clerk.get(&it))),
    );
    pages.extend(Visitor::user(office, "plant discharger --account brewery").crawl());
    assert!(pages.len() > 150);
    let mut found = BTreeSet::new();
    for (address, page) in &pages {
        let Some((_, main)) = page.text.split_once("<main") else { continue };
        let texts: Vec<&str> = main
            .split('<')
            .filter(|it| !it.starts_with("script"))
            .filter_map(|it| Some(it.split_once('>')?.1))
            .filter(|it| !it.is_empty())
            .collect();
        for pair in texts.windows(2) {
            // These teach what a file must say, or are a year and the next in a source's title.
            let is_meant = pair[0] == "Named in files as"
                || address.ends_with("/setup") && ids.iter().any(|id| id == pair[1])
                || ["As in ", "%m/", "South Waikato"].iter().any(|it| pair[1].starts_with(it));
            if !is_meant && is_leftover(pair[1], &ids) {
                found.insert(format!("{address}: {}", pair[1]));
            }
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}

/// Invoice 1, with an estimate, an excluded result and a violation behind it.
fn awkward_march() -> Office {
    let office = Office::on_sqlite();
    let acme = industry("acme", "name = 'Acme Foods'", "")
        .replace("account = 'acme'", "account = 'acme'\nname = 'North drain'");
    let utility =
        "[utility]\nname = 'Town'\ntime_zone = 'America/Los_Angeles'\ndate_style = 'day-first'\n";
    office
        .apply(&[utility, &acme, &crate::support::limit("BOD", "daily_max = '400 mg/L'")].concat());
    office.import("readings", "acme-meter,2018-03-01,0; acme-meter,2018-03-30,290000");
    office.import(
        "lab",
        "acme-001,2018-03-05,BOD,500,mg/L; acme-001,2018-02-07,TSS,<20,mg/L; \
         acme-001,2018-03-06,BOD,9,mg/L",
    );
    office.ok("estimate acme-001 2018-03 --from 2018-03-30 --volume 20000gal --reason flooded");
    let results = office.json("samples acme-001");
    let odd = results.as_array().unwrap().iter().find(|it| it["date"] == "2018-03-06").unwrap();
    office.ok(&format!("exclude result {} --reason spilt", odd["id"]));
    office.ok("bill 2018-03 --issue");
    office
}

const NOTES: [&str; 3] = [
    "North drain: the flow for 30/03/2018 through 31/03/2018 is an estimate",
    "North drain had no TSS sample in March 2018",
    "North drain, 06/03/2018: BOD of 9 mg/L was excluded",
];

#[test]
fn an_issued_invoice_has_names_on_its_page_and_ids_for_scripts() {
    let office = &awkward_march();
    let _service = office.serve();
    let clerk = Visitor::user(office, "clerk staff");
    NOTES.iter().for_each(|note| assert_has(&clerk.get("/invoices/1").text, note));
    let day = |day: u8| clerk.get(&format!("/invoices/1/readings?day=2018-03-0{day}")).text;
    assert!(day(5).contains("500 mg/L") && !day(6).contains("9 mg/L"));
    for page in ["/audit", "/accounts/acme/history"] {
        assert_has(
            &clerk.get(page).text,
            "North drain: the BOD result of 9 mg/L on 06/03/2018 is excluded",
        );
    }
    let result = &office.json("samples acme-001")[1]["id"];
    assert_has(&clerk.get(&format!("/do/results/exclude?result={result}")).text, "BOD of 500 mg/L");
    let flag = "acme-001: the flow for 2018-03-30 through 2018-03-31 is an estimate";
    assert_has(&office.json("bill 2018-03").to_string(), flag);
    assert_has(&clerk.ask("invoices/1").to_string(), flag);
    assert_has(&office.ok("audit"), "acme-001: flow for 2018-03-30 through 2018-03-31");
    clerk.post("calibrations", json!({ "device": "acme-meter", "on": "2018-03-02" })).is(200);
    assert_has(
        &clerk.get("/audit").text,
        "The flow meter at North drain was calibrated on 02/03/2018",
    );
    office.ok("verify");
}

#[test]
fn previews_refusals_and_saved_forms_have_names_too() {
    let office = &awkward_march();
    let _service = office.serve();
    let admin = Visitor::user(office, "admin administrator");
    let upload = |kind: &str, rows: &str| {
        office.file(kind, rows);
        let file = office.read(&format!("{kind}.csv"));
        let parts = [("csrf", admin.csrf.as_str()), ("kind", kind), ("preview", "true")]
            .map(|(name, value)| format!("name=\"{name}\"\r\n\r\n{value}"))
            .into_iter()
            .chain([format!("name=\"file\"; filename=\"sent.csv\"\r\n\r\n{file}")])
            .map(|part| format!("--cut\r\nContent-Disposition: form-data; {part}\r\n"));
        let body = parts.collect::<String>() + "--cut--\r\n";
        admin.send("POST", "/do/imports", "multipart/form-data; boundary=cut", &body).text
    };
    for (kind, rows, expected) in [
        ("lab", "acme-001,2018-03-20,BOD,300,mg/L", "North drain on 20/03/2018, BOD 300 mg/L"),
        (
            "lab",
            "acme-001,2018-03-05,BOD,501,mg/L",
            "North drain already has BOD of 500 mg/L for this sample on 05/03/2018",
        ),
        ("lab", "acme-001,2099-03-05,BOD,1,mg/L", "05/03/2099 is in the future"),
        (
            "readings",
            "acme-meter,2018-03-30,5",
            "the flow meter at North drain already has a total of 290000 gal for 30/03/2018 00:00",
        ),
        ("employment", "acme,2018-Q1,4,5,6,60", "Acme Foods in January to March 2018 had 4, 5"),
    ] {
        assert_has(&upload(kind, rows), expected);
    }

    admin.form("/do/devices", &[("point", "acme-001"), ("id", "ph"), ("profile", "generic-ph")]);
    assert_has(&admin.get("/audit").text, "Applied a form for the pH sensor at North drain");
    let (result, violation) = (&office.json("samples acme-001")[1], office.json("violations"));
    office.ok(&format!("exclude result {} --reason mislabelled", result["id"]));
    for page in
        [format!("/compliance/violations/{}", violation[0]["id"]), "/accounts/acme/history".into()]
    {
        assert_has(&admin.get(&page).text, "the result was corrected or excluded");
    }
    let reason = format!("result {} was corrected or excluded", result["id"]);
    assert_eq!(each(&office.json("violations --all"), "reason"), [reason]);
}

#[test]
fn a_reported_day_opens_its_files_and_a_changed_invoice_says_so() {
    let office = &Office::on_sqlite();
    office.apply(&crate::files::volumes::without_a_meter());
    office.apply("[[account]]\nid = 'cafe1'\nname = 'Café Été'");
    office.import("volumes", "acme-001,2018-03,748000");
    office.import("lab", "acme-001,2018-03-05,BOD,500,mg/L; acme-001,2018-03-05,TSS,250,mg/L");
    let _service = office.serve();
    let clerk = Visitor::user(office, "clerk staff");
    let forms = clerk.get("/accounts/acme/bills/2018-03").all_after("action=\"/do/bills/issue");
    assert_has(&forms[0], "?month=2018-03&account=acme&");
    clerk.form(&format!("/do/bills/issue{}", forms[0]), &[]).is(303);
    assert_has(&clerk.get("/search?q=cafe+ete").text, "Café Été");
    assert!(!clerk.get("/invoices/1").text.contains("was billed"));

    let again = office.file("lab", "acme-001,2018-03-05,BOD,400,mg/L");
    let preview = office.exits(0, &format!("{again} --replace --dry-run")).err;
    assert_has(&preview, "BOD of 500 mg/L for this sample on 2018-03-05; that will be replaced");
    office.ok(&format!("{again} --replace"));
    assert_has(&office.ok("audit"), "imported 1 new result from lab.csv, replacing 1");
    let owed = office.json("rebill")[0]["correct"].as_str().unwrap().to_owned();
    let page = clerk.get("/invoices/1").text;
    assert_has(&page.replace(',', ""), &format!("comes to ${owed} and $2341.96 was billed"));

    let day = "/invoices/1/readings?day=2018-03-05";
    let page = clerk.get(day).text;
    for words in ["748,000 gal", "volumes.csv", "500 mg/L", "lab.csv"] {
        assert_has(&page, words);
    }
    assert!(!page.contains("400 mg/L") && !page.contains("no reading"));
    let own = Visitor::user(office, "plant discharger --account acme").get(day).text;
    assert!(own.contains("500 mg/L") && !own.contains("lab.csv"));
}

#[test]
fn the_annual_workbook_has_the_utilitys_dates() {
    use calamine::Reader;
    let office = &awkward_march();
    office.ok("annual-report 2018 --out year.xlsx");
    let mut workbook = calamine::open_workbook_auto(office.path("year.xlsx")).unwrap();
    let sheets = workbook.worksheets();
    let cells = sheets.iter().flat_map(|(_, sheet)| sheet.used_cells());
    let texts: Vec<String> = cells.map(|(.., cell)| cell.to_string()).collect();
    assert!(texts.iter().any(|it| it == "05/03/2018"), "{texts:?}");
    // A sheet says which quarter a row is for in a column of its own.
    let sentences = texts.iter().filter(|it| it.contains(' '));
    assert_eq!(
        sentences.filter(|it| is_leftover(it, &["acme-001".into()])).count(),
        0,
        "{texts:?}"
    );
}

#[test]
#[ignore = "needs pdftotext"]
fn so_have_its_pdf_and_a_notice() {
    let office = &awkward_march();
    office.ok("pdf 2018-03 --out invoice.pdf");
    let violation = &office.json("violations")[0]["id"];
    office.ok(&format!("violation notice {violation} --out notice.pdf"));
    let (invoice, notice) = (office.pdf_text("invoice.pdf"), office.pdf_text("notice.pdf"));
    NOTES.iter().for_each(|note| assert_has(&invoice, note));
    assert_has(&notice, "05/03/2018");
    for text in [invoice, notice] {
        assert!(!is_leftover(&text, &["acme-001".into(), "acme-meter".into()]), "{text}");
    }
}
