//! Alerts.

use serde_json::json;

use super::{Context, Status};
use crate::alerts::{self, Alert, delivery};
use crate::app::output::{indented, labelled};
use crate::base::calendar::{Days, Moment, Zone};
use crate::base::error::Result;
use crate::base::plain_text::one_line;
use crate::base::text::count;
use crate::services::monitoring::rollup;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    action: Option<Action>,
    /// Those that are cleared and acknowledged too
    #[arg(long)]
    all: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Say that an alert has been seen
    #[command(alias = "ack")]
    Acknowledge {
        #[arg(required = true)]
        ids: Vec<i64>,
        /// What is being done about it
        #[arg(long, value_parser = one_line)]
        note: Option<String>,
    },
    /// Check and deliver once, as `outfall serve` does all the time
    Check,
}

impl Arguments {
    pub async fn run(self, context: &Context) -> Result<Status> {
        let db = context.open().await?;
        match self.action {
            Some(Action::Acknowledge { ids, note }) => {
                context
                    .perform(async |tx| alerts::acknowledge(tx, &ids, note.as_deref()).await)
                    .await?;
                context.out.show(&json!({ "acknowledged": ids }), || {
                    format!("Acknowledged {}.", count(ids.len(), "alert"))
                })?;
                return Ok(Status::Done);
            }
            Some(Action::Check) => {
                let refreshed = rollup::refresh(db).await;
                let checked = alerts::check(db, Days::ALWAYS, Moment::EARLIEST).await;
                delivery::send_waiting(db, true).await?;
                refreshed.and(checked)?;
            }
            None => {}
        }
        let mut session = db.read().await?;
        let (zone, listed) =
            (session.site().await?.zone(), alerts::list(&mut session, self.all).await?);
        context.out.show(&listed, || {
            if listed.is_empty() {
                "There are no alerts.".to_owned()
            } else {
                listed.iter().map(|alert| text(alert, zone)).collect()
            }
        })?;
        Ok(Status::Done)
    }
}

fn text(alert: &Alert, zone: Zone) -> String {
    let cleared = alert
        .cleared
        .zip(alert.all_clear.as_ref())
        .map(|(at, text)| format!("All clear at {}: {text}", zone.show(at)));
    let acknowledged = alert.acknowledged.zip(alert.acknowledged_by.as_ref()).map(|(at, by)| {
        format!(
            "Acknowledged by {by} at {}{}",
            zone.show(at),
            alert.note.as_ref().map(|note| format!(": {note}")).unwrap_or_default()
        )
    });
    let body =
        labelled("", std::iter::once(alert.text.to_string()).chain(cleared).chain(acknowledged))
            + &labelled("Not delivered: ", &alert.undelivered);
    format!(
        "Alert {}, {}, {} ({})\n{}",
        alert.id,
        alert.kind,
        zone.show(alert.raised),
        alert.state(),
        indented(&body)
    )
}
