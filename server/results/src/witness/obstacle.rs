//! Why no test can repeat a run, in words.

use reachlens_program::{FileId, Location, Program};

use super::{Irregularity, Obstacle, Witness};

impl Obstacle {
    /// A clause that can follow "no test, because".
    pub fn describe(&self, program: &Program) -> String {
        let at = |location: Option<Location>| {
            location.map_or_else(String::new, |location| format!(" at {}", place(program, location)))
        };
        match self {
            Self::UndefinedBehaviour(fault) => {
                format!("each run that was found goes on to {}{}", fault.kind.describe(), at(fault.location))
            }
            Self::Overrun { parameter, location } => format!(
                "each run that was found goes outside `{parameter}`{}; if it is larger, say so in a `buffer` comment",
                at(*location)
            ),
            Self::NoEnd => "no run was found that ends afterwards".into(),
            Self::Assumption(location) => {
                format!("each run that was found goes on to break the assumption{}", at(*location))
            }
            Self::Unsupported { what, location } => {
                format!("the run goes on to something that is not modelled{}: {what}", at(*location))
            }
            Self::VolatileChange(location) => {
                format!("the volatile object that is read{} must change by itself", at(*location))
            }
            Self::StaticLocal(global) => format!(
                "the static local `{}` must hold what only earlier calls can put there",
                program.globals[*global].name
            ),
            Self::FixedAddress(address) => {
                format!("the run uses address {address:#x}, which a test process cannot map")
            }
            Self::WrittenOutOffsetof(location) => {
                format!("the sanitizer rejects the member of a null pointer{}; use `offsetof`", at(*location))
            }
            Self::ForeignTarget => format!(
                "the file is compiled for {}, so no test of it can run on this machine",
                program.target.triple
            ),
        }
    }
}

impl Witness {
    /// A noun phrase that can follow "it needs". `None` for well-formed inputs.
    pub fn needs(&self, program: &Program) -> Option<String> {
        Some(match self.irregularity? {
            Irregularity::BrokenPrecondition(call) => {
                let at = program.location(call).map(|location| format!(" at {}", place(program, location)));
                format!("a call that breaks a precondition{}", at.unwrap_or_default())
            }
            Irregularity::Shared => "pointers that share an object".into(),
            Irregularity::Global => "an untyped pointer to a global".into(),
            Irregularity::Stray => "a pointer to no object of its type".into(),
        })
    }
}

/// `line 12` in the main file, and `name.h:12` elsewhere.
pub(super) fn place(program: &Program, location: Location) -> String {
    let line = location.position.line;
    match program.files[location.file].file_name() {
        Some(name) if location.file != FileId::MAIN => format!("{}:{line}", name.to_string_lossy()),
        _ => format!("line {line}"),
    }
}
