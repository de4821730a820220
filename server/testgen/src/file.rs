//! Puts the parts of a test file in order.

use std::collections::BTreeSet;

use reachlens_program::{FileId, Function, Origin, Program, Target, fixed_file_macro, include_line};

use crate::checks::Check;
use crate::context::Context;
use crate::names::{commented, identifiers};
use crate::needs::Needs;
use crate::options::Framework;
use crate::renames::Renames;
use crate::{checksum, doubles, globals, parts};

/// Silences warnings that follow from the source's own declarations, and takes back what it may define away.
const AFTER_SOURCE: &str = r#"#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#pragma GCC diagnostic ignored "-Wformat-security"
#pragma GCC diagnostic ignored "-Wignored-qualifiers"
#pragma GCC diagnostic ignored "-Wlong-long"
#pragma GCC diagnostic ignored "-Wpedantic"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-result"
#if defined __clang__ && __clang_major__ >= 15
#pragma clang diagnostic ignored "-Wdeprecated-non-prototype"
#endif
#undef __asm__
#undef __attribute__
#undef static
#undef NULL
#define NULL ((void *)0)
"#;

/// Scenarios are written in C99, and a buffer of characters has no NUL unless the run gave it one.
const AFTER_SOURCE_OF_SCENARIOS: &str = r#"#pragma GCC diagnostic ignored "-Wdeclaration-after-statement"
#pragma GCC diagnostic ignored "-Wmissing-braces"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC diagnostic ignored "-Wvariadic-macros"
#if defined __clang__ ? __clang_major__ >= 21 : __GNUC__ >= 15
#pragma GCC diagnostic ignored "-Wunterminated-string-initialization"
#endif
"#;

/// A host build of embedded code may define these away on the command line. Newer compilers make errors of old C.
const BEFORE_SOURCE: &str = r#"#pragma pop_macro("__asm__")
#pragma pop_macro("__attribute__")
#pragma GCC diagnostic ignored "-Wimplicit"
#pragma GCC diagnostic ignored "-Wincompatible-pointer-types"
#pragma GCC diagnostic ignored "-Wint-conversion"
#pragma GCC diagnostic ignored "-Wreturn-type"
"#;

/// The plain words that cmocka.h uses for parameters and members.
const CMOCKA_NAMES: &str = "a args b count epsilon error event expression file format function line location \
    maximum memory minimum n name output parameter pattern ptr result setup size state string teardown tests value values";

pub const ABOUT: &str =
    "They record what the code does today, which need not be what it should do: review each assertion.";

pub struct Test {
    /// Also the name of its C function.
    pub name: String,
    /// One line for each outcome that it is there for.
    pub purpose: Vec<String>,
    pub body: String,
}

/// `about` says what the tests are for, as lines of a comment.
pub fn assemble(context: &Context, needs: &Needs, tests: &[Test], about: &str) -> String {
    if let Some(obstacle) = &context.obstacle {
        return checksum::sealed(format!(
            "/* There are no tests: {obstacle}. */\nint main(void) {{ return 0; }}\n"
        ));
    }
    let (program, options) = (context.program, context.options);
    let is_tap = options.framework == Framework::Tap;
    let definitions: String = tests.iter().map(definition).collect();
    let joined = parts::join(program, options, needs, &definitions);
    let mut text =
        heading(context, about, joined.is_some()) + &parts::write(program, options, needs, &definitions);
    text += &target_guard(&program.target);
    text += include_str!("runtime/harness.c");
    for (needed, part) in [
        (is_tap, include_str!("runtime/tap.c")),
        (needs.failing_allocations, include_str!("runtime/allocators.c")),
        (needs.fixed_addresses, include_str!("runtime/fixed_addresses.c")),
        (needs.jumps, include_str!("runtime/jumps.c")),
        (needs.is_public, include_str!("runtime/scenarios.c")),
        (needs.is_public && context.shows_bugs, include_str!("runtime/bugs.c")),
        (needs.processes, include_str!("runtime/processes.c")),
    ] {
        if needed {
            text = text + "\n" + part;
        }
    }

    let joined = joined.unwrap_or_default();
    let renames = Renames::of(program, needs);
    text = text
        + "\n#pragma GCC diagnostic pop\n\n/* ---- Source ---- */\n\n"
        + &joined.before
        + &renames.text
        + BEFORE_SOURCE
        + &program.linking.declarations
        + "#pragma GCC diagnostic ignored \"-Wbuiltin-macro-redefined\"\n#pragma push_macro(\"__FILE__\")\n"
        + &fixed_file_macro(&program.files[FileId::MAIN])
        + &include_line(&options.include);
    for (index, model) in program.models.iter().enumerate() {
        text += &options.models.get(index).map_or_else(|| include_line(model), include_line);
    }
    text += &joined.after;

    let mut rest = section("Missing objects", external_definitions(program, context, needs));
    rest += &section("Objects of linked files", parts::declare_globals(context, &definitions));
    rest += &section("Structs of linked files", needs.twins.values().cloned().collect());
    rest += &section("Doubles", doubles::define_all(program, &context.speller, needs));
    rest += &section("Tests", definitions);
    rest += &runner(tests, options.framework, needs.is_public && has_exit_handlers(program));

    text = text + "\n#pragma pop_macro(\"__FILE__\")\n" + AFTER_SOURCE;
    if !is_tap {
        let runtime = include_str!("runtime/cmocka.c");
        let mut used = identifiers(runtime);
        used.extend(CMOCKA_NAMES.split_whitespace());
        used.retain(|name| !renames.macros.contains(name) && !name.starts_with('_'));
        text = text + &undefine(&used) + "\n" + runtime;
    }
    let mut hidden = identifiers(&rest);
    hidden.retain(|name| !renames.macros.contains(name) && (is_tap || !Check::is_cmockas(name)));
    for name in tests.iter().map(|test| &test.name).chain(needs.constants.keys()) {
        hidden.remove(name.as_str());
    }
    text += &undefine(&hidden);
    if needs.is_public {
        text += &vocabulary(needs);
    }
    let end = if program.linking.files.is_empty() { "" } else { "#endif\n" };
    checksum::sealed(text + "\n" + &rest + end)
}

fn heading(Context { program, options, .. }: &Context, about: &str, is_joined: bool) -> String {
    let (libraries, usage) = match options.framework {
        Framework::Tap => {
            ("-lm", "It prints TAP, and exits with 0 if all\n * tests pass. Arguments name the tests to run")
        }
        Framework::Cmocka => (
            "-lcmocka -lm",
            "It exits with 0 if all tests\n * pass. An argument is a pattern for the tests to run",
        ),
    };
    let build = if program.linking.files.is_empty() || is_joined {
        format!("Build this file alone, with the source's flags and {libraries}.")
    } else {
        let commands: String =
            options.build.iter().map(|line| format!(" *   {}\n", commented(line))).collect();
        format!(
            "They call into other files, each of which is compiled as a part of this one. In its folder:\n{commands} *"
        )
    };
    format!(
        "/* Tests for {}, generated by reachlens.\n *\n * {about}\n * {build} {usage}. The tests start at \"---- Tests\". */\n\n",
        commented(&options.include)
    )
}

/// On another layout, the tests would fail for no fault of the source.
fn target_guard(target: &Target) -> String {
    if target.is_host() || !target.is_linux() {
        return String::new();
    }
    let (bytes, order) = (target.pointer_bytes(), if target.big_endian { "BIG" } else { "LITTLE" });
    format!(
        "#if __SIZEOF_POINTER__ != {bytes} || __BYTE_ORDER__ != __ORDER_{order}_ENDIAN__\n\
         #error These tests are for {}. Build them with a cross compiler, and run them there or in an emulator.\n\
         #endif\n\n",
        commented(&target.triple)
    )
}

/// What scenarios name, and the source may lack.
fn vocabulary(needs: &Needs) -> String {
    let constant = |(name, value): (&String, &String)| {
        let value = if value.starts_with('-') { format!("({value})") } else { value.clone() };
        format!("#ifndef {name}\n#define {name} {value}\n#endif\n")
    };
    let constants: String = needs.constants.iter().map(constant).collect();
    let roots: String = needs.foreign_roots.values().cloned().collect();
    format!("\n{AFTER_SOURCE_OF_SCENARIOS}\n{constants}{roots}")
}

fn undefine(names: &BTreeSet<&str>) -> String {
    let lines: String = names.iter().map(|name| format!("#undef {name}\n")).collect();
    if lines.is_empty() {
        lines
    } else {
        format!("\n/* No macro of the source may hide a name that is used below. */\n{lines}")
    }
}

fn section(title: &str, text: String) -> String {
    if text.is_empty() { text } else { format!("/* ---- {title} ---- */\n\n{}\n\n", text.trim_end()) }
}

/// What other files would give the linker, but for functions without a body.
fn external_definitions(program: &Program, context: &Context, needs: &Needs) -> String {
    let mut text = globals::define_missing(program, &context.speller, needs);
    for function in program.functions.iter() {
        if function.inline_only && !matches!(function.origin, Origin::SystemHeader | Origin::Library) {
            text += &format!("extern __typeof__({0}) {0};\n", function.name);
        }
    }
    text
}

pub fn definition(test: &Test) -> String {
    let purpose: Vec<_> = test.purpose.iter().map(|line| commented(line)).collect();
    format!("/* {} */\nRLT_TEST {}(void) {{\n{}}}\n\n", purpose.join("\n * "), test.name, test.body)
}

/// Whether some of the source's code may run when the process exits.
pub fn has_exit_handlers(program: &Program) -> bool {
    let registers =
        |function: &Function| ["atexit", "on_exit", "at_quick_exit"].contains(&function.name.as_str());
    !program.linking.destructors.is_empty() || program.functions.iter().any(registers)
}

/// With `skips_handlers`, the runner's own process does not run the source's exit handlers. They might find a state
/// there that no scenario has, as `main` has not run.
fn runner(tests: &[Test], framework: Framework, skips_handlers: bool) -> String {
    let entry = |Test { name, .. }: &Test| match framework {
        Framework::Tap => format!("    {{\"{name}\", {name}}},\n"),
        Framework::Cmocka => format!("    RLT_UNIT_TEST({name}),\n"),
    };
    let (element, end, count) = match framework {
        Framework::Tap => ("rlt_test", "{NULL, NULL}", ""),
        Framework::Cmocka => {
            ("CMUnitTest", "{NULL, NULL, NULL, NULL, NULL}", "sizeof rlt_tests / sizeof *rlt_tests - 1, ")
        }
    };
    let entries: String = tests.iter().map(entry).collect();
    let run = format!("rlt_run_all(rlt_tests, {count}rlt_argc, rlt_argv)");
    let statement = if skips_handlers { format!("rlt_exit_at_once({run})") } else { format!("return {run}") };
    format!(
        "static const struct {element} rlt_tests[] = {{\n{entries}    {end}\n}};\n\n\
         /* This is main. The source may declare that name in its own way. */\n\
         int rlt_main(int rlt_argc, char **rlt_argv) __asm__(\"main\");\n\
         int rlt_main(int rlt_argc, char **rlt_argv) {{ {statement}; }}\n"
    )
}
