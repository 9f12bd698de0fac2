//! The reference cases in `tests/cases`, and bills worked out by an independent model.

use chrono::{DateTime, TimeDelta};
use num_rational::BigRational;
use rust_decimal::Decimal;

use crate::support::{Office, decimal, industry, project_file};

on_both_databases!(every_counter_case_gives_its_volume, bills_match_a_model_in_exact_fractions);

fn cases(name: &str) -> Vec<csv::StringRecord> {
    csv::Reader::from_path(project_file(&format!("tests/cases/{name}")))
        .unwrap()
        .records()
        .map(Result::unwrap)
        .collect()
}

fn every_counter_case_gives_its_volume(office: &Office) {
    let cases = cases("counters.csv");
    let start = DateTime::parse_from_rfc3339("2018-01-01T00:00:00-08:00").unwrap();
    let (mut site, mut readings) = (String::new(), Vec::new());
    for (index, case) in cases.iter().enumerate() {
        let rollover = if case[2].is_empty() {
            String::new()
        } else {
            format!("rolls_over_at = '{} gal'", &case[2])
        };
        site += &industry(
            &format!("c{index:02}"),
            "",
            &format!("max_flow = '{} gpm'\n{rollover}", &case[1]),
        );
        for (hour, gallons) in case[3].split(' ').filter_map(|reading| reading.split_once(':')) {
            readings.push(format!(
                "c{index:02}-meter,{},{gallons}",
                (start + TimeDelta::hours(hour.parse().unwrap())).to_rfc3339()
            ));
        }
    }
    office.apply(&site);
    office.import("readings", &readings.join(";"));
    let loads = office.json("loads 2018-01");
    assert_eq!(cases.len(), 15);
    for (case, load) in cases.iter().zip(loads.as_array().unwrap()) {
        let found = if load["flow_gal"].is_null() {
            "held".to_owned()
        } else {
            decimal(&load["flow_gal"]).normalize().to_string()
        };
        assert_eq!(found, &case[4], "{}", &case[0]);
        let is_flagged = load["flags"]
            .as_array()
            .unwrap()
            .iter()
            .any(|flag| flag.as_str().unwrap().contains("-meter"));
        assert_eq!(
            is_flagged,
            !["steady", "outage", "read either side of the month"].contains(&&case[0]),
            "{}",
            &case[0]
        );
    }
}

#[test]
fn every_quote_case_comes_out_to_the_cent_and_its_lines_add_up() {
    let (office, cases) = (Office::on_sqlite(), cases("quotes.csv"));
    assert_eq!(cases.len(), 169);
    for case in cases {
        let quote = office.json(&format!("quote {} {} {}", &case[0], &case[1], &case[2]));
        assert_eq!(quote["total"], &case[3], "{case:?}");
        let lines = quote["lines"].as_array().unwrap();
        assert_eq!(
            lines.iter().map(|line| decimal(&line["amount"])).sum::<Decimal>(),
            decimal(&quote["total"])
        );
        for line in lines.iter().filter(|line| !line["quantity"].is_null()) {
            let product = decimal(&line["quantity"]) * decimal(&line["rate"]);
            assert_eq!(
                product.round_dp_with_strategy(
                    2,
                    rust_decimal::RoundingStrategy::MidpointAwayFromZero
                ),
                decimal(&line["amount"]),
                "{line}"
            );
        }
    }
    assert!(!office.path("outfall.db").exists());
}

#[test]
fn the_four_published_surcharges_come_out_to_the_cent() {
    let office = Office::on_sqlite();
    let quote = |city: &str, inputs: &str| {
        office.json(&format!(
            "quote \"{}\" surcharge {inputs}",
            project_file(&format!("examples/tariffs/{city}-surcharge.toml"))
        ))
    };
    assert_eq!(
        quote("austin", "flow_gal=11600 bod_mg_l=614 tss_mg_l=111 cod_mg_l=1200")["total"],
        "20.20"
    );
    let rounded_once = quote("austin", "flow_gal=93400 bod_mg_l=614 tss_mg_l=799 cod_mg_l=1860");
    assert_eq!(
        (&rounded_once["total"], &rounded_once["lines"][2]["amount"]),
        (&"296.96".into(), &"-0.01".into())
    );
    assert_eq!(quote("irving", "flow_gal=6000000 bod_mg_l=700 tss_mg_l=1000")["total"], "1441.15");
    assert_eq!(
        crate::support::each(
            &quote("white-lake", "flow_gal=1000000 bod_mg_l=400 tss_mg_l=950")["lines"],
            "amount"
        ),
        ["475.38", "2218.44"]
    );
}

/// Daily readings in cubic metres, and samples on some days, as a treatment plant's records are.
fn bills_match_a_model_in_exact_fractions(office: &Office) {
    let fraction = |above: i64, below: i64| BigRational::new(above.into(), below.into());
    let cents = |amount: BigRational| (amount * fraction(100, 1)).round() / fraction(100, 1);
    let mut random = fastrand::Rng::with_seed(2018);
    let (mut readings, mut lab, mut counter) =
        ("device,time,total (m3)\nacme-meter,2018-02-01,0\n".to_owned(), Vec::new(), 0);
    let mut expected = Vec::new();
    for (month, days) in
        [(2, 28), (3, 31), (4, 30), (5, 31), (6, 30), (7, 31), (8, 31), (9, 30), (10, 31), (11, 30)]
    {
        let mut month_gal = fraction(0, 1);
        let mut sampled = [(fraction(0, 1), fraction(0, 1)), (fraction(0, 1), fraction(0, 1))];
        for day in chrono::NaiveDate::from_ymd_opt(2018, month, 1).unwrap().iter_days().take(days) {
            let cubic_metres = if random.u8(..7) == 0 { 0 } else { random.i64(20_000..50_000) };
            counter += cubic_metres;
            readings += &format!("acme-meter,{} 00:00,{counter}\n", day.succ_opt().unwrap());
            let gallons = fraction(cubic_metres * 1_000_000_000_000, 3_785_411_784);
            for ((weights, weighted), parameter) in sampled.iter_mut().zip(["BOD5", "SS"]) {
                if random.u8(..3) == 0 {
                    let mg_l = random.i64(80..450);
                    lab.push(format!("acme-001,{day},{parameter},{mg_l},mg/L"));
                    *weights += &gallons;
                    *weighted += &gallons * fraction(mg_l, 1);
                }
            }
            month_gal += gallons;
        }
        let [bod, tss] = sampled.map(|(weights, weighted)| {
            cents(&month_gal * weighted / weights * fraction(834, 100_000_000))
        });
        let hcf = cents(month_gal / fraction(748, 1));
        let lines = [(&hcf, 390), (&bod, 357), (&tss, 304), (&tss, 34), (&bod, 78), (&hcf, 66)]
            .map(|(quantity, mills)| cents(quantity * fraction(mills, 1000)));
        expected.push((
            month,
            (lines.into_iter().sum::<BigRational>() + fraction(199, 100)) * fraction(100, 1),
        ));
    }
    office.apply(&industry("acme", "", "max_flow = '20000 gpm'"));
    office.write("m3.csv", readings);
    office.ok("import readings m3.csv");
    office.import("lab", &lab.join(";"));
    for (month, total_cents) in expected {
        assert_eq!(
            decimal(&office.json(&format!("bill 2018-{month:02}"))[0]["total"])
                .mantissa()
                .to_string(),
            total_cents.to_string(),
            "month {month}"
        );
    }
}
