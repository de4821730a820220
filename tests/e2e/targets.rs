//! Targets other than this machine.

use expect_test::expect;
use serde_json::Value;

use crate::support::{Project, TARIFF, items};

const FIXTURE: &str = include_str!("../fixtures/targets.c");

const TARGETS: &[(&str, &str)] = &[
    ("host", ""),
    ("unsigned", "-funsigned-char"),
    ("cortex", "--target=thumbv7em-none-eabi -mfloat-abi=soft -fshort-enums"),
    ("armeb", "--target=thumbebv7m-none-eabi"),
    ("mips", "--target=mips-unknown-elf"),
    ("riscv", "--target=riscv32-unknown-elf"),
    ("msp430", "--target=msp430"),
    ("avr", "--target=avr -mmcu=atmega328p"),
];

fn last_true_outcome(report: &Value, line: usize) -> &Value {
    let branches = items(&report["files"][0]["functions"]).iter().flat_map(|it| items(&it["branches"]));
    let on_line = branches.filter(|branch| branch["line"] == line && branch["outcome"] == "true");
    on_line.max_by_key(|branch| branch["column"].as_u64()).unwrap()
}

fn inputs(branch: &Value) -> String {
    let inputs = items(&branch["witness"]["inputs"]).iter();
    inputs
        .map(|it| format!("{} = {}", it["name"], it["value"]).replace('"', ""))
        .collect::<Vec<_>>()
        .join(", ")
}

#[test]
fn verdicts_follow_the_target() {
    let project = Project::new(&[("a.c", FIXTURE)]);
    let mut wrong = Vec::new();
    for (name, flags) in TARGETS {
        let report = project.run(&format!("check a.c --format json -- {flags}")).json();
        assert_eq!(report["files"][0]["errors"], Value::Null, "{name}");
        for (line, text) in (1..).zip(FIXTURE.lines()) {
            let Some((_, targets)) = text.split_once("// on:") else { continue };
            let is_live = targets.split_whitespace().any(|it| it == *name || it == "all");
            let branch = last_true_outcome(&report, line);
            if branch["verdict"] != if is_live { "reachable" } else { "unreachable" } {
                wrong.push(format!("{name}, line {line}: {}", branch["verdict"]));
            } else if text.contains("by_value") {
                assert!(
                    inputs(branch).starts_with("t.a = 1, ") && inputs(branch).ends_with("t.c = 3"),
                    "{name}: {branch}"
                );
            }
        }
    }
    assert_eq!(wrong, Vec::<String>::new());
}

#[test]
fn a_missing_c_library_is_named_with_its_remedy() {
    let project = Project::new(&[("a.c", "#include <sys/no_such.h>\n")]);
    let report = project.run("check a.c --format json -- --target=thumbv7em-none-eabi").json();
    expect![[r#""'sys/no_such.h' file not found; for the C library of thumbv7em-none-eabi, install libnewlib-dev (Debian), or pass --sysroot=DIR with the folder that your cross compiler's -print-sysroot gives""#]]
        .assert_eq(&report["files"][0]["errors"][0]["message"].to_string());
}

#[test]
fn tests_say_when_they_cannot_run_here() {
    let project = Project::new(&[("a.c", TARIFF)]);
    let transcript =
        |options| project.run(&format!("tests a.c -o t.c --report r.json {options}")).transcript();
    let reason = || {
        let report = serde_json::from_str(&project.read("r.json")).unwrap();
        let branch = last_true_outcome(&report, 2);
        format!("{} {}", branch["tested"], branch["untestedReason"])
    };
    expect![[r#"
        wrote 0 tests to t.c: they take 0 of 4 outcomes; the rest: 3 reachable, 1 unreachable
        note: tests for msp430 cannot run on this machine; tests need Linux, so leave out the target's flags to test a host build
        [exit 0]
        false "the file is compiled for msp430, so no test of it can run on this machine""#]].assert_eq(&(transcript("-- --target=msp430") + &reason()));
    expect![[r#"
        wrote 2 tests to t.c: they take 0 of 4 outcomes; the rest: 3 reachable, 1 unreachable
        error: tests for powerpc-unknown-linux-gnu cannot run on this machine; build them with a cross compiler, and run them there or in an emulator
        [exit 2]
        false "test_tariff_line_2_true takes it, but is for powerpc-unknown-linux-gnu, so it cannot run on this machine""#]].assert_eq(&(transcript("--run -- --target=powerpc-linux-gnu") + &reason()));
    let built = project.finish(
        std::process::Command::new("clang-19").current_dir(project.root()).args(["-fsyntax-only", "t.c"]),
    );
    assert!(built.stderr.contains("These tests are for powerpc-unknown-linux-gnu"), "{}", built.stderr);
}

#[test]
fn big_endian_tests_assert_values_in_the_targets_order() {
    let source = "union w { unsigned whole; unsigned char b[4]; };\n\
        unsigned f(int k) { union w w = {0}; if (k) w.b[0] = 1; return w.whole; }\n";
    let project = Project::new(&[("a.c", source)]);
    project.run("tests a.c -o t.c -- --target=powerpc-linux-gnu");
    let tests = project.read("t.c");
    assert!(tests.contains("RLT_ASSERT_UNSIGNED(f(k), 16777216)") || tests.contains("0x1000000"), "{tests}");
}
