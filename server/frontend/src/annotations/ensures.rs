//! `ensures`: compiles a postcondition as a function that saves the old values, calls a stand-in for the annotated
//! function, and reports whether the expression then holds.
//!
//! Nothing calls that function, so the program's runs and proofs are those of the real build.

use std::ops::Range;

use clang_sys::{CXType_Pointer, CXType_Record, CXType_Void};
use reachlens_program::{FunctionId, Operation, Origin, Postcondition, Program, Span, Terminator};
use reachlens_toolchain::CompileError;
use reachlens_toolchain::text::{code_tokens, is_word};

use super::placement::error;
use super::{assigns, parameter_list, takes_same, without_comments};
use crate::ast::{Ast, Cursor};
use crate::comments::Annotation;

const RESULT: &str = "__reachlens_result";
const OLD: &str = "__reachlens_old_";

/// A postcondition, translated to C.
pub struct Promise {
    span: Span,
    expression: String,
    /// What stands in each `\old(…)`.
    olds: Vec<String>,
}

impl Promise {
    /// `earlier` is how many other postconditions stand before it in its comment.
    pub fn new(
        annotation: &Annotation,
        earlier: usize,
        function: Cursor,
        tree: &Ast,
    ) -> Result<Self, CompileError> {
        let text = without_comments(&annotation.argument);
        let mistake = |message: &str| error(annotation, message);
        let mut olds = Vec::new();
        let expression = spell_in_c(&text, Some(&mut olds)).map_err(|message| mistake(&message))?;
        if olds.iter().chain([&expression]).any(|part| assigns(part.as_bytes())) {
            return Err(mistake("a postcondition must not change anything; to compare, write `==`"));
        }
        if returns_nothing(function) && expression.contains(RESULT) {
            return Err(mistake(&format!(
                "`{}` returns nothing, so there is no `\\result`",
                function.name()
            )));
        }
        Ok(Self { span: own_span(annotation, earlier, tree), expression, olds })
    }

    /// All on one line.
    pub fn as_c(&self, check: &str, function: Cursor) -> String {
        let mut body = String::new();
        for (number, old) in self.olds.iter().enumerate() {
            // The comma makes a plain value of an array, a bit-field or a `const`.
            let variable = format!("__typeof__((void)0, ({old})) {OLD}{number}");
            body += &match pointers_read_by(old, function).join(" && ") {
                pointers if pointers.is_empty() => format!("{variable} = ({old}); "),
                // A struct may have a `const` member, and then cannot be assigned.
                pointers if is_whole_struct(old, function) => {
                    format!("{variable}_none; {variable} = {pointers} ? ({old}) : {OLD}{number}_none; ")
                }
                pointers => format!("{variable}; if ({pointers}) {OLD}{number} = ({old}); "),
            };
        }
        let arguments: Vec<_> = function.parameters().iter().map(|parameter| parameter.name()).collect();
        let call = format!("{check}_stand_in({})", arguments.join(", "));
        body +=
            &if returns_nothing(function) { call } else { format!("__typeof__({call}) {RESULT} = {call}") };
        format!(
            "extern __typeof__({}) {check}_stand_in; extern void {check}_report(int); \
             static void {check}{} {{ {body}; {check}_report(!!({})); }}\n",
            function.name(),
            parameter_list(function),
            self.expression
        )
    }

    pub fn attach(
        &self,
        annotation: &Annotation,
        (function, check): (&str, &str),
        program: &mut Program,
    ) -> Result<(), CompileError> {
        let names = [function, check, &format!("{check}_stand_in"), &format!("{check}_report")];
        let [Some(annotated), Some(check), Some(stand_in), report] =
            names.map(|name| program.function_named(name))
        else {
            return Err(error(
                annotation,
                format!("a postcondition cannot take the parameters of `{function}`"),
            ));
        };
        let mut blocks = program.functions[annotated].body.iter().flat_map(|body| body.blocks.iter());
        let returns = blocks.any(|block| matches!(block.terminator, Terminator::Return(_)));
        let Some(report) = report.filter(|_| returns) else {
            return Err(error(annotation, format!("`{function}` does not return, so it can ensure nothing")));
        };
        let text = without_comments(&annotation.argument);
        let postcondition = Postcondition { span: self.span, text, check, stand_in, report };
        if !takes_same(program, annotated, check) || !calls_alike(program, annotated, &postcondition) {
            return Err(error(
                annotation,
                format!("a postcondition cannot take the parameters of `{function}`"),
            ));
        }
        program.functions[check].origin = Origin::Generated;
        for variable in program.functions[check].body.iter_mut().flat_map(|body| body.variables.iter_mut()) {
            let old = variable
                .name
                .strip_prefix(OLD)
                .and_then(|number| self.olds.get(number.parse::<usize>().ok()?));
            if let Some(old) = old {
                variable.name = format!("\\old({old})");
            } else if variable.name == RESULT {
                variable.name = "\\result".into();
            }
        }
        program.functions[annotated].postconditions.push(postcondition);
        Ok(())
    }
}

/// Clang's message about the C that a postcondition became, in the user's terms.
pub fn reworded(message: &str) -> String {
    if ["'result'", "'old'", "'retval'", "'ret'"].iter().any(|name| message.contains(name))
        && message.contains("undeclared")
    {
        let complaint = message.split(';').next().unwrap_or(message);
        return format!("{complaint}; write `\\result` for the result, and `\\old(x)` for an old value");
    }
    let mut message = message.replace(RESULT, "\\result");
    // Clang writes the type of a result or an old value as `'typeof (…)' (aka 'int')`.
    while let Some((before, rest)) = message.split_once("'typeof ")
        && let Some((ty, after)) = rest.split_once("' (aka '").and_then(|(_, rest)| rest.split_once("')"))
    {
        message = format!("{before}'{ty}'{after}");
    }
    message
}

/// Whether the function's body can take the place of the one call of its stand-in.
fn calls_alike(program: &Program, function: FunctionId, postcondition: &Postcondition) -> bool {
    let (function, body) = (&program.functions[function], program.body(postcondition.check));
    let call =
        body.call_of(postcondition.stand_in).map(|(block, index)| &body.blocks[block].instructions[index]);
    let Some(Operation::Call(call)) = call.map(|instruction| &instruction.operation) else { return false };
    let arguments = call.arguments.iter().map(|argument| body.scalar(argument.value));
    let results = call.results.iter().map(|&result| body.registers[result]);
    arguments.eq(function.parameters.iter().map(|parameter| parameter.scalar))
        && results.eq(function.results.iter().map(|result| result.0))
        && body.call_of(postcondition.report).is_some()
}

fn returns_nothing(function: Cursor) -> bool {
    function.ty().canonical().inner().canonical().kind() == CXType_Void
}

/// From the keyword to the end of its line.
fn own_span(annotation: &Annotation, earlier: usize, tree: &Ast) -> Span {
    let (bytes, end) = (&tree.text.bytes, tree.text.offset(annotation.span.end));
    let is_keyword = |&at: &usize| {
        bytes[at..].starts_with(b"ensures")
            && bytes[annotation.offset..at].trim_ascii_end().ends_with(b"reachlens:")
    };
    let Some(start) = (annotation.offset..end).filter(is_keyword).nth(earlier) else {
        return annotation.span;
    };
    let line = bytes[start..end].split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    tree.text.span(start..start + line.strip_suffix(b"*/").unwrap_or(line).trim_ascii_end().len())
}

/// Replaces `\result`, `\old(…)` and `==>`. `olds` is `None` inside an `\old`.
fn spell_in_c(text: &str, mut olds: Option<&mut Vec<String>>) -> Result<String, String> {
    let tokens: Vec<_> = code_tokens(text.as_bytes(), 0).collect();
    let word = |index: usize| tokens.get(index).and_then(|token| text.get(token.clone())).unwrap_or_default();
    let (mut c, mut copied, mut index) = (String::new(), 0, 0);
    let mut binds_loosely = false;
    while let Some(token) = tokens.get(index) {
        binds_loosely |= ["?", ","].contains(&word(index));
        c += text.get(copied..token.start).unwrap_or_default();
        if text.as_bytes()[token.start..].starts_with(b"==>") {
            if c.ends_with('<') || binds_loosely {
                return Err(
                    "`==>` must join two conditions; put it in parentheses, or else the `?:` before it"
                        .into(),
                );
            }
            return Ok(format!("!({c}) || ({})", spell_in_c(&text[token.start + 3..], olds)?));
        }
        let (spelled, last) = match (word(index), word(index + 1)) {
            ("\\", "result") if olds.is_some() => (RESULT.to_owned(), index + 1),
            ("\\", "result") => return Err("`\\result` has no old value".into()),
            ("\\", "old") => {
                let (inside, last) = enclosed(text, &tokens, index + 2).ok_or("write `\\old(EXPRESSION)`")?;
                let (old, known) =
                    (spell_in_c(inside, None)?, olds.as_deref_mut().ok_or("`\\old` cannot nest")?);
                let number = known.iter().position(|other| *other == old).unwrap_or_else(|| {
                    known.push(old);
                    known.len() - 1
                });
                (format!("{OLD}{number}"), last)
            }
            ("\\", other) => {
                return Err(format!(
                    "`\\{other}` is not known; a postcondition has `\\result` and `\\old(…)`"
                ));
            }
            ("(", _) => {
                let (inside, last) =
                    enclosed(text, &tokens, index).ok_or("`ensures` needs one C expression")?;
                (format!("({})", spell_in_c(inside, olds.as_deref_mut())?), last)
            }
            (other, _) => (other.to_owned(), index),
        };
        c += &spelled;
        (copied, index) = (tokens[last].end, last + 1);
    }
    Ok(c)
}

/// The text inside the parenthesis that is token `open`, and the index of the token that closes it.
fn enclosed<'t>(text: &'t str, tokens: &[Range<usize>], open: usize) -> Option<(&'t str, usize)> {
    const DEEPEST: usize = 256;
    let mut depth = 0;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        match text.as_bytes()[token.start] {
            b'(' if depth < DEEPEST => depth += 1,
            b'(' => return None,
            _ if depth == 0 => return None,
            b')' if depth == 1 => return Some((&text[tokens[open].end..token.start], index)),
            b')' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// Whether the expression is `*p` for a parameter that points to a struct or a union.
fn is_whole_struct(expression: &str, function: Cursor) -> bool {
    function.parameters().into_iter().any(|parameter| {
        expression.trim().strip_prefix('*').map(str::trim) == Some(&parameter.name())
            && parameter.ty().canonical().inner().canonical().kind() == CXType_Record
    })
}

/// The pointer parameters through which the expression reads whenever it is evaluated. If one of them is null, there
/// is no old value, which matters only if the postcondition then uses it.
fn pointers_read_by(expression: &str, function: Cursor) -> Vec<String> {
    let dense: String = expression.split_whitespace().collect();
    if ["?", "&&", "||", "sizeof"].iter().any(|lazy| dense.contains(lazy)) {
        return Vec::new();
    }
    let is_read = |name: &String| {
        dense.match_indices(name.as_str()).any(|(at, _)| {
            let (before, after) = (&dense[..at], &dense[at + name.len()..]);
            let is_whole = !before.bytes().next_back().is_some_and(is_word)
                && !after.bytes().next().is_some_and(is_word);
            let is_member = before.ends_with('.') || before.ends_with("->");
            is_whole
                && !is_member
                && (before.ends_with('*') || after.starts_with("->") || after.starts_with('['))
        })
    };
    let is_pointer = |parameter: &Cursor| {
        let ty = parameter.ty().canonical();
        ty.kind() == CXType_Pointer || ty.spelling().ends_with(']')
    };
    function.parameters().into_iter().filter(is_pointer).map(Cursor::name).filter(is_read).collect()
}
