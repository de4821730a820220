//! The annotations that say how a correct caller uses a function, a struct or a variable.

use reachlens_program::{Declared, DeclaredRole, DeclaredStruct, Location, Origin, Program};
use reachlens_toolchain::CompileError;
use reachlens_toolchain::text::is_word;

use super::placement::{error, function_below, variables_at};
use crate::ast::{Ast, Cursor};
use crate::comments::Annotation;

pub const KEYWORDS: &[&str] = &[
    "string",
    "buffer",
    "output",
    "nullable",
    "nonnull",
    "initialises",
    "initializes",
    "destroys",
    "uses",
    "creates",
    "handler",
    "after",
    "managed",
    "unmanaged",
    "caller-sets",
    "written-only-here",
];

const MOST_ELEMENTS: u32 = 1 << 20;

/// Fills the usage of each body from the annotations and the tree.
pub fn attach(annotations: &[Annotation], tree: &mut Ast, program: &mut Program) -> Result<(), CompileError> {
    for function in program.functions.iter_mut().filter(|function| function.origin != Origin::SystemHeader) {
        if let Some(body) = &mut function.body {
            body.usage.vocabularies = tree.take_vocabularies(&function.symbol);
            let definition = tree.symbol(&function.symbol).and_then(|declared| declared.definition);
            body.usage.is_interrupt =
                definition.is_some_and(|definition| tree.is_interrupt_handler(definition));
        }
    }
    for annotation in annotations.iter().filter(|annotation| KEYWORDS.contains(&annotation.keyword.as_str()))
    {
        match annotation.keyword.as_str() {
            "written-only-here" => mark_variables(annotation, tree, program)?,
            "managed" | "unmanaged" | "caller-sets" => {
                let declared = of_struct(annotation, tree)?;
                // Linking copies only the bodies that are needed, so each carries what is said of the file.
                declare(annotation, program, &[declared], |_| true)?;
            }
            _ => {
                let function = function_below(annotation, tree)?;
                let (declared, name) = (of_function(annotation, function, tree)?, function.name());
                declare(annotation, program, &declared, |other| other == name)?;
            }
        }
    }
    Ok(())
}

fn declare(
    annotation: &Annotation,
    program: &mut Program,
    declared: &[Declared],
    is_meant: impl Fn(&str) -> bool,
) -> Result<(), CompileError> {
    let is_own = |origin| matches!(origin, Origin::MainFile | Origin::Header);
    let meant = program.functions.iter_mut().filter(|it| is_own(it.origin) && is_meant(&it.name));
    for known in meant.filter_map(|function| function.body.as_mut()).map(|body| &mut body.usage.declared) {
        for new in declared {
            if known.iter().any(|earlier| contradicts(earlier, new)) {
                return Err(error(
                    annotation,
                    format!("`{}` contradicts an earlier annotation", annotation.keyword),
                ));
            }
            known.push(new.clone());
        }
    }
    Ok(())
}

fn contradicts(earlier: &Declared, new: &Declared) -> bool {
    use DeclaredRole::*;
    // The roles of one topic exclude each other.
    let topic = |role: &DeclaredRole| match role {
        String | Elements(_) | CountedBy(_) | Initialises | Destroys | Uses => "what",
        Nullable | NonNull => "null",
        Output => "output",
    };
    let clashes = match (earlier, new) {
        (Declared::Parameter(a, this), Declared::Parameter(b, that)) => {
            a == b
                && (topic(this) == topic(that) || matches!((this, that), (String, Output) | (Output, String)))
        }
        (Declared::Struct(a, this), Declared::Struct(b, that)) => {
            a == b
                && !matches!(
                    (this, that),
                    (DeclaredStruct::Managed, DeclaredStruct::CallerSets(_))
                        | (DeclaredStruct::CallerSets(_), DeclaredStruct::Managed)
                )
        }
        (Declared::After(_), Declared::After(_)) => true,
        _ => false,
    };
    clashes && earlier != new
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(is_word)
}

/// The argument, less a comment that follows it.
fn argument(annotation: &Annotation) -> &str {
    let text = &annotation.argument;
    text[..text.find("//").or(text.find("/*")).unwrap_or(text.len())].trim()
}

fn of_function(annotation: &Annotation, function: Cursor, tree: &Ast) -> Result<Vec<Declared>, CompileError> {
    let (keyword, argument) = (annotation.keyword.as_str(), argument(annotation));
    let fail = |message: String| Err(error(annotation, message));
    let declared = match keyword {
        "creates" | "handler" if !argument.is_empty() => {
            return fail(format!("`{keyword}` takes nothing after it"));
        }
        "creates" if !function.returns_object() => {
            return fail(format!(
                "`creates` needs a pointer or a struct as the result of `{}`",
                function.name()
            ));
        }
        "creates" => Declared::Creates,
        "handler" if !function.parameters().is_empty() => {
            return fail("`handler` needs a function with no parameters".into());
        }
        "handler" => Declared::Handler,
        "after" if argument == function.name() || !tree.declares_function(argument) => {
            return fail("`after` needs the name of another function".into());
        }
        "after" => Declared::After(argument.into()),
        _ => {
            return argument.split(',').map(|item| of_parameter(annotation, item.trim(), function)).collect();
        }
    };
    Ok(vec![declared])
}

fn of_parameter(annotation: &Annotation, item: &str, function: Cursor) -> Result<Declared, CompileError> {
    let (keyword, parameters) = (annotation.keyword.as_str(), function.parameters());
    let fail = |message: String| Err(error(annotation, message));
    let find = |name: &str| {
        let found = (0..).zip(parameters.iter().copied()).find(|(_, parameter)| parameter.name() == name);
        found.ok_or_else(|| error(annotation, format!("`{}` has no parameter `{name}`", function.name())))
    };
    let indexed = item.strip_suffix(']').and_then(|rest| rest.split_once('['));
    let (name, length) = match indexed
        .map(|(name, length)| (name.trim(), length.trim().trim_start_matches('*')))
    {
        Some((name, length)) if keyword == "buffer" && is_name(name) && is_name(length) => (name, length),
        _ if keyword == "buffer" => {
            return fail(
                "`buffer` needs a parameter with its length, as in `buffer p[n]` or `buffer p[16]`".into(),
            );
        }
        _ if is_name(item) => (item, ""),
        _ => return fail(format!("`{keyword}` needs the names of parameters, with commas between them")),
    };
    let (position, parameter) = find(name)?;
    if !parameter.declares_pointer() {
        return fail(format!("`{keyword}` needs a pointer, and `{name}` is none"));
    }
    let role = match keyword {
        "string" if !parameter.declares_bytes() => {
            return fail(format!("`string` needs a pointer to characters, and `{name}` is none"));
        }
        "string" => DeclaredRole::String,
        "buffer" if length.starts_with(|first: char| first.is_ascii_digit()) => match length.parse() {
            Ok(count @ 1..=MOST_ELEMENTS) => DeclaredRole::Elements(count),
            _ => {
                return fail(format!("a buffer's length must be a decimal number from 1 to {MOST_ELEMENTS}"));
            }
        },
        "buffer" => match find(length)? {
            (at, counter) if at != position && counter.declares_length() => DeclaredRole::CountedBy(at),
            _ => {
                return fail(format!(
                    "`{length}` cannot be the length of `{name}`; that needs another parameter that is an integer or points to one"
                ));
            }
        },
        "output" => DeclaredRole::Output,
        "nullable" => DeclaredRole::Nullable,
        "nonnull" => DeclaredRole::NonNull,
        "destroys" => DeclaredRole::Destroys,
        "uses" => DeclaredRole::Uses,
        _ if !parameter.declares_storage() => {
            return fail(format!(
                "`{keyword}` needs a pointer to a struct or to a pointer, and `{name}` is none"
            ));
        }
        _ => DeclaredRole::Initialises,
    };
    Ok(Declared::Parameter(position, role))
}

fn of_struct(annotation: &Annotation, tree: &Ast) -> Result<Declared, CompileError> {
    let (keyword, argument) = (annotation.keyword.as_str(), argument(annotation));
    let (written, fields) = match (keyword, argument.split_once(':')) {
        ("caller-sets", Some(parts)) => parts,
        ("caller-sets", None) => {
            return Err(error(
                annotation,
                "`caller-sets` needs a struct and its fields, as in `caller-sets struct s: a, b`",
            ));
        }
        _ => (argument, ""),
    };
    let written = written.trim();
    let Some(record) = tree.record_named(written) else {
        let message = format!(
            "`{keyword}` needs a struct, written as `struct tag` or by a typedef, and `{written}` is none"
        );
        return Err(error(annotation, message));
    };
    let index = |field: &str| {
        let index = record.fields.iter().position(|known| known == field).map(|index| index as u32);
        index.ok_or_else(|| error(annotation, format!("`{written}` has no field `{field}`")))
    };
    let declared = match keyword {
        "managed" => DeclaredStruct::Managed,
        "unmanaged" if record.fields.is_empty() => {
            return Err(error(
                annotation,
                format!("no caller can fill `{written}`, since it has no known fields"),
            ));
        }
        "unmanaged" => DeclaredStruct::Unmanaged,
        _ => {
            let names = fields.split(',').map(str::trim).filter(|name| !name.is_empty());
            DeclaredStruct::CallerSets(names.map(index).collect::<Result<_, _>>()?)
        }
    };
    Ok(Declared::Struct(record.name, declared))
}

fn mark_variables(annotation: &Annotation, tree: &Ast, program: &mut Program) -> Result<(), CompileError> {
    let variables = variables_at(annotation, tree);
    if variables.is_empty() {
        let message =
            "`written-only-here` must stand above a global or `static` variable, or after it on its line";
        return Err(error(annotation, message));
    }
    for variable in variables {
        let location = tree.name_position(variable).map(|(_, position)| Location::in_main_file(position));
        let (name, is_local) = (variable.name(), variable.is_in_function());
        for global in program.globals.iter_mut().filter(|global| global.name == name) {
            global.written_only_here |=
                if is_local { global.location == location } else { global.owner.is_none() };
        }
    }
    Ok(())
}
