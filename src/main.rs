//! Outfall: industrial pretreatment monitoring and sewer billing.
//!
//! Evidence comes in through `collect` and `import`, and is kept by `store`. The pure rules in
//! `metering`, `tariff` and `compliance` are applied to it by the workflows in `loads`, `billing`,
//! `pretreatment` and `alerts`, which `cli` and `web` call and `report` prints.

mod access;
mod alerts;
mod billing;
mod calendar;
mod cli;
mod collect;
mod compliance;
mod demo;
mod error;
mod exact;
mod import;
mod loads;
mod metering;
mod metrics;
mod money;
mod pretreatment;
mod profile;
mod records;
mod report;
mod serve;
mod site;
mod store;
mod submissions;
mod tariff;
mod text;
mod text_file;
mod tls;
mod toml_file;
mod units;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
