//! What the result store saves when nothing has changed.

use anyhow::Result;
use reachlens_protocol::report::Function;
use tempfile::TempDir;

use crate::bench::{Bench, NO_CACHE, check_with, outcomes};
use crate::table::Row;

pub fn second_check(bench: &Bench) -> Result<Vec<Row>> {
    let (zlib, folder) = (bench.real("zlib")?, TempDir::new()?);
    let store = format!("--cache-dir={}", folder.path().display());
    let check = || {
        let mut command = bench.reachlens();
        command.env_remove(NO_CACHE);
        check_with(command, &zlib.path, &[&store, "--timeout=2", "--", "-DHAVE_UNISTD_H"])
    };
    let (first, first_seconds) = check()?;
    let (second, second_seconds) = check()?;
    let verdicts =
        |functions: &[Function]| Vec::from_iter(outcomes(functions).map(|branch| branch.answer.verdict));
    let is_same = verdicts(&first) == verdicts(&second);
    let result = format!(
        "{second_seconds:.1} s after {first_seconds:.1} s, {} verdicts",
        if is_same { "the same" } else { "other" }
    );
    let met = is_same && 10.0 * second_seconds <= first_seconds;
    Ok(vec![Row::new(
        "second `check` of unchanged zlib",
        "a tenth of the first, the same verdicts",
        result,
        met,
    )])
}
