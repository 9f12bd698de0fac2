//! Mails invoices, keeping a record so that a repeat sends nothing twice.

use std::time::Duration;

use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Tokio1Executor};
use serde::Serialize;

use super::Selection;
use super::handover::{Courier, Handed, refusals};
use super::invoice::{self, Printable};
use crate::base::calendar::Days;
use crate::base::error::{Error, Fault, Result};
use crate::base::message::{Message, Remedy, message};
use crate::base::money::Money;
use crate::base::text::named_enum;
use crate::records::{Delivery, DeliveryState};
use crate::services::action;
use crate::services::billing::Document;
use crate::site::{Mail, MailSecurity, Site};
use crate::store::{Db, Session, Transaction};

pub(super) const TIMEOUT: Duration = Duration::from_secs(60);

pub type Transport = AsyncSmtpTransport<Tokio1Executor>;

named_enum! {
    pub enum MailStatus {
        Sent = "sent",
        AlreadySent = "already sent",
        WouldBeSent = "would be sent",
        Void = "void",
        NoAddress = "no address",
        Failed = "failed",
        Uncertain = "uncertain",
    }
}

#[derive(Serialize)]
pub struct Mailed {
    pub number: i64,
    pub account: String,
    pub to: Vec<String>,
    /// `sent`, `already sent`, `would be sent`, `void`, `no address`, `failed` or `uncertain`.
    pub status: MailStatus,
    pub detail: Option<Message>,
    /// Those of `to` that the server refused, when it took the rest.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub refused: Vec<String>,
}

impl Mailed {
    pub fn needs_attention(&self) -> bool {
        [MailStatus::NoAddress, MailStatus::Failed, MailStatus::Uncertain].contains(&self.status)
            || !self.refused.is_empty()
    }
}

pub fn transport(mail: &Mail) -> Result<Transport, Fault> {
    let unusable = |why: &dyn std::fmt::Display| {
        Fault::new(
            format!("the mail settings cannot be used: {why}"),
            message!["Check ", Remedy::MailServer, " in ", Remedy::SetUp, "."],
        )
    };
    let secured = || {
        let mut tls = TlsParameters::builder(mail.host.clone());
        if let Some(path) = &mail.login.ca_file {
            let pem = std::fs::read(path)
                .map_err(|error| unusable(&format_args!("{}: {error}", path.display())))?;
            tls = tls.certificate_store(CertificateStore::None).add_root_certificate(
                Certificate::from_pem(&pem).map_err(|error| unusable(&error))?,
            );
        }
        tls.build().map_err(|error| unusable(&error))
    };
    let tls = match mail.security {
        MailSecurity::StartTls => Tls::Required(secured()?),
        MailSecurity::Tls => Tls::Wrapper(secured()?),
        MailSecurity::None => Tls::None,
    };
    let mut builder =
        Transport::builder_dangerous(&mail.host).port(mail.port).tls(tls).timeout(Some(TIMEOUT));
    if let (Some(username), Some(password)) = (&mail.login.username, &mail.login.password) {
        builder = builder.credentials(Credentials::new(username.clone(), password.reveal()?));
    }
    Ok(builder.build())
}

/// A message's headers. lettre encodes each, so a name cannot add one of its own.
pub fn addressed(
    site: &Site,
    mail: &Mail,
    to: &[String],
    subject: String,
    id: &str,
) -> Result<lettre::message::MessageBuilder, Fault> {
    let mailbox = |name: Option<&String>, address: &str| {
        address.parse().map(|address| Mailbox::new(name.cloned(), address)).map_err(|_| {
            Fault::new(
                format!("{address} is not an e-mail address"),
                message!["Correct it in ", Remedy::SetUp, "."],
            )
        })
    };
    let from = mailbox(Some(&site.utility.name), &mail.from)?;
    let message_id = format!("<outfall.{id}@{}>", from.email.domain());
    to.iter().try_fold(
        lettre::Message::builder().from(from).subject(subject).message_id(Some(message_id)),
        |builder, address| Ok(builder.to(mailbox(None, address)?)),
    )
}

/// A plain message to one address. `id` lets a mail program know a repeat. Gives why it failed.
pub async fn send_text(
    site: &Site,
    (to, id): (&str, &str),
    subject: String,
    text: String,
) -> Result<(), String> {
    let server = site.utility.mail.as_ref().ok_or("no mail server is set")?;
    let letter =
        addressed(site, server, &[to.to_owned()], subject, id).map_err(|it| it.cause_text())?;
    let letter = letter.header(ContentType::TEXT_PLAIN).body(text).map_err(|it| it.to_string())?;
    let transport = transport(server).map_err(|fault| fault.cause_text())?;
    let sent = tokio::time::timeout(TIMEOUT, transport.send(letter)).await;
    sent.map_err(|_| "it did not answer")?.map(drop).map_err(|error| error.to_string())
}

fn letter(
    site: &Site,
    mail: &Mail,
    printable: &Printable,
    to: &[String],
    id: &str,
) -> Result<lettre::Message> {
    let Document { name, utility, total, due, .. } = &printable.document;
    let (title, period) = (printable.title(), printable.document.period());
    let amount = if printable.amount_due() > Money::ZERO {
        format!(
            "{} is due by {}.",
            printable.amount_due().with_symbol(utility.locale.currency),
            utility.locale.long_date(*due)
        )
    } else if *total >= Money::ZERO {
        "There is nothing to pay.".to_owned()
    } else {
        format!("{} is credited to your account.", (-*total).with_symbol(utility.locale.currency))
    };
    let signature = std::iter::once(&utility.name)
        .chain(&utility.phone)
        .chain(&utility.email)
        .cloned()
        .collect::<Vec<_>>()
        .join("\n");
    let text = format!("{name}:\n\n{title}, for {period}, is attached. {amount}\n\n{signature}\n");
    let pdf = ContentType::parse("application/pdf").unwrap_or(ContentType::TEXT_PLAIN);
    let attachment = Attachment::new(printable.file_name())
        .body(invoice::to_pdf(std::slice::from_ref(printable))?, pdf);
    let builder =
        addressed(site, mail, to, format!("{title} from {}, for {period}", utility.name), id)?;
    builder
        .multipart(MultiPart::mixed().singlepart(SinglePart::plain(text)).singlepart(attachment))
        .map_err(|error| {
            Error::refused(
                format!("{title} cannot be mailed: {error}"),
                "Check the account's addresses.",
            )
        })
}

/// It cannot be one transaction: each sending is on record before it begins.
/// With `again`, what was sent before, or may have been, goes out once more.
pub async fn send(
    db: &Db,
    selection: &Selection,
    again: bool,
    dry_run: bool,
) -> Result<Vec<Mailed>> {
    let mut session = db.read().await?;
    if !dry_run {
        session.refuse_if_copy().await?;
    }
    let (site, installation, documents) = (
        session.site().await?,
        session.installation_id().await?,
        selection.documents(&mut session).await?,
    );
    drop(session);
    let mail = site.utility.mail.as_ref().ok_or_else(|| {
        Fault::new(
            "no mail server is set",
            message![
                "Add ",
                Remedy::MailServer,
                " with its host and from address to ",
                Remedy::SetUp,
                Remedy::CommandLineOnly(", and apply it"),
                "."
            ],
        )
    })?;
    let mut courier = Courier::new(transport(mail)?);
    let mut outcomes = Vec::new();
    for document in documents {
        let (number, account, to) = (
            document.number,
            document.account.clone(),
            site.account(&document.account)?.email.clone(),
        );
        let mut session = db.read().await?;
        let printable = Printable::load(&mut session, document).await?;
        let obstacle = obstacle_to(&mut session, &printable, &to, again).await?;
        // A mail program hides a letter whose id it has seen, and a second copy is meant to show.
        let id = match deliveries(&mut session, &printable.document).await?.len() {
            earlier if again && earlier > 0 => format!("{installation}.{number}.{earlier}"),
            _ => format!("{installation}.{number}"),
        };
        drop(session);
        let mut refused = Vec::new();
        let note = async |tx: &mut Transaction, state, to: Vec<String>, action: String| {
            let (account, day) = (account.clone(), site.zone().day_of(tx.now));
            tx.add_record(Delivery { account, day, invoice: number, to, state }).await?;
            tx.audit(&action, "").await
        };
        let (status, detail) = 'outcome: {
            if let Some(outcome) = obstacle.or(dry_run.then_some((MailStatus::WouldBeSent, None))) {
                break 'outcome outcome;
            }
            let letter = letter(&site, mail, &printable, &to, &id)?;
            // Recorded first: a crash can then leave it uncertain, but never send a second copy.
            let begin = async |tx: &mut Transaction| {
                let obstacle = obstacle_to(tx, &printable, &to, again).await?;
                if obstacle.is_none() {
                    note(
                        tx,
                        DeliveryState::Started,
                        to.clone(),
                        format!("began to mail {number} to {}", to.join(", ")),
                    )
                    .await?;
                }
                Ok(obstacle)
            };
            if let Some(outcome) = action::perform(db, begin).await? {
                break 'outcome outcome;
            }
            let handed = courier.hand_over(&letter).await;
            if let Handed::Taken { refused: some } = &handed {
                refused.extend(some.iter().map(|(address, _)| address.clone()));
            }
            let (state, outcome) = outcome_of(handed);
            if let Some(state) = state {
                let ended = format!("mailing {number}: {}", outcome.0);
                let to = to.iter().filter(|it| !refused.contains(*it)).cloned().collect();
                action::perform(db, async |tx| note(tx, state, to, ended).await).await?;
            }
            if !courier.has_connected {
                return Err(Error::refused(
                    format!(
                        "the mail server {}:{} cannot be used: {}",
                        mail.host,
                        mail.port,
                        outcome.1.unwrap_or_default()
                    ),
                    message![
                        "Check ",
                        Remedy::MailServer,
                        ", then run this again. Nothing was sent."
                    ],
                ));
            }
            outcome
        };
        outcomes.push(Mailed { number, account, to, status, detail, refused });
    }
    Ok(outcomes)
}

async fn deliveries(session: &mut Session, document: &Document) -> Result<Vec<Delivery>> {
    let all = session.records::<Delivery>(&document.account, Days::ALWAYS).await?;
    Ok(all.into_iter().map(|it| it.record).filter(|it| it.invoice == document.number).collect())
}

/// Why the document is not to be sent, if it is not.
async fn obstacle_to(
    session: &mut Session,
    printable: &Printable,
    to: &[String],
    again: bool,
) -> Result<Option<(MailStatus, Option<Message>)>> {
    let last = deliveries(session, &printable.document).await?.pop().filter(|_| !again);
    Ok(Some(match last.map(|it| (it.state, it.day)) {
        Some((DeliveryState::Sent, day)) => (MailStatus::AlreadySent, Some(message!["on ", day])),
        Some((DeliveryState::Started, day)) => (
            MailStatus::Uncertain,
            Some(message![
                "sending began on ",
                day,
                " and has no end on record; ask the customer, or ",
                Remedy::Tick("again")
            ]),
        ),
        _ if printable.voided_by.is_some() => (MailStatus::Void, None),
        _ if to.is_empty() => {
            (MailStatus::NoAddress, Some(message!["give the account an email in ", Remedy::SetUp]))
        }
        _ => return Ok(None),
    }))
}

/// No state is given when the server may or may not have taken the message.
fn outcome_of(handed: Handed) -> (Option<DeliveryState>, (MailStatus, Option<Message>)) {
    match handed {
        Handed::Taken { refused } => {
            let detail = (!refused.is_empty()).then(|| refusals(&refused).into());
            (Some(DeliveryState::Sent), (MailStatus::Sent, detail))
        }
        Handed::NotTaken(why) => {
            (Some(DeliveryState::Failed(why.clone())), (MailStatus::Failed, Some(why.into())))
        }
        Handed::Uncertain => (
            None,
            (
                MailStatus::Uncertain,
                Some(message![
                    "the server went silent part-way; ask the customer, or ",
                    Remedy::Tick("again")
                ]),
            ),
        ),
    }
}
