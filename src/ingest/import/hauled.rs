//! Haulers' loads.

use std::collections::BTreeMap;

use super::accounts::{ACCOUNT, account, headers, volume};
use super::header::{Names, UNIT};
use super::table::{Plan, Table, doubts_of_flow};
use super::{At, Import};
use crate::base::calendar::Days;
use crate::base::error::{Fault, Result};
use crate::base::message::{Name, Remedy, message};
use crate::base::plain_text::one_line;
use crate::base::units::Unit;
use crate::records::HauledLoad;
use crate::rules::metering::lab::letters_and_digits;
use crate::rules::tariff::Source;
use crate::store::Transaction;

pub async fn read(tx: &mut Transaction, import: &mut Import<'_>) -> Result<()> {
    let required: [Names; 4] = [
        &["date", "day", "received"],
        ACCOUNT,
        &["kind", "type", "wastetype", "waste"],
        &["gallons", "volume", "gal", "quantity"],
    ];
    let (kinds, mut loads) = (billable_kinds(tx, import).await?, Vec::new());
    for (header, [date, of, kind, gallons]) in
        headers(import, required, "date,account,kind,gallons")?
    {
        let ticket = header.column(&["ticket", "ticketno", "manifest", "manifestno"]);
        let roles = [
            (Some(date), "date"),
            (Some(of), "account"),
            (Some(kind), "kind"),
            (Some(gallons), "gallons"),
            (ticket, "ticket"),
            (header.column(UNIT), "unit"),
        ];
        let plan = Plan {
            roles: &roles,
            values: &[gallons],
            dates: &[date],
            doubt: Some(doubts_of_flow),
            ..Plan::default()
        };
        let table = Table::survey(import, header, &plan)?;
        table.each_row(import, |import, row| {
            let read = || {
                let account = account(import, &table, row, of)?;
                let day = table.written(row, date, None)?.local.date();
                import.not_ahead(day, day)?;
                let kind = kind_named(table.required(row, kind)?, &account, &kinds)?;
                let ticket = ticket
                    .map(|column| row.cell(column))
                    .filter(|ticket| !ticket.is_empty())
                    .map(one_line)
                    .transpose()?;
                let volume = volume(
                    &table,
                    row,
                    gallons,
                    import.site.locale().units.either(Some(Unit::GALLON), None),
                )?;
                Ok((import.at(row.line), HauledLoad { account, day, kind, volume, ticket }))
            };
            loads.extend(import.check(row.line, read()));
            Ok(())
        })?;
    }
    store_loads(tx, import, loads).await
}

/// A kind that no tariff prices would be stored and never billed.
fn kind_named(
    written: &str,
    account: &str,
    kinds: &BTreeMap<String, Vec<String>>,
) -> Result<String, Fault> {
    let known = kinds.get(account).ok_or_else(|| {
        Fault::new(
            message![Name::account(account), " has no service that bills hauled loads"],
            message!["Give it the hauler class in ", Remedy::SetUp, "."],
        )
    })?;
    let spellings =
        [written, written.split(' ').next().unwrap_or_default()].map(letters_and_digits);
    let meant = known.iter().find(|known| spellings.contains(&letters_and_digits(known)));
    meant.cloned().ok_or_else(|| Fault::unknown("kind", written, known))
}

async fn billable_kinds(
    tx: &mut Transaction,
    import: &mut Import<'_>,
) -> Result<BTreeMap<String, Vec<String>>> {
    let library = tx.library().await?;
    let mut kinds: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (account, service) in import
        .site
        .accounts
        .values()
        .flat_map(|account| account.services.iter().map(move |service| (account, service)))
    {
        for input in library
            .lineage(&service.tariff)?
            .into_iter()
            .filter_map(|tariff| tariff.classes.get(&service.class))
            .flat_map(|class| &class.inputs)
        {
            if let Source::Hauled(kind, _) = &input.source {
                let known = kinds.entry(account.id.clone()).or_default();
                known.extend((!known.contains(kind)).then(|| kind.clone()));
            }
        }
    }
    Ok(kinds)
}

/// A truck can bring the same load twice in a day, so each stored load answers for one row only.
async fn store_loads(
    tx: &mut Transaction,
    import: &mut Import<'_>,
    loads: Vec<(At, HauledLoad)>,
) -> Result<()> {
    let (mut matched, mut tickets, mut new) =
        (std::collections::BTreeSet::new(), BTreeMap::new(), Vec::new());
    for (at, load) in loads {
        let line = import.go_to(at);
        import.preview(|| {
            message![
                format!("line {line}: "),
                Name::account(&load.account),
                format!(" brought {} of {} on ", load.volume.grouped(), load.kind),
                load.day
            ]
        });
        if let Some(first_line) = load.ticket.clone().and_then(|ticket| {
            tickets.insert((load.account.clone(), ticket, load.kind.clone(), load.day), line)
        }) {
            import.reject(
                line,
                Fault::new(
                    format!("line {first_line} has the same ticket"),
                    "Remove one row, or correct its ticket.",
                ),
            );
        }
        let stored = tx.records::<HauledLoad>(&load.account, Days::one(load.day)).await?;
        if stored.iter().any(|stored| stored.record == load && matched.insert(stored.id)) {
            import.report.already_stored += 1;
            continue;
        }
        if let Some(other) = stored.iter().find(|stored| {
            load.ticket.is_some()
                && stored.record.ticket == load.ticket
                && stored.record.kind == load.kind
        }) {
            import
                .supersede(
                    tx,
                    line,
                    other.id,
                    message!["this ticket is stored as ", other.record.volume.grouped()],
                )
                .await?;
        }
        import.touches(load.day);
        new.push(load);
    }
    import.report.added = new.len();
    tx.add_records(&new).await.map(drop)
}
