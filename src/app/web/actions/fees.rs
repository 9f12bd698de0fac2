//! Connection fees, and the other fees that tariffs have.

use maud::html;

use super::{account, chosen_class, classes, day, input_fields};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Run, writes};
use crate::app::web::pages::bill::lines_table;
use crate::app::web::route::{Audience, handler};
use crate::base::calendar::past_or_today;
use crate::base::error::{Fault, Result};
use crate::base::message::Message;
use crate::records::{ChargePrice, TypedFee};
use crate::rules::tariff::Period;
use crate::services::billing::{charges, fees};
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    let priced = |action: Action| {
        let class =
            Field::listed("class", "Fee", |call| classes(call, |period| period == Period::Once));
        action
            .asks([class, account(), day("On")])
            .and_under("inputs", fee_inputs)
            .previewed_by(Run::Reads(handler!(estimate)))
    };
    vec![
        priced(Action::new("fees", "Invoice the fee", Audience::Staff, writes!(assess)))
            .about("The preview is an estimate, and charges nothing."),
        priced(Action::new(
            "fees/charge",
            "Put it on the next invoice",
            Audience::Staff,
            writes!(charge),
        )),
        Action::new(
            "fees/recalculate",
            "Book the difference",
            Audience::Staff,
            writes!(recalculate),
        )
        .about(
            "From the two highest weeks. A later recalculation books only the further difference.",
        )
        .asks([
            account(),
            Field::whole("year", "Year").optional(),
            Field::date("from", "Normal operation began on").optional(),
            Field::whole("fee", "Fee").optional(),
            Field::text("reason", "Reason for booking it in spite of the warnings").optional(),
        ]),
    ]
}

/// None until a class is chosen.
pub fn fee_inputs(call: &Call) -> Result<Vec<Field>> {
    Ok(chosen_class(call).map(|(_, class)| input_fields("inputs", class)).unwrap_or_default())
}

fn typed_fee(call: &Call) -> Result<TypedFee> {
    let (tariff, class) = chosen_class(call)?;
    Ok(TypedFee {
        tariff: tariff.to_owned(),
        class: class.name.clone(),
        inputs: call.input.under("inputs"),
    })
}

async fn estimate(call: &Call) -> Result<Done> {
    let section = charges::price_fee(
        &call.setup,
        &typed_fee(call)?,
        past_or_today(call.input.date("on")?, call.setup.today)?,
    )?;
    let view = html! {
        (lines_table(call, &section.lines, section.total()))
        @for working in &section.workings { p.muted { (working.replace('_', " ")) } }
    };
    let result = serde_json::json!({ "total": section.total(), "lines": section.lines });
    Done::saying(format!("It comes to {}", section.total().with_symbol(call.locale().currency)))
        .showing(view)
        .with_result(&result)
}

async fn assess(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (invoice, is_new) =
        fees::assess(tx, &call.account()?.id, typed_fee(call)?, call.input.date("on")?).await?;
    let message = format!(
        "The fee {} on invoice {}.",
        if is_new { "is" } else { "was already" },
        invoice.number
    );
    let warnings = invoice.back_dated(tx).await?.iter().map(|it| call.in_words(it)).collect();
    Done { warnings, ..Done::saying(message) }
        .with_id(invoice.number)
        .then(format!("/invoices/{}", invoice.number))
        .with_result(&serde_json::json!({ "total": invoice.total }))
}

async fn charge(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let (id, section) = charges::add(
        tx,
        &call.account()?.id,
        call.input.date("on")?,
        ChargePrice::Tariff(typed_fee(call)?),
    )
    .await?;
    Ok(Done::saying(format!(
        "{} will go on the next invoice.",
        section.total().with_symbol(call.locale().currency)
    ))
    .with_id(id))
}

pub fn recalculation_request(call: &Call) -> Result<fees::Request<'_>> {
    let input = &call.input;
    Ok(fees::Request {
        account: &call.account()?.id,
        fee: input.whole("fee")?,
        year: input.get("year").map(|_| input.year()).transpose()?,
        from: input.date("from")?,
    })
}

async fn recalculate(call: &Call, tx: &mut Transaction) -> Result<Done> {
    let reason = call.input.get("reason");
    let booked = fees::settle(tx, &recalculation_request(call)?, reason).await?;
    // A program reads the warnings in the answer.
    if !call.is_api && reason.is_none() && !booked.warnings.is_empty() {
        return Err(Fault::new(
            Message::joined(&booked.warnings, "; "),
            "Say why it is to be booked all the same.",
        )
        .in_field("reason")
        .into());
    }
    let message = match booked.note {
        Some(note) => format!(
            "Booked {} as {} {note}.",
            booked.adjustment.with_symbol(call.locale().currency),
            crate::services::billing::Kind::note_for(booked.adjustment).name()
        ),
        None => "Nothing more is owed either way.".to_owned(),
    };
    Done {
        id: booked.note,
        warnings: booked.warnings.iter().map(|it| call.in_words(it)).collect(),
        ..Done::saying(message)
    }
    .with_result(&booked.to_json())
}
