//! Why a file has no verdicts.

use std::path::{Path, PathBuf};

use reachlens_program::{Position, Span};
use reachlens_protocol::Code;
use reachlens_toolchain::CompileError;

use crate::text::Text;

pub struct Problem {
    pub code: Code,
    pub message: String,
    /// In the file that was compiled.
    pub span: Option<Span>,
    /// Where the error stands, when that is another file.
    pub elsewhere: Option<(PathBuf, Position)>,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self { code: Code::NotAnalysed, message: message.into(), span: None, elsewhere: None }
    }
}

/// There is at least one. `path` and `text` are what was compiled.
pub fn problems(error: &CompileError, path: &Path, text: &Text) -> Vec<Problem> {
    match error {
        CompileError::Rejected { diagnostics } if !diagnostics.is_empty() => diagnostics
            .iter()
            .map(|diagnostic| {
                let position = Position { line: diagnostic.line, column: diagnostic.column };
                let here = diagnostic.file == path;
                let include = diagnostic.included_from.map(|line| Span {
                    start: Position { line, column: 1 },
                    end: Position { line, column: text.line(line).len() as u32 + 1 },
                });
                Problem {
                    span: if here { Some(text.token_at(position)) } else { include },
                    elsewhere: (!here).then(|| (diagnostic.file.clone(), position)),
                    ..Problem::new(&diagnostic.message)
                }
            })
            .collect(),
        CompileError::Annotation { span, message } => {
            vec![Problem { code: Code::InvalidAnnotation, span: Some(*span), ..Problem::new(message) }]
        }
        other => vec![Problem::new(other.to_string())],
    }
}
