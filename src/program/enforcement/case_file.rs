//! A whole case as one document, for the utility's attorney.

use super::fines::Assessed;
use super::{CaseState, Listed, closing};
use crate::base::calendar::{Days, Month};
use crate::base::error::Result;
use crate::base::outline::{Block, Cell, Outline, Tone, row};
use crate::base::text::{Choice, upper_first};
use crate::documents::letter;
use crate::program::permits::{self, clauses, papers};
use crate::program::{inspections, inventory, plant};
use crate::services::pretreatment::samples;
use crate::services::pretreatment::violations::Status;
use crate::services::setup::Setup;
use crate::services::{attachments, records};
use crate::site::Site;
use crate::store::Session;

impl Assessed {
    /// How it stands, with the invoices that it is on as a note.
    pub fn standing(&self, setup: &Setup) -> Cell {
        let each = self.charges.iter().map(|it| {
            let amount = it.total.with_symbol(setup.site.locale().currency);
            it.invoice.map_or(format!("{amount} waits for the next invoice"), |number| {
                format!("{amount} is on invoice {number}")
            })
        });
        let state = match self.charges.iter().all(|it| it.invoice.is_some()) {
            _ if self.stayed => Cell::badge(Tone::Warn, "Stayed"),
            _ if self.charges.is_empty() => Cell::badge(Tone::Plain, "Nothing is owed"),
            true => Cell::badge(Tone::Good, "Invoiced"),
            false => Cell::badge(Tone::Plain, "To be invoiced"),
        };
        state.with_note(each.collect::<Vec<_>>().join("; "))
    }
}

pub fn oldest_first(history: &[records::HistoryEntry]) -> Vec<&records::HistoryEntry> {
    let mut all = Vec::from_iter(history);
    all.sort_by_key(|it| (it.line.day, it.id));
    all
}

pub fn timeline(site: &Site, history: &[records::HistoryEntry]) -> Block {
    let row = |it: &records::HistoryEntry| {
        let note = it.note(site);
        let what = Cell::from(papers::upper_unless_ph(&site.words(&it.line.what))).with_note(note);
        row![site.locale().date(it.line.day), it.heading, what, it.id.to_string()]
    };
    let rows = oldest_first(history).into_iter().map(row);
    Block::table("Date|Kind|What|>Id", rows, "Nothing has been noted yet.")
}

async fn add_samples(
    session: &mut Session,
    setup: &Setup,
    case: &Listed,
    file: &mut Outline,
) -> Result<()> {
    let (site, mut rows) = (&setup.site, Vec::new());
    for point in site.points_of(&case.account) {
        let own = || case.violations.iter().filter(|it| it.point == point.id);
        let Some(first) = own().map(|it| it.date).min() else { continue };
        let days = Days::between(
            Some(Month::of(first).first_day()),
            case.closed.map(crate::base::calendar::next_day),
        );
        for it in samples::records(session, site, &point.id, days).await? {
            let is_cited = own().any(|own| own.results.contains(&it.id));
            if !is_cited && own().all(|own| own.parameter != it.parameter) {
                continue;
            }
            let joined = |parts: [Option<String>; 3]| {
                parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
            };
            let lacks = (!it.missing.is_empty())
                .then(|| format!("not on record: {}", it.missing.join(", ")));
            let remarks: Vec<String> =
                it.flags.iter().map(|it| site.words(it)).chain(lacks).collect();
            rows.push(row![
                Cell::from(site.locale().date(it.date)).with_note(site.point_label(&point.id)),
                Cell {
                    tone: is_cited.then_some(Tone::Bad),
                    ..format!("{} {}", it.parameter, it.result).into()
                },
                Cell::from(format!("By the {}", it.sampled_by.name())).with_note(joined([
                    it.sampler,
                    it.sample_type,
                    it.sample
                ])),
                Cell::from(joined([it.analyst, it.method, None])).with_note(remarks.join("; ")),
            ]);
        }
    }
    file.heading("Samples");
    file.paragraph(
        "These are all the results for the case's parameters while it ran. Those in bold are \
         behind a violation.",
    );
    file.table("Taken|Result|Sampling|Analysis", rows, "The case rests on no sample.");
    Ok(())
}

async fn add_permits(
    session: &mut Session,
    setup: &Setup,
    case: &Listed,
    file: &mut Outline,
) -> Result<()> {
    let (site, adopted) = (&*setup.site, plant::bases(session).await?);
    let issues = permits::issues(session, Some(&case.account)).await?;
    let dates = || case.violations.iter().map(|it| it.date).chain(case.opened);
    for (permit, _) in
        site.permits_of(&case.account).filter(|(_, days)| dates().any(|it| days.contains(it)))
    {
        let reasoning = permits::draft::reasoning_of(&issues, Some(&permit.id));
        let said = clauses::of(site, permit, permit.since, (&reasoning, &adopted));
        file.heading(format!(
            "Permit {}, from {}",
            permit.id,
            site.locale().long_date(permit.since)
        ));
        file.blocks.extend([
            papers::limits_table(site, &said, true),
            papers::sampling_table(site, &said),
            papers::reports_table(site, &said),
        ]);
    }
    Ok(())
}

pub async fn outline(session: &mut Session, setup: &Setup, case: &Listed) -> Result<Outline> {
    let (site, locale) = (&*setup.site, setup.site.locale());
    let (user, number) =
        (inventory::one(session, setup, &case.account).await?, case.number.unwrap_or_default());
    let mut file = Outline::new(format!("Case {number}: {}", user.name), user.site_address());
    file.on_paper_as(
        "Case file",
        &[("Case", number.to_string()), ("As of", locale.long_date(setup.today))],
    );
    file.notice(Tone::Plain, "This file has staff's notes. It is not for the user.");
    let contacts =
        user.contacts.iter().map(|it| format!("{} ({})", it.contact.name, it.contact.role.label()));
    file.facts([
        ("Class", (&user.class_in_words).into()),
        ("Contacts", contacts.collect::<Vec<_>>().join("; ").into()),
        ("Opened", case.opened.map(|it| locale.long_date(it)).into()),
        ("Closed", case.closed.map(|it| locale.long_date(it)).into()),
        ("Assigned to", case.assigned_to.as_ref().into()),
    ]);
    file.heading("Violations");
    file.blocks.push(Block::Table(letter::violations_table(site, &case.violations)));
    let withdrawn = case.violations.iter().filter(|it| it.status == Status::Withdrawn);
    file.bullets(withdrawn.map(|it| {
        format!(
            "No. {} was withdrawn: {}",
            it.id,
            site.words(it.reason.clone().unwrap_or_default())
        )
    }));
    file.heading("Steps");
    let steps = case
        .steps
        .iter()
        .map(|it| row![locale.date(it.date), Cell::from(&it.what).with_note(&it.note), &it.by]);
    file.table("Date|Step|By", steps, "None has been taken.");
    file.heading("Fines and costs");
    let assessed = case.assessed.iter().map(|it| {
        row![
            locale.date(it.date),
            &it.label,
            it.amount.with_symbol(locale.currency),
            it.standing(setup)
        ]
    });
    file.table("Date|For|>Amount|State", assessed, "There are none.");
    if case.state == CaseState::Open {
        let shown = closing::return_to_compliance(session, setup, case).await?;
        file.heading("Return to compliance");
        file.bullets(shown.lacking.into_iter().chain(shown.evidence));
    }
    add_samples(session, setup, case, &mut file).await?;
    add_permits(session, setup, case, &mut file).await?;
    file.heading("The user's timeline");
    file.blocks.push(timeline(site, &records::history(session, site, &case.account).await?));
    file.heading("Files on record");
    let files = attachments::list(session, Some(&case.account)).await?.into_iter().map(|it| {
        row![
            locale.date(it.date),
            Cell::from(it.name).with_note(format!("SHA-256 {}", it.sha256)),
            upper_first(&site.words(&it.about))
        ]
    });
    file.table("Kept on|File|About", files, "There are none.");
    file.blocks
        .extend(case.responses().filter_map(|(_, it)| it.letter.clone()).map(Block::Enclosure));
    let first = case.violations.iter().map(|it| it.date).chain(case.opened).min();
    for it in inspections::list(session, Some(&case.account)).await? {
        let is_meanwhile =
            Some(it.date) >= first && case.closed.is_none_or(|closed| it.date <= closed);
        if is_meanwhile && it.state == inspections::InspectionState::Finished {
            file.blocks
                .push(Block::Enclosure(inspections::report::outline(setup, &it, |_| Vec::new())?));
        }
    }
    Ok(file)
}
