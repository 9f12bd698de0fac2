//! Which invoices and notes a command is about.

use chrono::NaiveDate;

use crate::billing::Document;
use crate::calendar::{Days, Month};
use crate::error::Result;
use crate::store::Session;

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
    /// In order.
    pub async fn numbers(&self, session: &mut Session) -> Result<Vec<i64>> {
        if let Some(account) = &self.account {
            session.site().await?.account(account)?;
        }
        if let Some(number) = self.number {
            return Ok(vec![number]);
        }
        let (subject, days) = (
            self.month.map(|month| month.to_string()),
            Days::between(self.dated_from, self.dated_before),
        );
        let mut numbers =
            session.invoice_numbers(self.account.as_deref(), subject.as_deref(), days).await?;
        numbers.retain(|number| Some(*number) > self.after_number);
        Ok(numbers)
    }

    pub async fn documents(&self, session: &mut Session) -> Result<Vec<Document>> {
        let mut documents = Vec::new();
        for number in self.numbers(session).await? {
            documents.push(Document::numbered(session, number).await?);
        }
        Ok(documents)
    }
}
