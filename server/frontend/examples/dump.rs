//! Prints the program that a C file lowers to: `dump [--summary] FILE [CLANG FLAGS]`.

use std::error::Error;
use std::io::Write;
use std::time::Instant;

use reachlens_frontend::Compiler;
use reachlens_program::Placement;
use reachlens_toolchain::Source;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1).peekable();
    let summary = arguments.next_if_eq("--summary").is_some();
    let path = arguments.next().ok_or("usage: dump [--summary] FILE [CLANG FLAGS]")?;
    let source = Source {
        text: std::fs::read(&path)?,
        path: path.into(),
        flags: arguments.collect(),
        ..Source::default()
    };
    let compiler = Compiler::new(&[])?;
    let start = Instant::now();
    let program = compiler.compile(&source).map_err(|error| error.to_string())?;
    let elapsed = start.elapsed();
    if summary {
        let bodies = || program.functions.iter().filter_map(|function| function.body.as_ref());
        let count = |wanted| {
            bodies().flat_map(|body| body.outcomes.iter()).filter(|it| it.placement == wanted).count()
        };
        let placements = [
            Placement::Edges,
            Placement::Marks,
            Placement::FoldedAway,
            Placement::NoPath,
            Placement::Unmapped,
        ];
        let counts = placements.map(|placement| format!("{} {placement:?}", count(placement)));
        println!(
            "{}: {} bodies, {} in {elapsed:.0?}",
            source.path.display(),
            bodies().count(),
            counts.join(", ")
        );
    } else {
        write!(std::io::stdout(), "{program}")?;
    }
    Ok(program.verify()?)
}
