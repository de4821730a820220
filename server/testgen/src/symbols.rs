//! Keeps the source's symbols apart from those that the harness and the compiler's runtimes need.
//!
//! A double or a stand-in is `static` and has the missing symbol as its assembler name. That binds the
//! references in this one object file, whatever label a system header gave the declaration, and hides it
//! from the C library and the runtimes. Only a symbol that the harness itself calls must be renamed.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use reachlens_program::{Function, Linkage, Origin, Program};
use reachlens_results::witness::Speller;
use rustc_hash::FxHashSet;

use crate::doubles::{Kind, kind};
use crate::globals::is_missing;
use crate::names::identifiers;
use crate::needs::Needs;

const HARNESS: &str = "__errno_location alarm aligned_alloc calloc close dprintf dup2 exit fork main malloc \
    memcpy memmove memset mmap pipe posix_memalign read realloc setenv siglongjmp signal strcmp strlen waitpid";

/// What the sanitizer, profile and gcov runtimes and cmocka import, and what compilers turn other calls into.
const RUNTIMES: &str = "_exit abort access atexit clock_gettime confstr dl_iterate_phdr dladdr dlsym dlvsym \
    environ execv execve execvp fclose fcntl fdopen fflush fileno fopen fprintf fputc fread free fseek fstat ftell \
    ftruncate fwrite getauxval getenv getpagesize getpid getrlimit getrusage getuid isatty madvise memalign \
    memcmp mkdir munmap open prctl print_error print_message pthread_atfork pthread_attr_destroy pthread_attr_getstack pthread_attr_init \
    pthread_getattr_np pthread_getspecific pthread_key_create pthread_self pthread_setspecific putchar puts \
    sched_getaffinity sched_yield setrlimit sigaction sigaltstack snprintf sprintf stderr stdin stdout \
    strcat strchr strcpy strdup strerror strncpy strrchr strtol sysconf syslog uname vfork vfprintf write";

/// GCC turns calls of these into calls of others, even without optimisation, unless a macro renames them.
const FOLDED: &str = "fprintf fprintf_unlocked fputs fputs_unlocked vfprintf";

fn lists(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|known| known == name)
}

pub fn belongs_to_the_c_library(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| HARNESS.split_whitespace().chain(RUNTIMES.split_whitespace()).collect());
    NAMES.contains(name)
}

/// The assembler name by which the source, once included, refers to a symbol that it does not define.
pub fn label(symbol: &str) -> String {
    if lists(HARNESS, symbol) || lists(FOLDED, symbol) { renamed(symbol) } else { symbol.into() }
}

/// The same for one that it defines for other files.
pub fn defined_label(symbol: &str) -> String {
    if belongs_to_the_c_library(symbol) { renamed(symbol) } else { symbol.into() }
}

pub fn is_folded(symbol: &str) -> bool {
    lists(FOLDED, symbol)
}

fn renamed(name: &str) -> String {
    format!("rlt_source_{name}")
}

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
                    matches!(kind, Kind::Exit | Kind::Allocator) && lists(HARNESS, &function.symbol);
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
        if lists(FOLDED, symbol) {
            self.by_macro(name);
        } else if lists(HARNESS, symbol) {
            self.text += &format!("#pragma redefine_extname {name} {}\n", renamed(symbol));
        }
    }

    fn definition(&mut self, program: &Program, function: &'a Function) {
        if !is_the_users(function.origin) || !collides(&function.symbol, function.linkage) {
            return;
        }
        // Under its own name, `main` keeps its implicit `return 0`.
        if !(function.name == "main" && self.by_prototype(program, function)) {
            self.by_macro(&function.name);
        }
    }

    /// Fails if the prototype needs one of the source's declarations.
    fn by_prototype(&mut self, program: &Program, function: &Function) -> bool {
        let name = function.name.as_str();
        let prototype = function.ty.and_then(|ty| Speller::new(program).declare(ty, name));
        match prototype.filter(|text| identifiers(text).into_iter().eq([name])) {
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

fn collides(symbol: &str, linkage: Linkage) -> bool {
    lists(HARNESS, symbol) || (linkage != Linkage::Internal && lists(RUNTIMES, symbol))
}
