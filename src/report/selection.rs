//! Which invoices and notes a command is about.

use chrono::NaiveDate;

use crate::billing::Document;
use crate::calendar::{Days, Month};
use crate::error::Result;
use crate::store::{InvoiceFilter, Session};

#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub number: Option<i64>,
    pub month: Option<Month>,
    pub account: Option<String>,
    pub dated_from: Option<NaiveDate>,
    pub dated_before: Option<NaiveDate>,
    pub after_number: Option<i64>,
}

impl Selection {
    /// In number order.
    pub async fn documents(&self, session: &mut Session) -> Result<Vec<Document>> {
        if let Some(account) = &self.account {
            session.site().await?.account(account)?;
        }
        if let Some(number) = self.number {
            return Ok(vec![Document::numbered(session, number).await?]);
        }
        let subject = self.month.map(|month| month.to_string());
        let mut documents = Document::find(
            session,
            InvoiceFilter {
                number: None,
                account: self.account.as_deref(),
                subject: subject.as_deref(),
            },
        )
        .await?;
        documents.retain(|document| {
            Days::between(self.dated_from, self.dated_before).contains(document.dated)
                && Some(document.number) > self.after_number
        });
        Ok(documents)
    }
}
