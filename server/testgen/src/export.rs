//! The names by which a test file and the files that it is linked with know each other's symbols.

use reachlens_program::{Binding, Function, Global, Linkage, LinkedFile, Origin, Program, TypeId};
use reachlens_results::witness::Speller;

use crate::symbols::{self, belongs_to_the_c_library, is_folded};

/// How a double, or the stand-in for a missing object, is offered to the parts.
pub struct Export {
    /// Its assembler name.
    pub label: String,
    pub is_static: bool,
    /// A second name that is not `static`.
    alias: Option<String>,
}

impl Export {
    /// Only a symbol that is surely the project's own may be replaced for the whole process.
    pub fn of(program: &Program, symbol: &str, origin: Origin, foreign: bool) -> Self {
        let mut uses =
            program.linking.files.iter().flat_map(|file| &file.symbols).filter(|it| it.symbol == symbol);
        let is_shared = foreign || uses.clone().next().is_some();
        let is_overridden = uses.any(|it| matches!(it.binding, Binding::Strong | Binding::Weak));
        let is_the_projects = matches!(origin, Origin::MainFile | Origin::Header) || is_overridden;
        if !is_shared {
            Self { label: symbols::label(symbol), is_static: true, alias: None }
        } else if is_the_projects
            && !belongs_to_the_c_library(symbol)
            && !is_folded(symbol)
            && !is_hidden(program, symbol)
        {
            Self { label: symbol.into(), is_static: false, alias: None }
        } else if foreign {
            Self { label: linked_name(symbol), is_static: false, alias: None }
        } else {
            Self { label: symbols::label(symbol), is_static: true, alias: Some(linked_name(symbol)) }
        }
    }

    pub fn storage(&self) -> &'static str {
        if self.is_static { "static " } else { "" }
    }

    /// What follows the definition of `name`.
    pub fn alias_line(&self, name: &str) -> String {
        self.alias.as_ref().map_or_else(String::new, |alias| {
            format!("extern __typeof__({name}) {alias} __attribute__((__alias__(\"{}\")));\n", self.label)
        })
    }

    pub fn for_parts(self) -> String {
        self.alias.unwrap_or(self.label)
    }
}

fn linked_name(symbol: &str) -> String {
    format!("rlt_linked_{}", symbol.replace(|c: char| !c.is_alphanumeric(), "_"))
}

/// Whether something `static` of the source has this symbol.
pub fn is_hidden(program: &Program, symbol: &str) -> bool {
    let functions = program.functions.iter().map(|it| (&it.symbol, it.linkage, it.origin, it.foreign));
    let globals = program.globals.iter().map(|it| (&it.symbol, it.linkage, it.origin, it.foreign));
    functions.chain(globals).any(|(own, linkage, origin, foreign)| {
        own == symbol && linkage == Linkage::Internal && !foreign && origin != Origin::Library
    })
}

/// The symbol by which a test reaches a function of a part. `None` if the part keeps it to itself.
pub fn linked_symbol(program: &Program, function: &Function) -> Option<String> {
    let home = function.location.map(|location| &program.files[location.file]);
    let is_renamed_in = |file: &LinkedFile| {
        Some(&file.path) == home
            && file.symbols.iter().any(|it| it.symbol == function.symbol && it.binding == Binding::Private)
    };
    if let Some(index) = program.linking.files.iter().position(is_renamed_in) {
        return Some(private_name(index + 1, &function.name));
    }
    let is_shared = function.linkage != Linkage::Internal && !is_hidden(program, &function.symbol);
    is_shared.then(|| function.symbol.clone())
}

/// What a part calls its own function or object that has a name of the C library.
pub fn private_name(part: usize, name: &str) -> String {
    format!("rlt_private{part}_{name}")
}

/// The name by which tests know a global that a part defines and the source does not declare.
pub fn name_of(global: &Global) -> Option<String> {
    let part =
        global.elsewhere.filter(|_| global.foreign && global.owner.is_none() && !global.name.is_empty())?;
    Some(format!("rlt_part{}_{}", part.file + 1, global.name))
}

/// Its type, if the source can spell it. Tests see any other as bytes.
pub fn type_of(speller: &Speller, global: &Global) -> Option<TypeId> {
    global.ty.filter(|&ty| speller.declare_writable(ty, "").is_some())
}
