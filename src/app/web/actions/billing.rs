//! Issuing, correcting and sending invoices, and what is charged and paid.

use maud::html;

use super::{account, day, declared, reason};
use crate::app::web::badge::badge;
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, PREVIEW, Run, writes};
use crate::app::web::html::{cells, facts, maybe, notes, table, to_account, to_invoice, with_note};
use crate::app::web::pages::owed;
use crate::app::web::route::{Audience, handler};
use crate::base::error::{Fault, Result};
use crate::base::text::count;
use crate::documents::mail::MailStatus;
use crate::documents::{Selection, mail};
use crate::records::{ChargePrice, Payment};
use crate::services::billing::listing::ListedBill;
use crate::services::billing::{charges, ledger, month, rebill, verify};
use crate::services::records;
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    let only = || account().optional().hint("All accounts, if left blank.");

    vec![
        Action::new("bills/issue", "Issue the invoices", Audience::Staff, writes!(issue))
            .about("Numbers and freezes every bill that is not held. Nobody is billed twice.")
            .asks([Field::month("month", "Month"), day("Invoice date"), only().rare()]),
        Action::new("rebills/issue", "Issue the notes", Audience::Staff, writes!(issue_notes))
            .about("Books each difference from an issued invoice as a credit or debit note.")
            .asks([Field::month("month", "Month").optional(), only(), reason().optional()]),
        Action::new("invoices/void", "Void the invoice", Audience::Staff, writes!(void))
            .about(
                "Cancels it with its notes, so that its month can be billed afresh. This cannot \
                 be undone.",
            )
            .asks([Field::whole("number", "Invoice"), reason()]),
        Action::new("invoices/send", "Send them", Audience::Staff, Run::InSteps(handler!(send)))
            .heading("Send invoices by e-mail")
            .about("Mails each PDF to its account's addresses, unless it has already gone.")
            .asks([
                Field::month("month", "Month").optional(),
                Field::whole("number", "Or only this number").rare(),
                Field::flag("again", "Send again"),
            ])
            .previewed_by(Run::Reads(handler!(send))),
        Action::new("charges", "Add a charge or credit", Audience::Staff, writes!(charge))
            .about("It goes on the account's next invoice.")
            .asks([
                account(),
                Field::number("amount", "Amount").hint("Negative for a credit."),
                Field::text("label", "Its wording on the invoice"),
                reason(),
                day("It arose on"),
            ]),
        Action::new("payments", "Record a payment", Audience::Staff, writes!(pay))
            .asks(declared::fields(&Payment::inputs()))
            .asks([second()])
            .shown_with(handler!(owed::card)),
        Action::new("refunds", "Record a refund", Audience::Staff, writes!(refund))
            .asks(declared::fields(&Payment::refund_inputs()))
            .asks([second()])
            .shown_with(handler!(owed::card)),
        Action::new("verify", "Verify everything", Audience::Readers, Run::Reads(handler!(check)))
            .about(
                "Works every invoice out again from its evidence, and checks the audit trail. It \
                 may take some minutes.",
            )
            .asks([Field::text("head", "A hash that an earlier check gave").optional()]),
    ]
}

fn only(call: &Call) -> Vec<String> {
    call.input.owned("account").into_iter().collect()
}

async fn issue(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let month = call.input.need("month")?;
    let entries = month::issue(tx, month, &only(call), call.input.date("on")?).await?;
    let (issued, held) = (
        entries.iter().filter(|it| it.is_newly_issued).count(),
        entries.iter().filter(|it| it.bill.is_held()).count(),
    );
    let mut done =
        Done::saying(format!("Issued {} for {}.", count(issued, "invoice"), month.name()))
            .then(format!("/close/{month}"));
    done.warnings.extend(entries.iter().filter_map(|it| Some(call.in_words(it.warning.as_ref()?))));
    done.warnings.extend((held > 0).then(|| format!("Still held: {}", count(held, "account"))));
    done.with_result(
        &entries.iter().map(|entry| ListedBill::new(entry, month, false)).collect::<Vec<_>>(),
    )
}

async fn issue_notes(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let differences =
        rebill::issue(tx, call.input.maybe("month")?, &only(call), call.input.get("reason"))
            .await?;
    Done::saying(format!(
        "Issued {}.",
        count(differences.iter().filter(|it| it.note.is_some()).count(), "note")
    ))
    .with_result(&differences)
}

async fn void(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let number = call.input.id("number")?;
    let void = rebill::void(tx, number, call.input.text("reason")?).await?;
    Ok(Done::saying(format!("Invoice {number} is void, by notice {}.", void.number))
        .with_id(void.number))
}

async fn send(call: &Call) -> Result<Done> {
    let input = &call.input;
    let number = input.whole("number")?;
    let selection = Selection {
        number,
        month: if number.is_some() { None } else { Some(input.need("month")?) },
        ..Selection::default()
    };
    let mailed = mail::send(&call.db, &selection, input.flag("again"), input.flag(PREVIEW)).await?;
    let (status, verb) = if input.flag(PREVIEW) {
        (MailStatus::WouldBeSent, "would go")
    } else {
        (MailStatus::Sent, "went")
    };
    let rows = mailed.iter().map(|it| {
        cells![
            to_invoice(it.number),
            to_account(call, &it.account),
            it.to.join(", "),
            with_note(
                badge(it.status),
                it.detail.as_ref().map(|detail| call.in_words(detail)).unwrap_or_default()
            )
        ]
    });
    let message = format!(
        "{} of {} {verb}",
        mailed.iter().filter(|it| it.status == status).count(),
        count(mailed.len(), "document")
    );
    Done::saying(message)
        .showing(table(
            "Documents",
            "Number|Account|To|Outcome",
            rows,
            "Nothing has been issued for that month.",
        ))
        .with_result(&mailed)
}

async fn charge(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let input = &call.input;
    let price = ChargePrice::Amount {
        label: input.text("label")?.to_owned(),
        amount: input.need("amount")?,
        reason: input.text("reason")?.to_owned(),
    };
    let (id, section) = charges::add(tx, &call.account()?.id, input.date("on")?, price).await?;
    Ok(Done::saying(format!(
        "{} will go on the next invoice.",
        section.total().with_symbol(call.locale().currency)
    ))
    .with_id(id))
}

fn second() -> Field {
    Field::flag("second", "It is a second one with this reference").rare()
}

async fn receive(call: &Call, tx: &mut Transaction, is_refund: bool) -> Result<Done> {
    let typed = records::read(tx, &Payment::inputs(), &call.input.0).await?;
    let repeat = ledger::payments::seeming_repeat(tx, &typed, is_refund).await?;
    if let Some(repeat) = repeat.clone().filter(|_| !call.is_api && !call.input.flag("second")) {
        return Err(Fault::new(repeat, "If this really is another, tick the box.")
            .in_field("second")
            .into());
    }
    let (id, balance) = ledger::payments::record(tx, typed, is_refund).await?;
    Done {
        warnings: repeat.iter().map(|it| call.in_words(it)).collect(),
        ..Done::saying(format!(
            "Recorded. The balance is {}.",
            balance.with_symbol(call.locale().currency)
        ))
    }
    .with_id(id)
    .with_result(&serde_json::json!({ "balance": balance }))
}

async fn pay(call: &Call, tx: &mut Transaction) -> Result<Done> {
    receive(call, tx, false).await
}

async fn refund(call: &Call, tx: &mut Transaction) -> Result<Done> {
    receive(call, tx, true).await
}

async fn check(call: &Call) -> Result<Done> {
    let found = verify::verify(&call.db, call.input.get("head")).await?;
    let view = html! {
        (notes("bad", &found.faults))
        (notes("warn", found.measured_differently.iter().map(|note| call.in_words(note))))
        (facts([
            ("Invoices and notes worked out again", maybe(Some(found.invoices))),
            ("Audit entries checked", maybe(Some(found.audit_entries))),
            ("Readings not yet sealed", maybe(Some(found.unsealed_readings))),
            ("Hash to keep elsewhere", html! { code { (found.head) } }),
        ]))
    };
    Done::saying(if found.faults.is_empty() {
        "All is as it was recorded"
    } else {
        "Something was altered"
    })
    .showing(view)
    .with_result(&found)
}
