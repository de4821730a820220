use reachlens_facts::Facts;
use reachlens_frontend::compile_snippet;
use reachlens_interface::{default_roots, describe, infer};
use reachlens_semantics::LIBRARY;
use reachlens_toolchain::CompileError;

const HEADERS: &str = "#include <assert.h>\n#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n";

/// The description of the default roots of this C text, which follows the usual headers.
pub fn described(text: &str) -> String {
    let program = compile_snippet(LIBRARY, &format!("{HEADERS}{text}")).unwrap();
    let interface = infer(&program, &Facts::new(&program), &default_roots(&program));
    describe(&program, &interface).to_string()
}

/// The line and the message of the error at an annotation.
pub fn complaint(text: &str) -> String {
    match compile_snippet(LIBRARY, text) {
        Err(CompileError::Annotation { span, message }) => format!("{}: {message}\n", span.start.line),
        other => panic!("{text}: {:?}", other.err()),
    }
}
