//! Renames the symbols of the source that would collide with those of the harness.

use std::collections::BTreeSet;

use reachlens_program::{Function, Linkage, Origin, Program};

use crate::doubles::{Kind, kind};
use crate::globals::is_missing;
use crate::names::plain_prototype;
use crate::needs::Needs;
use crate::symbols::{collides, is_folded, is_used_by_the_harness, renamed};

/// What stands before the `#include` of the source.
#[derive(Default)]
pub struct Renames<'a> {
    pub text: String,
    /// The names that are now macros, and must stay so.
    pub macros: BTreeSet<&'a str>,
}

impl<'a> Renames<'a> {
    pub fn of(program: &'a Program, needs: &Needs) -> Self {
        let mut this = Self::default();
        let mut doubles_the_system = false;
        for function in program.functions.iter().filter(|function| !function.foreign) {
            if function.body.is_some() {
                this.definition(program, function);
            } else if let Some(kind) = kind(function, needs) {
                doubles_the_system |= function.origin == Origin::SystemHeader && kind == Kind::Scripted;
                // The pragma misses a built-in function that the source calls without declaring it.
                let is_built_in =
                    matches!(kind, Kind::Exit | Kind::Allocator) && is_used_by_the_harness(&function.symbol);
                if !(is_built_in && this.by_prototype(program, function)) {
                    this.reference(&function.name, &function.symbol);
                }
            }
        }
        for global in program.globals.iter().filter(|global| global.owner.is_none() && !global.foreign) {
            if is_missing(global) {
                doubles_the_system |= global.origin == Origin::SystemHeader;
                this.reference(&global.name, &global.name);
            } else if is_the_users(global.origin) && collides(&global.name, global.linkage) {
                this.by_macro(&global.name);
            }
        }
        if program.functions.iter().any(|function| function.inline_only && is_the_users(function.origin)) {
            this.text += "/* In GNU C89, nothing else makes an `extern inline` function a definition. */\n\
                #ifdef __GNUC_GNU_INLINE__\n#define inline\n#define __inline__\n#endif\n";
        }
        if doubles_the_system {
            this.text += "/* Inline and fortified versions of system functions would bypass the doubles. */\n\
                #undef _FORTIFY_SOURCE\n#ifndef __NO_INLINE__\n#define __NO_INLINE__ 1\n#endif\n";
        }
        this
    }

    fn reference(&mut self, name: &'a str, symbol: &str) {
        if is_folded(symbol) {
            self.by_macro(name);
        } else if is_used_by_the_harness(symbol) {
            self.text += &format!("#pragma redefine_extname {name} {}\n", renamed(symbol));
        }
    }

    fn definition(&mut self, program: &Program, function: &'a Function) {
        if !is_the_users(function.origin) || !collides(&function.symbol, function.linkage) {
            return;
        }
        // Under its own name, `main` keeps its implicit `return 0`.
        if !(function.is_main() && self.by_prototype(program, function)) {
            self.by_macro(&function.name);
        }
    }

    /// Fails if the prototype needs one of the source's declarations.
    fn by_prototype(&mut self, program: &Program, function: &Function) -> bool {
        let name = function.name.as_str();
        match plain_prototype(program, function) {
            Some(prototype) if function.linkage != Linkage::Internal => {
                self.text += &format!("{prototype} __asm__(\"{}\");\n", renamed(name));
                true
            }
            _ => false,
        }
    }

    fn by_macro(&mut self, name: &'a str) {
        if self.macros.insert(name) {
            self.text += &format!("#define {name} {}\n", renamed(name));
        }
    }
}

fn is_the_users(origin: Origin) -> bool {
    matches!(origin, Origin::MainFile | Origin::Header | Origin::UserModel)
}
