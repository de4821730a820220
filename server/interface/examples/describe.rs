//! Prints the roles that are inferred for a C file by itself: `describe FILE [CLANG FLAGS]`.

use std::error::Error;
use std::io::Write;

use reachlens_facts::Facts;
use reachlens_frontend::Compiler;
use reachlens_interface::{default_roots, describe, infer};
use reachlens_toolchain::Source;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().ok_or("usage: describe FILE [CLANG FLAGS]")?;
    let (text, flags) = (std::fs::read(&path)?, arguments.collect());
    let source = Source { text, path: path.into(), flags, ..Source::default() };
    let program =
        Compiler::new(reachlens_semantics::LIBRARY)?.compile(&source).map_err(|error| error.to_string())?;
    let interface = infer(&program, &Facts::new(&program), &default_roots(&program));
    Ok(write!(std::io::stdout(), "{}", describe(&program, &interface))?)
}
