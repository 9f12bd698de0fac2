//! The list of businesses, one business, and its timeline.

use schemars::JsonSchema;
use serde::Serialize;

use crate::app::program::{Request, Shown, View, cases, inspections, name_of, permits, to_user};
use crate::base::error::Result;
use crate::base::outline::{Button, Cell, Outline, Tone, row};
use crate::base::text::{Choice, sentence};
use crate::program::enforcement::{self, case_file};
use crate::program::inventory::proposals::{self, ClassProposal};
use crate::program::inventory::{self, Business, Classes};
use crate::rules::program::class::UserClass;
use crate::services::records;
use crate::store::Session;

#[derive(Serialize, JsonSchema)]
struct ListedBusiness {
    #[serde(flatten)]
    business: Business,
    /// The class that its measured flow and load call for, if that is another.
    proposal: Option<ClassProposal>,
}

#[derive(Serialize, JsonSchema)]
struct TimelineEntry {
    id: i64,
    date: chrono::NaiveDate,
    kind: &'static str,
    what: String,
    note: String,
    /// Why it no longer counts.
    withdrawn: Option<String>,
}

pub fn views() -> Vec<View> {
    vec![
        View::list::<ListedBusiness>(
            ("user list", "program/users"),
            "List every business, with any change of class that is proposed",
            run!(list),
        ),
        View::one::<ListedBusiness>(
            ("user show", "program/users/{account}"),
            "Show a business, with its permits, inspections and cases",
            run!(one),
        ),
        View::list::<TimelineEntry>(
            ("user timeline", "program/users/{account}/timeline"),
            "List all that has happened to a user, oldest first",
            run!(timeline),
        ),
    ]
}

fn reclassify(it: &ClassProposal) -> Button {
    Button::form(
        "program/user/classify",
        &[("account", &it.account), ("class", &it.class)],
        "Set this class",
    )
}

async fn list(session: &mut Session, request: &Request<'_>) -> Result<Shown> {
    let (setup, site) = (request.setup, &request.setup.site);
    let (all, mut proposed) = (
        inventory::list(session, setup, None).await?,
        proposals::list(session, setup, None).await?,
    );
    let mut page = Outline::new("Users", "Every business, billed or not");
    page.buttons = vec![Button::form("program/user/add", &[], "Add a business")];
    if !proposed.is_empty() {
        page.heading("Proposed changes of class");
        let row = |it: &ClassProposal| {
            row![
                to_user(site, &it.account),
                it.class.label(),
                sentence(&it.reason),
                vec![reclassify(it)]
            ]
        };
        page.table("User|Proposed class|Why|", proposed.iter().map(row), "");
    }
    page.heading("Businesses");
    let row = |it: &Business| {
        let codes = it.survey.iter().flat_map(|it| {
            let naics = it.naics.iter().map(|it| format!("NAICS {it}"));
            naics.chain(it.sic.iter().map(|it| format!("SIC {it}")))
        });
        let billed = match (it.open, it.billed) {
            (false, _) => "Closed",
            (_, true) => "Yes",
            (_, false) => "No",
        };
        let user = to_user(site, &it.account).with_note(it.site_address());
        row![
            user,
            &it.class_in_words,
            codes.collect::<Vec<_>>().join(", "),
            it.permit.as_ref(),
            billed
        ]
    };
    page.table("Business|Class|Codes|Permit|Billed", all.iter().map(row), "None is listed yet.");
    let listed = |business: Business| {
        let proposal = proposed.extract_if(.., |it| it.account == business.account).next();
        ListedBusiness { business, proposal }
    };
    Shown::new(&all.into_iter().map(listed).collect::<Vec<_>>(), page)
}

async fn one(session: &mut Session, request: &Request<'_>) -> Result<Shown> {
    let (setup, account) = (request.setup, request.account()?);
    let (site, it) = (&*setup.site, inventory::one(session, setup, account).await?);
    let (classes, locale) = (Classes::read(session, site, Some(account)).await?, site.locale());
    let proposal = proposals::list(session, setup, Some(account)).await?.pop();
    let form = |path, label| Button::form(path, &[("account", &account)], label);
    let withdraw = |id: i64, label| vec![Button::form("withdrawals", &[("id", &id)], label)];
    let mut page = Outline::new(&it.name, it.site_address());
    page.buttons = vec![
        Button::page(format!("/program/users/{account}/timeline"), "Timeline"),
        Button::page(format!("/accounts/{account}"), "Account"),
    ];
    let mut buttons = vec![form("program/user/classify", "Set the class")];
    buttons.extend(match it.class {
        Some(UserClass::NonSignificantCategorical) => {
            Some(form("program/user/certify", "Record its certification"))
        }
        Some(class) if class.is_significant() => {
            Some(form("program/user/slug", "Evaluate slug control"))
        }
        _ => None,
    });
    page.heading_with("Class", buttons);
    classes
        .disagreement(account, setup.today)
        .into_iter()
        .for_each(|text| page.notice(Tone::Warn, text));
    if let Some(it) = &proposal {
        page.notice(
            Tone::Warn,
            format!("Proposed class: {}. {}", it.class.label(), sentence(&it.reason)),
        );
    }
    let slug =
        it.slug_control.as_ref().map(|it| Cell::from(it.finding()).with_note(locale.date(it.day)));
    page.facts([("Class", (&it.class_in_words).into()), ("Slug control", slug.into())]);
    let history = classes.history(account).iter().rev();
    page.table(
        "From|Class|Reason",
        history.map(|it| row![locale.date(it.day), it.text(site), &it.reason]),
        "",
    );
    page.heading_with("Survey", vec![form("program/user/survey", "Record a survey")]);
    match &it.survey {
        None => page.paragraph("It has not been surveyed."),
        Some(survey) => page.facts([
            ("Surveyed on", locale.date(survey.day).into()),
            ("Mailing address", it.mailing_address.join(", ").into()),
            ("NAICS", survey.naics.join(", ").into()),
            ("SIC", survey.sic.join(", ").into()),
            ("Processes", survey.processes.join("; ").into()),
            ("Receiving plant", survey.plant.as_ref().into()),
        ]),
    }
    page.heading_with("Contacts", vec![form("program/user/contact", "Add a contact")]);
    let contacts = it.contacts.iter().map(|own| {
        let it = &own.contact;
        row![
            it.role.label(),
            &it.name,
            it.phone.as_ref(),
            it.email.as_ref(),
            withdraw(own.id, "Remove")
        ]
    });
    page.table("Role|Name|Telephone|E-mail|", contacts, "It has none.");
    let held = crate::program::permits::list(session, setup, Some(account)).await?;
    page.heading_with("Permits", permits::next_steps(account, &held));
    page.blocks.push(permits::table(site, &held, false));
    page.heading_with("Inspections", vec![form("program/inspection/plan", "Plan an inspection")]);
    let mut made = crate::program::inspections::list(session, Some(account)).await?;
    made.reverse();
    page.blocks.push(inspections::table(setup, made.iter(), false));
    page.heading_with("Enforcement", vec![form("program/case/open", "Open a case")]);
    page.blocks.push(cases::table(setup, &enforcement::list(session, setup, Some(account)).await?));
    Shown::new(&ListedBusiness { business: it, proposal }, page)
}

async fn timeline(session: &mut Session, request: &Request<'_>) -> Result<Shown> {
    let (setup, account) = (request.setup, request.account()?);
    let mut page = Outline::new(format!("Timeline of {}", name_of(&setup.site, account)), "");
    page.buttons = vec![Button::page(format!("/program/users/{account}"), "The user")];
    let history = records::history(session, &setup.site, account).await?;
    page.heading("Timeline");
    page.blocks.push(case_file::timeline(&setup.site, &history));
    let entry = |it: &records::HistoryEntry| TimelineEntry {
        id: it.id,
        date: it.line.day,
        kind: it.heading,
        what: it.line.what.to_string(),
        note: it.line.note.clone(),
        withdrawn: it.withdrawn.as_ref().map(ToString::to_string),
    };
    Shown::new(&case_file::oldest_first(&history).into_iter().map(entry).collect::<Vec<_>>(), page)
}
