//! Adjustments, late charges, exports and locks, and the settings behind them.

use serde_json::Value;

use super::entries::{as_input, lay_over, save, set};
use super::{account, as_themselves, day, declared, reason};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Kind, writes};
use crate::app::web::input::Input;
use crate::app::web::route::Audience::{Administrators, Staff};
use crate::base::error::{Error, Fault, Result};
use crate::base::money::Money;
use crate::base::text::count;
use crate::documents::Selection;
use crate::documents::export::{Layout, batches};
use crate::records::Adjustment;
use crate::rules::ledger::revenue::Special;
use crate::services::billing::ledger::{adjustments, late, lock};
use crate::services::records;
use crate::site::written::{self, Entry};
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    vec![
        Action::new("adjustments", "Record the adjustment", Staff, writes!(adjust))
            .about("An opening balance, a write-off, or what happens to a deposit.")
            .asks(declared::fields(&Adjustment::inputs())),
        Action::new("late-charges", "Charge them", Staff, writes!(charge_late))
            .heading("Charge the late charges")
            .about("Posts the penalties and interest that have accrued.")
            .asks([
                day("Up to"),
                account().optional().hint("All accounts, if left blank."),
                Field::number("total", "Only if they come to").optional(),
            ]),
        Action::new("late-charges/waive", "Waive them", Staff, writes!(waive))
            .heading("Waive late charges")
            .about(
                "Whether they are charged or have only accrued. The statement shows the charge \
                 and the waiver.",
            )
            .asks([
                account(),
                reason(),
                Field::whole("invoice", "On invoice")
                    .optional()
                    .hint("All that are unpaid, if left blank."),
                Field::number("amount", "Only this much").optional(),
            ]),
        Action::new("lock", "Lock the books", Staff, writes!(lock_books))
            .about("Nothing can then be dated in that month or before it.")
            .asks([Field::month("month", "Through")]),
        Action::new("exports", "Export what is new", Staff, writes!(export))
            .about(
                "All that has not yet gone out in this layout. It is recorded, so that it goes \
                 only once.",
            )
            .asks([
                Field::listed("layout", "Layout", |call| as_themselves(Layout::names(call.site()))),
                Field::date("to", "Only what is dated before").optional(),
            ]),
        Action::new("settings/late-charges", "Save the rule", Administrators, writes!(save_rule))
            .about(
                "What the ordinance adds to a bill that is paid late. When it changes, give the \
                 new rule a first day of its own.",
            )
            .asks(rule_fields())
            .starts_with(latest_rule),
        Action::new(
            "settings/late-charges/remove",
            "Remove the rule",
            Administrators,
            writes!(remove_rule),
        )
        .asks([place()]),
        Action::new("settings/revenue-codes", "Add the code", Administrators, writes!(add_code))
            .about(
                "It takes each line that fits all that is filled in. The code with the most \
                 filled in is tried first.",
            )
            .asks(code_fields()),
        Action::new(
            "settings/revenue-codes/remove",
            "Remove the code",
            Administrators,
            writes!(remove_code),
        )
        .asks([place()]),
    ]
}

async fn adjust(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let typed = records::read(tx, &Adjustment::inputs(), &call.input.0).await?;
    let done = adjustments::record(tx, typed).await?;
    Done::saying(format!("Recorded. {}", done.in_words(call.locale())))
        .with_id(done.id)
        .with_result(&done)
}

async fn charge_late(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let only: Vec<String> = call.input.owned("account").into_iter().collect();
    let charges = late::charge(tx, &only, call.input.date("on")?).await?;
    let total = late::total(&charges);
    if call.input.maybe::<Money>("total")?.is_some_and(|previewed| previewed != total) {
        return Err(Error::refused(
            format!("the late charges now come to {}", call.money(total)),
            "Look at them again before you charge them.",
        ));
    }
    Done::saying(format!("Charged {} on {}.", call.money(total), count(charges.len(), "late bill")))
        .with_result(&charges)
}

async fn waive(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (input, account) = (&call.input, &call.account()?.id);
    let waived = late::waive(
        tx,
        account,
        input.whole("invoice")?,
        input.maybe("amount")?,
        input.text("reason")?,
    )
    .await?;
    Done::saying(format!("Waived {}.", call.money(waived)))
        .with_result(&serde_json::json!({ "waived": waived }))
}

async fn lock_books(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let lock = lock::through(tx, call.input.need("month")?).await?;
    Done::saying(format!("The books are locked through {}.", call.date(lock.through)))
        .with_id(lock.id)
        .with_result(&lock)
}

async fn export(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let selection = Selection { dated_before: call.input.date("to")?, ..Selection::default() };
    let layout = Layout::named(call.site(), call.input.text("layout")?)?;
    let (id, export) = batches::record(tx, &selection, &layout).await?;
    let message = id.map_or_else(
        || "Nothing is new in this layout.".to_owned(),
        |id| {
            format!(
                "Export {id} has {}, and is ready to download.",
                count(export.rows.len(), "row")
            )
        },
    );
    Ok(Done { id, ..Done::saying(message).then("/finance/exports") })
}

fn rule_fields() -> Vec<Field> {
    let periods = [
        ("month", "Each whole month"),
        ("month-begun", "Each month or part of one"),
        ("year", "A year, counted by the day"),
    ];
    let fields = [
        Field::date("since", "For bills that fall due from").hint("All bills, if left blank."),
        Field::text("clause", "Clause of the ordinance"),
        Field::whole("grace_days", "Days of grace after the due date"),
        Field::number("penalty_percent", "Penalty, as a percent of what is unpaid"),
        Field::number("penalty", "Penalty, as a fixed sum"),
        Field::number("interest_percent", "Interest, in percent"),
        Field::choice("interest_per", "That interest is for", &periods),
        Field::flag("compound", "Interest runs on the late charges too").rare(),
        Field::number("least_penalty", "Least penalty").rare(),
        Field::number("most_penalty", "Most penalty").rare(),
        Field::number("ignore_under", "Charge nothing on less than").rare(),
    ];
    fields.map(Field::optional).into()
}

fn code_fields() -> Vec<Field> {
    let kinds = Special::CHOICES.map(|(name, kind)| (name.to_owned(), kind.title().to_owned()));
    vec![
        Field::text("code", "Code"),
        Field::listed("class", "For the class", |call| {
            let classes = call.setup.library.iter().flat_map(|tariff| tariff.classes.keys());
            as_themselves(classes.collect::<std::collections::BTreeSet<_>>())
        })
        .optional(),
        Field::text("label", "For lines whose wording has").optional(),
        Field::new("kind", "Or else for", Kind::Fixed(kinds.into())).optional(),
        Field::listed("tariff", "Only under the tariff", |call| {
            as_themselves(call.setup.library.iter().map(|it| &it.id))
        })
        .rare(),
    ]
}

fn place() -> Field {
    Field::whole("place", "Its place in the list").hint("1 for the first.")
}

fn stored(call: &Call, key: &str) -> Vec<Entry> {
    let list = written::utility(&call.site().utility).remove(key).unwrap_or_default();
    let items = list.as_array().into_iter().flatten().filter_map(Value::as_object).cloned();
    items.map(|item| item.into_iter().filter(|(_, value)| !value.is_null()).collect()).collect()
}

async fn save_list(call: &Call, tx: &mut Transaction, key: &str, list: Vec<Entry>) -> Result<Done> {
    let mut utility = written::utility(&call.site().utility);
    set(&mut utility, key, Some(list.into()));
    save(call, tx, ("utility", ""), utility).await
}

fn latest_rule(call: &Call) -> Result<Input> {
    Ok(as_input(stored(call, "late_charges").pop().unwrap_or_default()))
}

async fn save_rule(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (mut rules, rule) =
        (stored(call, "late_charges"), lay_over(Entry::new(), call, &rule_fields()));
    rules.retain(|other| other.get("since") != rule.get("since"));
    rules.push(rule);
    save_list(call, tx, "late_charges", rules).await
}

async fn add_code(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (mut codes, code) =
        (stored(call, "revenue_codes"), lay_over(Entry::new(), call, &code_fields()));
    codes.insert(codes.iter().take_while(|other| other.len() >= code.len()).count(), code);
    save_list(call, tx, "revenue_codes", codes).await
}

async fn remove(call: &Call, tx: &mut Transaction, key: &str) -> Result<Done> {
    let (mut list, place) = (stored(call, key), call.input.whole::<usize>("place")?.unwrap_or(0));
    if !(1..=list.len()).contains(&place) {
        return Err(Fault::new("the list has no such place", "Look at the list again.")
            .in_field("place")
            .into());
    }
    list.remove(place - 1);
    save_list(call, tx, key, list).await
}

async fn remove_rule(call: &Call, tx: &mut Transaction) -> Result<Done> {
    remove(call, tx, "late_charges").await
}

async fn remove_code(call: &Call, tx: &mut Transaction) -> Result<Done> {
    remove(call, tx, "revenue_codes").await
}
