//! Gathers a lab file's results into batches, and finds those that it gives twice.

use std::collections::{HashMap, HashSet};

use super::sample::Sample;
use crate::base::error::Fault;
use crate::base::message::{Name, Remedy, message};
use crate::ingest::import::row::{Row, fingerprint};
use crate::ingest::import::{At, Import};
use crate::rules::metering::lab::{LabResult, Parameter};

/// Larger batches are faster, and take more memory.
const SIZE: usize = 8192;

#[derive(Default)]
pub struct Batch {
    pub results: Vec<(At, LabResult)>,
    pub rejected: Vec<(At, Sample, Parameter)>,
}

impl Batch {
    pub fn is_full(&self) -> bool {
        self.results.len() + self.rejected.len() >= SIZE
    }
}

#[derive(Default)]
pub struct Gatherer {
    pub batch: Batch,
    pub has_several_tables: bool,
    /// The fingerprints of the rows so far.
    rows: HashSet<u64>,
    /// Where each point, day and parameter was first met.
    first_met: HashMap<u64, At>,
}

impl Gatherer {
    pub fn add(&mut self, import: &mut Import<'_>, row: &Row, column: usize, result: LabResult) {
        let LabResult { point, day, parameter, text, .. } = &result;
        let at = import.at(row.line);
        import.preview(|| {
            message![
                format!("line {}: ", row.line),
                Name::point(point),
                " on ",
                *day,
                format!(", {parameter} {text}")
            ]
        });
        if self.has_several_tables {
            let too =
                || message![format!("{parameter} for "), Name::point(point), " on ", *day, " too"];
            let key = fingerprint(&(point, day, parameter, result.sampled_by().name()));
            let first = *self.first_met.entry(key).or_insert(at);
            if let Some(view) = first.view.filter(|_| first.view != at.view) {
                if at.view.is_some_and(|own| own.is_on_the_sheet_of(view)) {
                    let cause =
                        message![format!("line {}, in another table, has ", first.line), too()];
                    return import.reject(
                        row.line,
                        Fault::new(
                            cause,
                            "If both are samples of that point, put them in one table.",
                        ),
                    );
                }
                let cause = message![import.sheet.describe(view), " has ", too()];
                return import.reject(
                    row.line,
                    Fault::new(cause, message!["Choose one with ", Remedy::Field("sheet"), "."]),
                );
            }
        }
        if !self.rows.insert(fingerprint(&(row.fingerprint(), column, day, parameter))) {
            if result.sample.is_some() || result.taken.is_some() {
                import.report.already_stored += 1;
                return;
            }
            import.warn(
                "rows that are alike in every cell, with no time or sample id, were each taken \
                 for a sample",
            );
        }
        self.batch.results.push((at, result));
    }
}
