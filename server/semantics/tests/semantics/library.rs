//! The models of the C library, held against glibc under the sanitizers.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use reachlens_semantics::LIBRARY;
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

/// glibc/harness.h says what is compared.
#[test]
fn models_agree_with_glibc() {
    let folder = library_folder();
    let folder = folder.path();
    let functions = modelled_functions(folder);
    assert!(functions.iter().any(|name| name == "strlen"));
    let sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
    output_of(
        compile_library(folder)
            .args(functions.iter().map(|name| format!("-D{name}=model_{name}")))
            .args(["-Derrno=model_errno", "-c"])
            .args(sanitizers)
            // Null pointers are for the harness to catch, so that it can go on.
            .arg("-fno-sanitize=null,nonnull-attribute,pointer-overflow")
            .args(["-mllvm", "-asan-instrumentation-with-call-threshold=0"])
            .args(["-mllvm", "-asan-memory-access-callback-prefix=checked_"]),
    );
    let driver = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/semantics/glibc");
    output_of(
        clang()
            .current_dir(folder)
            .args(["harness.c", "numbers.c", "strings.c", "text.c"].map(|name| driver.join(name)))
            .args(["library.o", "-w", "-fno-builtin", "-lm", "-o", "driver"])
            .args(sanitizers),
    );

    let rounds = rounds(2000);
    let mut driver = Command::new(folder.join("driver"));
    driver.current_dir(folder).arg(rounds.to_string()).env("ASAN_OPTIONS", "detect_leaks=0");
    output_of(driver.stdout(Stdio::null()));

    let counts = fs::read_to_string(folder.join("counts")).unwrap();
    for function in functions {
        let tallies = counts.lines().filter_map(|line| line.strip_prefix(&format!("{function} ")));
        let compared: u64 = tallies.map(|count| count.parse::<u64>().unwrap()).sum();
        assert!(
            compared > rounds / 3,
            "only {compared} calls of {function} were compared in {rounds} rounds"
        );
    }
}
