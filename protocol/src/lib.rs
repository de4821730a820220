//! Wire types of the custom requests and of reports.
//!
//! Types that hold a place in the source are generic over it: a report uses [`report::Place`], and the
//! language server uses [`lsp::Location`].

mod answer;
mod criteria;
pub mod lsp;
mod named;
mod paths;
mod place;
mod public;
pub mod report;

pub use answer::*;
pub use criteria::*;
pub use paths::*;
pub use public::*;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

/// One JSON Schema whose `$defs` hold the report, the settings, and each request's parameters and result.
pub fn schema() -> Value {
    let mut generator = SchemaSettings::draft2020_12().into_generator();
    generator.subschema_for::<report::Report>();
    generator.subschema_for::<lsp::Settings>();
    generator.subschema_for::<lsp::ReachParams>();
    generator.subschema_for::<lsp::Branch>();
    generator.subschema_for::<lsp::BranchesParams>();
    generator.subschema_for::<lsp::BranchesResult>();
    generator.subschema_for::<lsp::FaultsParams>();
    generator.subschema_for::<lsp::FaultsResult>();
    generator.subschema_for::<lsp::BugsParams>();
    generator.subschema_for::<lsp::BugsResult>();
    generator.subschema_for::<lsp::BugParams>();
    generator.subschema_for::<lsp::ExplainParams>();
    generator.subschema_for::<lsp::TestsParams>();
    generator.subschema_for::<lsp::TestsResult>();
    generator.subschema_for::<lsp::SetRootsParams>();
    generator.subschema_for::<lsp::SetRootsResult>();
    generator.subschema_for::<lsp::GraphParams>();
    generator.subschema_for::<lsp::Graph>();
    generator.subschema_for::<lsp::TraceParams>();
    generator.subschema_for::<lsp::TraceResult>();
    generator.subschema_for::<lsp::Status>();
    generator.subschema_for::<lsp::CallParams>();
    generator.subschema_for::<lsp::CallResult>();
    generator.subschema_for::<lsp::ListTestsParams>();
    generator.subschema_for::<lsp::TestList>();
    generator.subschema_for::<lsp::TestChoice>();
    generator.subschema_for::<lsp::ExecuteTestsResult>();
    generator.subschema_for::<lsp::DebugBuild>();
    generator.subschema_for::<Graph<report::Span, report::Place>>();
    json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "reachlens",
        "$defs": generator.take_definitions(true),
    })
}
