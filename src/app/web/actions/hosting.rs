//! The settings for signing in and for backups.

use std::path::Path;

use super::entries::{as_input, lay_over, save, set};
use crate::app::web::call::Call;
use crate::app::web::form::{Action, Done, Field, Run, writes};
use crate::app::web::input::Input;
use crate::app::web::route::Audience::Administrators;
use crate::app::web::route::handler;
use crate::base::error::{Fault, Result};
use crate::services::access::openid::Provider;
use crate::site::written;
use crate::store::Transaction;

pub fn actions() -> Vec<Action> {
    vec![
        Action::new(
            "settings/sign-in",
            "Save the sign-in settings",
            Administrators,
            writes!(save_sign_in),
        )
        .about(
            "Single sign-on is by OpenID Connect. At the provider, register the web address \
             followed by /sign-in/callback.",
        )
        .asks(sign_in_fields())
        .starts_with(stored),
        Action::new(
            "settings/sign-in/test",
            "Test the provider",
            Administrators,
            Run::Reads(handler!(test_provider)),
        ),
        Action::new(
            "settings/backups",
            "Save the backup settings",
            Administrators,
            writes!(save_backups),
        )
        .about("The service makes and verifies them. The first is made at once.")
        .asks(backup_fields())
        .starts_with(stored),
    ]
}

fn sign_in_fields() -> Vec<Field> {
    let own = |name: &str, label| Field::text(format!("single_sign_on.{name}"), label).optional();
    vec![
        Field::text("web_address", "Web address").optional().hint(
            "Where users reach Outfall, as in https://outfall.example.org. Mailed links and \
             single sign-on need it.",
        ),
        own("issuer", "The provider's issuer").hint("Leave it blank for no single sign-on."),
        own("client_id", "Client id"),
        own("client_secret_env", "Environment variable with the client secret")
            .hint("The secret itself is never stored."),
        own("client_secret_file", "Or a file on the server with it"),
        own("label", "What staff call it").hint("The button says: Sign in with this."),
        own("name_claim", "Claim that names the user").hint(
            "email if left blank. It must give a user's sign-in name or e-mail address, and be \
             one that users cannot change.",
        ),
        own("ca_file", "Certificate file on the server").rare(),
    ]
}

fn backup_fields() -> Vec<Field> {
    let fields = [
        Field::text("backups.folder", "Folder on the server")
            .hint("Its full path, best on another disk. Leave it blank for no backups."),
        Field::text("backups.every", "Time between backups").hint("As in 6h. 1d if left blank."),
        Field::text("backups.at", "Time of day").hint("02:00 if left blank."),
        Field::whole("backups.keep", "How many to keep").hint("14 if left blank."),
        Field::text("backups.alert_after", "Alert when the last good one is this old")
            .hint("Twice the time between backups, if left blank."),
    ];
    fields.map(Field::optional).into()
}

fn stored(call: &Call) -> Result<Input> {
    Ok(as_input(written::utility(&call.site().utility)))
}

/// Blanking the field `switch` removes its whole table.
async fn save_table(
    call: &Call,
    tx: &mut Transaction,
    fields: &[Field],
    (table, switch): (&str, &str),
) -> Result<Done> {
    let mut entry = lay_over(written::utility(&call.site().utility), call, fields);
    if call.input.0.get(&format!("{table}.{switch}")).is_some_and(|text| text.trim().is_empty()) {
        set(&mut entry, table, None);
    }
    save(call, tx, ("utility", ""), entry).await
}

async fn save_sign_in(call: &Call, tx: &mut Transaction) -> Result<Done> {
    save_table(call, tx, &sign_in_fields(), ("single_sign_on", "issuer")).await
}

async fn save_backups(call: &Call, tx: &mut Transaction) -> Result<Done> {
    // A form has no folder of its own for a path to start from.
    if call.input.get("backups.folder").is_some_and(|it| Path::new(it).is_relative()) {
        let fault = Fault::new("this is not a full path", "Write it as /var/backups/outfall.");
        return Err(fault.in_field("backups.folder").into());
    }
    save_table(call, tx, &backup_fields(), ("backups", "folder")).await
}

async fn test_provider(call: &Call) -> Result<Done> {
    Provider::discover(&call.site().utility).await?.check().await?;
    Ok(Done::saying("The provider answers. Only a sign-in can test the client id and secret."))
}
