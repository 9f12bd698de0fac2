//! The utility's own settings.

use serde_json::{Value, json};

use super::accounts::{value_choices, value_fields, with_value};
use super::as_themselves;
use super::entries::{as_input, lay_over, save, set};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Kind, writes};
use crate::app::web::input::Input;
use crate::app::web::route::Audience;
use crate::base::error::Result;
use crate::base::text::Choice;
use crate::rules::tariff::Period;
use crate::site::WebhookFormat;
use crate::site::template::DEFAULT_NOTICE;
use crate::site::written::{self, Entry};
use crate::store::Transaction;

const NOTICE: &str = "pretreatment.notice_text";

pub fn actions() -> Vec<Action> {
    let settings = |path, title, fields: Vec<Field>| {
        Action::new(path, title, Audience::Administrators, writes!(save_settings))
            .asks(fields)
            .starts_with(stored)
    };
    let webhook = || Field::text("id", "Its name here");
    vec![
        settings("settings/utility", "Save the utility", utility_fields()),
        settings("settings/mail", "Save the mail server", mail_fields())
            .about("Invoices and alerts are sent through it. Leave all blank to send none."),
        settings("settings/alerts", "Save the alert settings", alert_fields()),
        settings("settings/pretreatment", "Save the pretreatment rules", pretreatment_fields())
            .about("They start at the federal figures. Change those that your own code changes."),
        Action::new(
            "settings/values",
            "Set the value",
            Audience::Administrators,
            writes!(set_value),
        )
        .about("A figure that a tariff needs, for all accounts that have none of their own.")
        .asks([Field::listed("name", "Figure", |call| {
            value_choices(
                call.setup
                    .library
                    .iter()
                    .flat_map(|tariff| tariff.classes.values())
                    .filter(|class| class.period != Period::Once),
                false,
            )
        })])
        .asks(value_fields()),
        Action::new(
            "settings/webhooks",
            "Add a webhook",
            Audience::Administrators,
            writes!(set_webhook),
        )
        .about("Alerts are posted to it. Its address is not shown again.")
        .asks([webhook()])
        .asks(webhook_fields()),
        Action::new(
            "settings/webhooks/remove",
            "Remove the webhook",
            Audience::Administrators,
            writes!(remove_webhook),
        )
        .asks([webhook()]),
    ]
}

pub fn time_zone_field() -> Field {
    let zones = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
    Field::new("time_zone", "Time zone", Kind::Fixed(as_themselves(zones)))
        .hint("Choose a city that keeps your time, such as America/Chicago for Central.")
}

fn utility_fields() -> Vec<Field> {
    vec![
        Field::text("name", "Name"),
        time_zone_field(),
        Field::lines("address", "Address").optional(),
        Field::lines("remit_to", "Address for payments").optional().hint("If it differs."),
        Field::text("phone", "Telephone").optional(),
        Field::text("email", "E-mail address").optional(),
        Field::whole("days_to_pay", "Days to pay an invoice").optional(),
        Field::choice(
            "units",
            "Units",
            &[("us", "Gallons and pounds"), ("metric", "Cubic metres and kilograms")],
        )
        .optional(),
        Field::text("currency", "Currency").optional().hint("Its code, such as USD, NZD or GBP."),
        Field::choice(
            "date_style",
            "Dates are shown as",
            &[("iso", "2018-03-25"), ("month-first", "03/25/2018"), ("day-first", "25/03/2018")],
        )
        .optional(),
        Field::choice("paper", "Paper", &[("letter", "US Letter"), ("a4", "A4")]).optional(),
        Field::date("billing_since", "Outfall bills from")
            .optional()
            .hint("Earlier months were billed elsewhere, and are not listed as unbilled."),
        Field::whole("first_invoice_number", "First invoice number")
            .rare()
            .hint("It has no effect once an invoice is issued."),
        Field::whole("winter_first_month", "First month of winter use")
            .rare()
            .hint("1 for January."),
        Field::text("week_starts", "A week starts on").rare(),
        super::imports::date_order()
            .hint("For a file whose own rows leave it open, as 3/5/2018 does."),
        super::imports::decimal_mark()
            .hint("For a file whose own rows leave it open, as 1,240 does."),
    ]
}

fn mail_fields() -> Vec<Field> {
    let security = [("starttls", "STARTTLS"), ("tls", "TLS"), ("none", "None")];
    let fields = [
        Field::text("mail.host", "Server"),
        Field::text("mail.from", "Sender's address"),
        Field::choice("mail.security", "Encryption", &security),
        Field::whole("mail.port", "Port"),
        Field::text("mail.username", "User"),
        Field::text("mail.password_env", "Environment variable with the password")
            .hint("The password itself is never stored."),
        Field::text("mail.password_file", "Or a file on the server with it"),
        Field::text("mail.ca_file", "Certificate file on the server"),
    ];
    fields.map(Field::optional).into()
}

fn alert_fields() -> Vec<Field> {
    let fields = [
        Field::lines("alerts.email", "E-mail addresses to alert").hint("One on each line."),
        Field::text("alerts.clear_after", "Time back within a limit before the all-clear")
            .hint("As in 5m. So are the next three."),
        Field::text("alerts.silent_after", "Time without a reading before a meter is silent"),
        Field::text("alerts.flat_after", "Time that a counter may stand still"),
        Field::text("alerts.check_every", "Time between checks"),
        Field::number("alerts.slug_factor", "A slug is this many times the usual"),
        Field::number(
            "alerts.water_margin_percent",
            "Percent by which flow may exceed the water bought",
        ),
    ];
    fields.map(Field::optional).into()
}

fn pretreatment_fields() -> Vec<Field> {
    let numbers = [
        ("chronic_percent", "Chronic: percent of measurements"),
        ("technical_review_percent", "Technical review: percent of measurements"),
        ("conventional_factor", "Technical review: factor for conventional pollutants"),
        ("other_factor", "Technical review: factor for the others"),
        ("late_report_days", "Days late that make a report significant"),
        ("missed_milestone_days", "Days late that make a milestone significant"),
        ("notice_hours", "Hours to give notice of a violation"),
        ("resample_days", "Days to repeat a sample"),
        ("lowest_ph", "Lowest pH, where no limit says"),
        ("significant_gpd", "Gallons a day that make a user significant"),
        ("plant_share_percent", "Percent of the plant's capacity that does"),
        ("inspect_every_months", "Months between inspections of a significant user"),
        ("sample_every_months", "Months between samples of one"),
        ("report_every_months", "Months between its reports"),
        ("renew_days_before", "Days before a permit lapses that its renewal is due"),
    ];
    let mut fields = vec![
        Field::text("pretreatment.plant_capacity", "The plant's capacity")
            .optional()
            .hint("As in 8 MGD."),
        Field::prose(NOTICE, "Wording of a notice of violation").optional().hint(
            "Words in braces are filled in. A line that starts with # is a heading, and one with \
             - is a bullet.",
        ),
        Field::flag(
            "pretreatment.all_grounds_for_all_users",
            "Users that are not significant can be in significant noncompliance on every ground",
        )
        .rare(),
        Field::lines("pretreatment.conventional", "Conventional pollutants").rare(),
    ];
    fields.extend(
        numbers.map(|(name, label)| Field::number(format!("pretreatment.{name}"), label).rare()),
    );
    fields
}

fn webhook_fields() -> [Field; 4] {
    [
        Field::password("url", "Address").optional().hint("As in https://example.org/hook."),
        Field::text("url_env", "Or an environment variable with it").optional(),
        Field::text("token_env", "Environment variable with a bearer token").optional(),
        Field::choice("format", "Format", WebhookFormat::CHOICES)
            .optional()
            .hint("Outfall knows Slack and Google Chat by their addresses."),
    ]
}

fn stored(call: &Call) -> Result<Input> {
    let mut input = as_input(written::utility(&call.site().utility));
    input.0.entry(NOTICE.to_owned()).or_insert_with(|| DEFAULT_NOTICE.to_owned());
    Ok(input)
}

/// An action admits its own fields alone, so only those of one form are ever there.
async fn save_settings(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let fields = [utility_fields(), mail_fields(), alert_fields(), pretreatment_fields()].concat();
    let mut entry = lay_over(written::utility(&call.site().utility), call, &fields);
    if call.input.raw(NOTICE).replace("\r\n", "\n").trim() == DEFAULT_NOTICE.trim() {
        set(&mut entry, NOTICE, None);
    }
    save(call, tx, ("utility", ""), entry).await
}

async fn set_value(call: &Call, tx: &mut Transaction) -> Result<Done> {
    save(call, tx, ("utility", ""), with_value(written::utility(&call.site().utility), call)?).await
}

async fn set_webhook(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let id = call.input.text("id")?;
    replace_webhook(
        call,
        tx,
        id,
        Some(lay_over(Entry::from_iter([("id".to_owned(), json!(id))]), call, &webhook_fields())),
    )
    .await
}

async fn remove_webhook(call: &Call, tx: &mut Transaction) -> Result<Done> {
    replace_webhook(call, tx, call.input.text("id")?, None).await
}

async fn replace_webhook(
    call: &Call,
    tx: &mut Transaction,
    id: &str,
    with: Option<Entry>,
) -> Result<Done> {
    let mut entry = written::utility(&call.site().utility);
    let stored = entry
        .get("alerts")
        .and_then(|alerts| alerts.get("webhooks")?.as_array())
        .into_iter()
        .flatten();
    let webhooks = stored
        .filter(|hook| hook.get("id").is_none_or(|own| own != id))
        .cloned()
        .chain(with.map(Value::from))
        .collect();
    set(&mut entry, "alerts.webhooks", Some(webhooks));
    save(call, tx, ("utility", ""), entry).await
}
