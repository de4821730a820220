//! LLVM IR as the input of `trace` and `graph`.

use std::path::Path;

use anyhow::{Result, anyhow};
use reachlens_frontend::{IrError, IrFunction, IrSource, is_ir};
use reachlens_host::unit::{Unit, failure};
use reachlens_host::worker::{Job, Lane, Pool, Reply, Translation};
use reachlens_toolchain::Source;

use super::arguments::Common;

const MOST_NAMES: usize = 10;

/// The file's extension tells, or else its contents do.
pub fn holds_ir(path: Option<&Path>, contents: &[u8]) -> bool {
    match path.and_then(Path::extension).and_then(|extension| extension.to_str()) {
        Some("ll" | "bc") => true,
        Some("c" | "h") => false,
        _ => is_ir(contents),
    }
}

pub async fn read_ir(pool: &Pool, common: &Common, source: IrSource) -> Result<(Unit, IrFunction)> {
    let (name, wanted) = (source.name.clone(), source.function.clone());
    match pool.run(Lane::Compile, Job::Translate(Translation::Ir(source))).await {
        Ok(Reply::Ir(Ok((program, ir)))) => {
            Ok((Unit::new(pool, program, Source::default(), common.entry.as_deref()), ir))
        }
        Ok(Reply::Ir(Err(IrError::NoFunction(defined)))) => Err(unknown_function(&name, &wanted, defined)),
        Ok(Reply::Ir(Err(error))) => Err(error.into()),
        other => Err(anyhow!("cannot read the LLVM IR in {name}: {}", failure(other))),
    }
}

pub fn unknown_function(input: &str, wanted: &str, mut defined: Vec<String>) -> anyhow::Error {
    defined.sort_by_key(|name| !name.contains(wanted));
    let more = if defined.len() > MOST_NAMES { ", ..." } else { "" };
    defined.truncate(MOST_NAMES);
    let defined = if defined.is_empty() { "none".into() } else { defined.join(", ") };
    if wanted.is_empty() {
        return anyhow!("name one function with --function: {input} defines {defined}{more}");
    }
    anyhow!("unknown function `{wanted}`: {input} defines {defined}{more}")
}
