//! Builds whose compiler is not clang for this machine.

use expect_test::expect;

use super::entries::caveats;
use super::flags::assert_probes;
use super::{PROBE, database, probe};
use crate::support::{Project, TARIFF};

const ENUM: &str = "'-DN=sizeof(enum { A })'";
const CHAR: &str = "'-DN=(char)-1 + 2'";

/// A project whose `a.c` is built by `command`.
fn built_by(command: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    project.write("compile_commands.json", database(&project, ".", &[("a.c", command)]));
    project
}

#[test]
fn each_compilers_flags_and_types_are_followed() {
    let record = |member| format!("'-DN=sizeof(struct {{ char c; {member} m; }})'");
    assert_probes(&[
        ("cc -DMARK= -o #a.o -DN=64".into(), "64"),
        ("clang-cl /nologo /W4 /O2 /DN#64 /Fo/tmp/a.obj -c -- /Users/a.c".into(), "64"),
        ("clang-cl /D 'N=sizeof(long) + sizeof(void *)'".into(), "12"),
        ("clang-cl -m32 '/DN=sizeof(void *)' /link /DEBUG".into(), "4"),
        ("clang --driver-mode=cl /MDd /DN=_DEBUG+_WIN32".into(), "2"),
        (format!("/vs/Hostx64/x86/cl.exe /J {CHAR}"), "257"),
        (format!("/vs/Hostx64/x64/cl.exe /Zp2 {}", record("int")), "6"),
        (format!("msp430-elf-gcc -mmcu=msp430f5529 -mcpu=msp430x {CHAR}"), "257"),
        (format!("msp430-elf-gcc -fsigned-char {CHAR}"), "1"),
        ("powerpc-eabi-gcc '-DN=sizeof(long double)'".into(), "8"),
        (format!("xtensa-esp32-elf-gcc -mlongcalls {CHAR}"), "257"),
        (format!("xtensa-lx106-elf-gcc {}", record("long double")), "16"),
        ("clang --target=xtensa-esp-elf -mcpu=esp32 '-DN=sizeof(long) + __XTENSA_EL__'".into(), "5"),
        (format!("iccarm --silent -e --cpu Cortex-M0+ --fpu=None -Ohz --dlib_config x.h {ENUM}"), "1"),
        (format!("iccarm --cpu=7E-M --enum_is_int {ENUM}"), "4"),
        (format!("iccarm --cpu=Cortex-M4F --fpu VFPv4_sp --char_is_signed {CHAR}"), "1"),
        ("iccarm --endian=big -DN=__BYTE_ORDER__+__ICCARM__".into(), "4322"),
        (format!("armcc --c99 --cpu Cortex-M4.fp --apcs=interwork --split_sections {ENUM}"), "1"),
        (format!("armcc --cpu=Cortex-M3 --signed_chars {CHAR}"), "1"),
        (format!("armclang --target=arm-arm-none-eabi -mcpu=cortex-m4 {ENUM}"), "4"),
    ]);
}

#[test]
fn a_function_with_a_calling_convention_of_windows_is_analysed() {
    let text = PROBE.replace("int f", "int __stdcall f");
    for compiler in ["clang-cl -m32", "i686-w64-mingw32-gcc"] {
        assert_eq!(probe(&built_by(&format!("{compiler} -DN=3"), &[("a.c", &text)]), "a.c"), "a.c=3");
    }
}

#[test]
fn gccs_fast_integers_are_as_wide_as_int() {
    let text = format!("#include <stdint.h>\nint32_t g(void);\nlong g(void);\n{PROBE}");
    for flags in ["", "-ffreestanding"] {
        let command =
            format!("arm-none-eabi-gcc {flags} '-DN=sizeof(uint_fast8_t) + (INT_FAST16_MAX >> 30)'");
        assert_eq!(probe(&built_by(&command, &[("a.c", &text)]), "a.c"), "a.c=5");
    }
}

#[test]
fn the_keywords_of_iar_and_keil_keep_their_meaning() {
    let records = "#define PACKED __packed\ntypedef __packed struct { char c; int i; } A;\n\
        PACKED union B { char c[3]; short s; };\n#define N (sizeof(A) + sizeof(union B) + M)\n";
    let iar = format!(
        "#include <intrinsics.h>\n#include \"records.h\"\n__no_init volatile int port @ 0x4000;\n\
        __root const int id @ \"ids\" = 1;\n__ramfunc {PROBE}__irq __arm void tick(void) {{ __no_operation(); }}"
    );
    let files = [("a.c", &*iar), ("records.h", records), ("more.xcl", "-DM=10")];
    assert_eq!(probe(&built_by("iccarm -f more.xcl", &files), "a.c"), "a.c=18");

    let keil =
        format!("#include \"core.h\"\n#include \"records.h\"\n__align(8) char buffer[8];\n__weak {PROBE}");
    let core = "#ifdef __CC_ARM\n__asm int reverse(int x) { rev r0, r0 }\n#endif\n";
    let files = [("a.c", &*keil), ("records.h", records), ("core.h", core), ("more.via", "-DM=20")];
    assert_eq!(probe(&built_by("armcc --via=more.via", &files), "a.c"), "a.c=28");
}

#[test]
fn a_variable_that_survives_a_reset_may_hold_anything() {
    let text = "__no_init static int boots;\nint f(void) { return boots == 3 ? 1 : 0; }\n";
    assert_eq!(probe(&built_by("iccarm", &[("a.c", text)]), "a.c"), "a.c=3");
}

#[test]
fn findings_name_what_stands_in() {
    let said = |command| caveats(&built_by(command, &[("a.c", TARIFF)]), "a.c");
    expect![[r#"
        stand-in-target: clang lacks the target xtensa-esp32-elf, so mipsel-unknown-elf stands in, with the same sizes, alignments and byte order
        stand-in-compiler: clang stands in for `iccarm`, so the sign of enums and plain `int` bit-fields, and code under the compiler's own macros and pragmas, may differ
        dropped-flag: the flag `--vendor` from compile_commands.json is left out: it is not known, and may change what the code means
        assumed-target: the target of the compiler `cl` is not known, so 64-bit Windows is assumed; add a `--target=` flag
        dropped-flag: the flag `/Qvendor` from compile_commands.json is left out: it is not known, and may change what the code means
        stand-in-compiler: `msp430-gcc` is taken to be the old mspgcc, with a signed `char`; its 32-bit `double` is analysed as 64-bit
    "#]].assert_eq(&["xtensa-esp32-elf-gcc", "iccarm --vendor", "cl /Qvendor", "msp430-gcc"].map(said).concat());
}

#[test]
fn a_void_function_that_is_called_before_its_definition_is_tested() {
    let text = "int count;\nint f(int n) {\n if (n > 3) later();\n return count;\n}\nvoid later(void) { count++; }\n";
    let project = Project::new(&[("a.c", text)]);
    let run = project.run("tests a.c -o t.c --run --report r.json");
    assert!(run.stderr.contains("really took 2 of 2"), "{}", run.transcript());
    assert!(project.read("r.json").contains("\"cc t.c"), "{}", project.read("r.json"));
}
