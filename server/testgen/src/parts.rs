//! The other files that a test is linked with.
//!
//! Each is compiled by way of the test file, with `RLT_PART` set to its number. A few lines before its `#include`
//! make the system's linker bind each symbol as the analysis did.

use reachlens_program::{
    Binding, Function, Global, Linkage, LinkedFile, Origin, Program, Symbol, fixed_file_macro, include_line,
};
use reachlens_semantics::{Callee, classify};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::Context;
use crate::doubles::kind;
use crate::export::{Export, is_hidden, name_of, private_name, type_of};
use crate::globals::is_missing;
use crate::names::plain_prototype;
use crate::needs::Needs;
use crate::options::Options;
use crate::symbols::{self, belongs_to_the_c_library, is_folded};

const HEAD: &str = "#if defined RLT_PART && RLT_PART == ";

fn needs_alias(program: &Program, global: &Global) -> bool {
    global.linkage == Linkage::Internal
        || belongs_to_the_c_library(&global.symbol)
        || is_hidden(program, &global.symbol)
}

fn storage(global: &Global) -> &'static str {
    if global.thread_local { "__thread " } else { "" }
}

pub fn declare_globals(Context { program, speller, .. }: &Context, used: &str) -> String {
    let declare = |global: &Global| {
        let name = name_of(global).filter(|name| used.contains(name))?;
        let typed = type_of(speller, global).and_then(|ty| speller.declare_writable(ty, &name));
        let declaration =
            typed.unwrap_or_else(|| format!("unsigned char {name}[{}]", global.size.unwrap_or(0).max(1)));
        let label = if needs_alias(program, global) { &name } else { &global.symbol };
        Some(format!("extern {}{declaration} __asm__(\"{label}\");\n", storage(global)))
    };
    program.globals.iter().filter_map(declare).collect()
}

/// What the test file has for a symbol.
enum Own {
    /// A definition, or a double, under this assembler name.
    Definition(String),
    /// It is taken from a part.
    Linked,
    /// It is taken from the C library.
    System,
    /// It is a part's `main`, which the tests call, with its prototype.
    Launched(String),
}

fn own_symbols<'a>(program: &'a Program, needs: &Needs) -> FxHashMap<&'a str, Own> {
    let defined = |symbol: &str, origin| match origin {
        Origin::Linked => Own::Linked,
        Origin::Library | Origin::Generated | Origin::SystemHeader => Own::System,
        _ => Own::Definition(symbols::defined_label(symbol)),
    };
    let function = |it: &'a Function| match (kind(it, needs), classify(it)) {
        (Some(_), _) => Own::Definition(Export::of(program, &it.symbol, it.origin, it.foreign).for_parts()),
        (None, Callee::Defined) => defined(&it.symbol, it.origin),
        (None, _) => Own::System,
    };
    let global = |it: &'a Global| match it.initializer {
        _ if is_missing(it) => {
            Own::Definition(Export::of(program, &it.symbol, it.origin, it.foreign).for_parts())
        }
        Some(_) => defined(&it.symbol, it.origin),
        None => Own::System,
    };
    // Where a symbol comes twice, the earlier is the one that the source means.
    let functions = program.functions.iter().rev().filter(|it| it.linkage != Linkage::Internal);
    let globals = program.globals.iter().rev().filter(|it| it.linkage != Linkage::Internal);
    let launched = needs.foreign_roots.keys().map(|&id| &program.functions[id]).filter(|it| it.is_main());
    functions
        .map(|it| (it.symbol.as_str(), function(it)))
        .chain(globals.map(|it| (it.symbol.as_str(), global(it))))
        .chain(
            launched
                .filter_map(|it| Some((it.symbol.as_str(), Own::Launched(plain_prototype(program, it)?)))),
        )
        .collect()
}

/// The text that stands before the harness, and ends in an open `#ifndef`. `used` is the code of the tests.
pub fn write(program: &Program, options: &Options, needs: &Needs, used: &str) -> String {
    let files = &program.linking.files;
    if files.is_empty() {
        return String::new();
    }
    let own = own_symbols(program, needs);
    let twice = defined_twice(files);
    let mut text = String::from("/* ---- Linked files ---- */\n\n");
    for (index, file) in files.iter().enumerate() {
        text += &format!("{HEAD}{}\n{PRELUDE}", index + 1);
        text.extend(
            file.symbols
                .iter()
                .map(|it| bind(it, index + 1, own.get(&*it.symbol), twice.contains(&*it.symbol))),
        );
        text = text + "#pragma pop_macro(\"__asm__\")\n" + &include(options, file, index);
        text = text + &after(program, file, index, used) + "#endif\n\n";
    }
    text + "#ifndef RLT_PART\n\n"
}

fn defined_twice(files: &[LinkedFile]) -> FxHashSet<&str> {
    let mut defined = FxHashSet::default();
    let strong = files.iter().flat_map(|file| &file.symbols).filter(|it| it.binding == Binding::Strong);
    strong.map(|it| it.symbol.as_str()).filter(|&symbol| !defined.insert(symbol)).collect()
}

fn include(options: &Options, file: &LinkedFile, index: usize) -> String {
    fixed_file_macro(&file.path)
        + &options.linked.get(index).map_or_else(|| include_line(&file.path), include_line)
}

const JOINED: &str =
    "/* The linked files. What they define is weak, and gives way to a part or to the file itself. */\n";

/// What stands before and after the source in a test file that holds the linked files too.
#[derive(Default)]
pub struct Joined {
    pub before: String,
    pub after: String,
}

/// `None` if a part needs lines of its own, which would reach the other files too.
pub fn join(program: &Program, options: &Options, needs: &Needs, used: &str) -> Option<Joined> {
    let files = &program.linking.files;
    if !options.may_join || files.is_empty() {
        return None;
    }
    let own = own_symbols(program, needs);
    let mut joined = Joined { before: String::new(), after: JOINED.into() };
    for (index, file) in files.iter().enumerate() {
        for symbol in &file.symbols {
            let own = own.get(&*symbol.symbol);
            let line = bind(symbol, index + 1, own, false);
            match (symbol.binding, own) {
                (Binding::Undefined, None) | (Binding::Private, Some(Own::Launched(_))) => {
                    joined.before += &line
                }
                _ if !line.is_empty() => return None,
                (Binding::Strong, _) => joined.before += &format!("#pragma weak {}\n", symbol.name),
                _ => {}
            }
        }
        if !after(program, file, index, used).is_empty() {
            return None;
        }
        joined.after += &include(options, file, index);
    }
    Some(joined)
}

/// Whether a test file builds alone although it has parts.
pub fn holds_parts(text: &str) -> bool {
    text.contains(JOINED)
}

const PRELUDE: &str = r#"#pragma GCC diagnostic ignored "-Wbuiltin-macro-redefined"
#pragma push_macro("__asm__")
#undef __asm__
#undef _FORTIFY_SOURCE
#ifndef __NO_INLINE__
#define __NO_INLINE__ 1
#endif
"#;

fn bind(
    Symbol { name, symbol, is_function, binding }: &Symbol,
    part: usize,
    own: Option<&Own>,
    is_twice: bool,
) -> String {
    let weak = || format!("#pragma weak {name}\n");
    match (binding, own) {
        // Under its own name, `main` keeps its implicit `return 0`.
        (Binding::Private, Some(Own::Launched(prototype))) => {
            format!("{prototype} __asm__(\"{}\");\n", private_name(part, name))
        }
        (Binding::Private, _) | (Binding::Strong | Binding::Weak, Some(Own::System)) => {
            format!("#define {name} {}\n", private_name(part, name))
        }
        (Binding::Inline, _) | (Binding::Strong, Some(Own::Definition(_))) => weak(),
        (Binding::Strong, None) if is_twice => weak(),
        (Binding::Undefined, Some(Own::Definition(label))) if is_folded(symbol) => {
            format!("#define {name} {label}\n")
        }
        (Binding::Undefined, Some(Own::Definition(label))) if label != symbol => {
            format!("__asm__(\".set {symbol}, {label}\");\n")
        }
        // Only code that no test runs refers to it.
        (Binding::Undefined, None)
            if belongs_to_the_c_library(symbol) || symbol.starts_with("__reachlens") =>
        {
            String::new()
        }
        (Binding::Undefined, None) if *is_function => format!("__asm__(\".weak {symbol}\");\n"),
        (Binding::Undefined, None) => weak(),
        _ => String::new(),
    }
}

fn after(program: &Program, file: &LinkedFile, index: usize, used: &str) -> String {
    let inline = file.symbols.iter().filter(|symbol| symbol.binding == Binding::Inline);
    let mut text: String = inline.map(|it| format!("extern __typeof__({0}) {0};\n", it.name)).collect();
    let globals =
        program.globals.iter().filter(|it| it.elsewhere.is_some_and(|home| home.file as usize == index));
    for global in globals.filter(|global| needs_alias(program, global)) {
        let Some(alias) = name_of(global).filter(|name| used.contains(name)) else { continue };
        let is_renamed = global.linkage != Linkage::Internal && belongs_to_the_c_library(&global.symbol);
        let target = if is_renamed { private_name(index + 1, &global.name) } else { global.symbol.clone() };
        text += &format!(
            "#undef __attribute__\nextern {}__typeof__({}) {alias} __attribute__((__alias__(\"{target}\")));\n",
            storage(global),
            global.name
        );
    }
    text
}

/// The path by which a test file includes each of its parts, in order.
pub fn included(text: &str) -> Vec<&str> {
    let before_harness = text.split_once("\n#ifndef RLT_PART").map_or("", |(parts, _)| parts);
    before_harness.split(HEAD).skip(1).filter_map(crate::listing::first_include).collect()
}
