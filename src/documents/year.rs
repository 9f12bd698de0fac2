//! The year's pretreatment summary and its public-notice list, as PDF and XLSX.

use rust_decimal::Decimal;

use super::export::sheet::{self, Tab, Value};
use super::invoice::front::letterhead;
use super::pdf::{self, BODY, Cell, Column, Pages, SMALL, WARNING};
use super::{letter, outline};
use crate::base::error::Result;
use crate::base::message::{Message, message};
use crate::base::text::{count, grouped, sentence};
use crate::services::billing::Letterhead;
use crate::services::pretreatment::year::{UserYear, Year};
use crate::site::Site;

pub fn to_pdf(site: &Site, year: &Year) -> Result<Vec<u8>> {
    let title = format!("Pretreatment summary for {}", year.year);
    let mut pages = Pages::new(format!("{title}  ·  {}", site.utility.name), site.locale());
    let units = site.locale().units;
    let significant = year.users.iter().filter(|it| it.user.significant).count();
    let facts = [
        ("Year", year.year.to_string()),
        ("Users", year.users.len().to_string()),
        ("Significant", significant.to_string()),
    ];
    letterhead(&mut pages, &Letterhead::of(&site.utility), "Pretreatment", &facts);
    if !year.is_final {
        pages.paragraph(
            "The year is not over, so these figures may still change.",
            BODY.bold().colored(WARNING),
        );
    }
    pages.heading("Industrial users", 60.0);
    let row = |it: &UserYear| -> Vec<Cell> {
        let permit = it
            .user
            .permit
            .as_ref()
            .map_or_else(|| "no permit".to_owned(), |permit| format!("permit {permit}"));
        vec![
            Cell::from(it.user.name.clone()).with_note(format!("{permit}; {}", it.category())),
            it.user.average_gpd.map(|it| grouped(units.volume(it))).unwrap_or_default().into(),
            it.inspections.to_string().into(),
            format!("{} / {}", it.utility_samples, it.user_samples).into(),
            format!("{} / {}", it.reports_due, it.reports_late).into(),
            it.violations.len().to_string().into(),
            Cell::bold(it.quarters()),
        ]
    };
    let average = format!("Average {}/day", units.volume_symbol());
    let columns = [
        Column::text("User", 31),
        Column::figure(&average, 10),
        Column::figure("Inspections", 12),
        Column::figure("Samples, utility / user", 13),
        Column::figure("Reports due / late", 11),
        Column::figure("Violations", 11),
        Column::figure("Significant noncompliance", 15),
    ];
    pages.table(&columns, &year.users.iter().map(row).collect::<Vec<_>>());
    for user in year.users.iter().filter(|it| !it.violations.is_empty()) {
        pages.heading(
            &format!("{}: {}", user.user.name, count(user.violations.len(), "violation")),
            50.0,
        );
        pages.labels = site.labels(&user.user.account);
        outline::table(&mut pages, &letter::violations_table(site, &user.violations));
        for violation in &user.violations {
            violation.responses.iter().for_each(|response| {
                pages.bullet(
                    &format!(
                        "No. {}, {}: {}",
                        violation.id,
                        site.locale().date(response.date),
                        response.text
                    ),
                    BODY.sized(8.5),
                )
            });
        }
    }

    pages.new_page();
    pages.heading(
        &format!("Public notice: industrial users in significant noncompliance in {}", year.year),
        40.0,
    );
    pages.paragraph(
        "Published under 40 CFR 403.8(f)(2)(viii). Each quarter is judged on the six months that \
         end with it.",
        SMALL,
    );
    if year.public_notice().next().is_none() {
        pages.paragraph(
            &format!(
                "No industrial user of {} was in significant noncompliance.",
                site.utility.name
            ),
            BODY,
        );
    }
    for user in year.public_notice() {
        pages.skip(8.0);
        pages.make_room(50.0);
        pages.paragraph(
            &std::iter::once(&user.user.name)
                .chain(&user.address)
                .cloned()
                .collect::<Vec<_>>()
                .join(", "),
            BODY.bold(),
        );
        pages.labels = site.labels(&user.user.account);
        for quarter in &user.significant_noncompliance {
            quarter.reasons.iter().for_each(|reason| {
                pages.bullet(
                    &sentence(&pages.words(message![quarter.quarter, ": ", reason])),
                    BODY.sized(8.5),
                )
            });
        }
    }
    pdf::to_bytes(&title, vec![pages])
}

pub fn to_workbook(site: &Site, year: &Year) -> Result<Vec<u8>> {
    let units = site.locale().units;
    let text = |text: &dyn ToString| Value::Text(text.to_string());
    let words = |message: &Message| Value::Text(site.words(message));
    let number = |number: usize| Value::Number(Decimal::from(number));
    let (mut users, mut violations, mut named) = (Vec::new(), Vec::new(), Vec::new());
    for it in &year.users {
        let (audience, address) =
            ([text(&it.user.account), text(&it.user.name)], text(&it.address.join(", ")));
        let row = |rest: Vec<Value>| [audience.to_vec(), rest].concat();
        users.push(row(vec![
            address.clone(),
            text(&it.user.permit.as_deref().unwrap_or_default()),
            text(&it.category()),
            it.user.average_gpd.map_or(text(&""), |it| Value::Number(units.volume(it))),
            number(it.inspections),
            number(it.utility_samples),
            number(it.user_samples),
            number(it.reports_due),
            number(it.reports_late),
            number(it.violations.len()),
            text(&it.quarters()),
        ]));
        for violation in &it.violations {
            let responses: Vec<String> = violation
                .responses
                .iter()
                .map(|response| site.words(message![response.date, ": ", &response.text]))
                .collect();
            violations.push(row(vec![
                Value::Number(violation.id.into()),
                text(&violation.place()),
                Value::Date(violation.date),
                words(&violation.when),
                text(&violation.what),
                text(&violation.limit.words()),
                text(&violation.measured),
                words(&violation.allowed),
                text(&violation.status.name()),
                words(&violation.notice.text),
                words(&violation.resample.text),
                text(&responses.join("; ")),
            ]));
        }
        for quarter in &it.significant_noncompliance {
            named.extend(
                quarter.reasons.iter().map(|reason| {
                    row(vec![address.clone(), text(&quarter.quarter), words(reason)])
                }),
            );
        }
    }
    let tab = |name, rest, rows| Tab {
        name,
        headings: ["Account", "Name"].into_iter().chain(str::split(rest, '|')).collect(),
        rows,
    };
    let of_users = format!(
        "Address|Permit|Category|Average {}/day|Inspections|Utility's samples|User's \
         samples|Reports due|Reports late|Violations|Significant noncompliance",
        units.volume_symbol()
    );
    sheet::workbook(
        site.locale(),
        &[
            tab("Users", &of_users, &users),
            tab(
                "Violations",
                "Violation|Point|Date|When|Parameter|Limit|Measured|Allowed|Status|Notice|Repeat \
                 sample|Responses",
                &violations,
            ),
            tab("Public notice", "Address|Quarter|Reason", &named),
        ],
    )
}
