//! The models of the C library, held against glibc under the sanitizers, and against musl.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use reachlens_program::{Function, Origin};
use reachlens_semantics::{LIBRARY, depends_on_locale};
use tempfile::TempDir;

use crate::support::{clang, output_of, rounds};

/// A folder with the headers, and the one translation unit as `library.c`.
fn library_folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    let mut unit = String::new();
    for (name, text) in LIBRARY {
        match name.ends_with(".c") {
            true => unit += &format!("#line 1 \"{name}\"\n{text}"),
            false => fs::write(folder.path().join(name), text).unwrap(),
        }
    }
    fs::write(folder.path().join("library.c"), unit).unwrap();
    folder
}

fn compile_library(folder: &Path) -> Command {
    let mut command = clang();
    command.current_dir(folder).args(["library.c", "-ffreestanding", "-nostdlibinc", "-fno-builtin"]);
    command
}

fn modelled_functions(folder: &Path) -> Vec<String> {
    let ir = output_of(compile_library(folder).args(["-S", "-emit-llvm", "-o", "-"]));
    let definitions = ir.lines().filter(|line| line.starts_with("define ") && !line.contains(" internal "));
    definitions.map(|line| line.split_once('@').unwrap().1.split('(').next().unwrap().to_owned()).collect()
}

#[test]
fn every_file_is_listed() {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/library")).unwrap();
    for name in folder.map(|entry| entry.unwrap().file_name()) {
        assert!(LIBRARY.iter().any(|&(listed, _)| name == listed), "{name:?} is not in LIBRARY");
    }
}

#[test]
fn models_compile_cleanly_for_other_targets() {
    let folder = library_folder();
    for target in
        ["aarch64-linux-gnu", "i386-linux-gnu", "armv6m-none-eabi", "powerpc-linux-gnu", "msp430", "avr"]
    {
        let flags = ["-Wall", "-Wextra", "-Werror", "-Wno-avr-rtlib-linking-quirks", "-S", "-emit-llvm"];
        output_of(compile_library(folder.path()).args(["-target", target]).args(flags));
    }
}

/// Compiles the models as `library.o`, with `model_` before each name.
fn compile_renamed(folder: &Path, functions: &[String], flags: &[&str]) {
    let renames = functions.iter().map(|name| format!("-D{name}=model_{name}"));
    output_of(compile_library(folder).args(renames).args(["-Derrno=model_errno", "-c"]).args(flags));
}

/// differential/harness.h says what the driver compares.
fn build_driver(compiler: &mut Command, folder: &Path, comparison: &str) {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/semantics/differential");
    let files = [comparison, "harness.c", "numbers.c", "strings.c", "text.c"].map(|name| sources.join(name));
    let flags = ["library.o", "-w", "-fno-builtin", "-lm", "-o", "driver"];
    output_of(compiler.current_dir(folder).args(files).args(flags));
}

fn driver(folder: &Path, rounds: u64) -> Command {
    let mut driver = Command::new(folder.join("driver"));
    driver.current_dir(folder).arg(rounds.to_string()).stdout(Stdio::null());
    driver
}

fn assert_often_compared<'a>(folder: &Path, functions: impl Iterator<Item = &'a String>, least: u64) {
    let counts = fs::read_to_string(folder.join("counts")).unwrap();
    for function in functions {
        let tallies = counts.lines().filter_map(|line| line.strip_prefix(&format!("{function} ")));
        let compared: u64 = tallies.map(|count| count.parse::<u64>().unwrap()).sum();
        assert!(compared > least, "only {compared} calls of {function} were compared");
    }
}

#[test]
fn models_agree_with_glibc() {
    let folder = library_folder();
    let folder = folder.path();
    let functions = modelled_functions(folder);
    assert!(functions.iter().any(|name| name == "strlen"));
    let sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
    let checks = [
        // Null pointers are for the harness to catch, so that it can go on.
        "-fno-sanitize=null,nonnull-attribute,pointer-overflow",
        "-mllvm",
        "-asan-instrumentation-with-call-threshold=0",
        "-mllvm",
        "-asan-memory-access-callback-prefix=checked_",
    ];
    compile_renamed(folder, &functions, &[&sanitizers[..], &checks].concat());
    build_driver(clang().args(sanitizers), folder, "glibc.c");
    let rounds = rounds(2000);
    output_of(driver(folder, rounds).env("ASAN_OPTIONS", "detect_leaks=0"));
    assert_often_compared(folder, functions.iter(), rounds / 3);
}

#[test]
fn proofs_allow_whatever_musl_does() {
    let folder = library_folder();
    let folder = folder.path();
    let functions = modelled_functions(folder);
    compile_renamed(folder, &functions, &[]);
    build_driver(&mut Command::new("musl-gcc"), folder, "musl.c");
    let (unknown, known): (Vec<_>, Vec<_>) = functions.iter().partition(|name| {
        *name == "qsort"
            || depends_on_locale(&Function { origin: Origin::Library, ..Function::declaration(name) })
    });
    let unknown: String = unknown.iter().map(|name| format!(" {name} ")).collect();
    let rounds = rounds(1000);
    output_of(driver(folder, rounds).env("UNKNOWN_TO_PROOFS", &unknown));
    let only_in_glibc = |name: &str| ["isnan", "isinf", "__finite"].iter().any(|part| name.contains(part));
    assert_often_compared(folder, known.into_iter().filter(|name| !only_in_glibc(name)), rounds / 3);

    // The comparison can fail: it does for each of these, once the model may only do what glibc does.
    for function in ["strtok_r", "sqrt", "snprintf", "strtol", "strcmp"] {
        let mut driver = driver(folder, rounds);
        let output = driver.env("UNKNOWN_TO_PROOFS", &unknown).env("AS_IN_A_RUN", function).output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && complaint.contains(&format!(", {function}, ")), "{function}");
    }
}
