//! Whole programs, run natively under the sanitizers and in the interpreter.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use reachlens_frontend::Compiler;
use reachlens_program::UbKind;
use reachlens_semantics::LIBRARY;
use reachlens_semantics::run::{Defaults, Ending, Options, Runner, Setup};
use reachlens_toolchain::Source;
use tempfile::TempDir;

use crate::support::{clang, output_of, rounds};

const WORK_LIMIT: u64 = 4_000_000;

/// Each seed takes the next of these.
const CSMITH_OPTIONS: &[&str] = &[
    "",
    "--no-pointers --no-volatiles --max-expr-complexity 14",
    "--max-struct-fields 14 --max-union-fields 8 --no-arrays",
    "--no-packed-struct --max-pointer-depth 4 --max-array-dim 2",
    "--float",
    "--builtins --disable-builtin-kinds x86 --builtin-function-prob 20",
    "--no-bitfields --no-unions --inline-function --max-block-depth 3",
    "--no-safe-math --max-funcs 2 --max-expr-complexity 4",
];

#[derive(Debug, PartialEq)]
enum Comparison {
    SameChecksum,
    BothUndefined,
    /// A plain pointer into a packed struct, which UBSan lets pass if it is volatile or happens to be aligned.
    PackedUnnoticed,
    TooLong,
    Different(String),
}

fn interpret(compiler: &Compiler, path: &Path, flags: &[String]) -> (Ending, String) {
    let source =
        Source { path: path.into(), text: fs::read(path).unwrap(), flags: flags.into(), ..Source::default() };
    let program = compiler.compile(&source).unwrap_or_else(|error| panic!("{}: {error:?}", path.display()));
    let entry = program.function_named("checksum").unwrap();
    let mut runner =
        Runner::new(Setup { program: &program, entry, target: entry, is_fixed: Box::new(|_| true) });
    let options = Options { work_limit: WORK_LIMIT, ..Options::default() };
    let ending = runner.run(&[], Box::new(Defaults), options).ending.clone();
    let place = match ending {
        Ending::Undefined(_, site) | Ending::Unsupported { site, .. } => {
            format!(" at {:?}", program.location(site))
        }
        _ => String::new(),
    };
    (ending, place)
}

/// `text` defines `unsigned checksum(void)`.
fn compare(compiler: &Compiler, folder: &Path, text: &str, flags: &[String]) -> Comparison {
    let path = folder.join("program.c");
    fs::write(&path, text).unwrap();
    let (ending, place) = interpret(compiler, &path, flags);
    if matches!(ending, Ending::OutOfWork(_)) {
        return Comparison::TooLong;
    }
    // The alarm ends a native run that loops where the interpreter did not.
    let main = "#undef main\nint printf(const char *, ...);\nunsigned alarm(unsigned);\n\
                int main(void) { alarm(120); printf(\"\\n%u\", checksum()); }";
    fs::write(&path, format!("{text}{main}")).unwrap();
    let build = ["program.c", "-w", "-lm", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
    output_of(clang().current_dir(folder).args(build).args(flags).args(["-o", "program"]));
    let native = Command::new(folder.join("program"))
        .env("ASAN_OPTIONS", "detect_leaks=0:symbolize=0")
        .output()
        .unwrap();
    let (output, errors) = (String::from_utf8_lossy(&native.stdout), String::from_utf8_lossy(&native.stderr));
    let checksum = native.status.success().then(|| output.lines().last().unwrap().parse::<u128>().unwrap());
    match (&ending, checksum) {
        (Ending::Returned(Some(interpreted)), Some(native)) if *interpreted == native => {
            Comparison::SameChecksum
        }
        (Ending::Undefined(..), None) if errors.contains("Sanitizer") => Comparison::BothUndefined,
        (Ending::Undefined(UbKind::Misaligned, _), Some(_)) if text.contains("#pragma pack(1)") => {
            Comparison::PackedUnnoticed
        }
        _ => Comparison::Different(format!("{ending:?}{place}, but natively {checksum:?} {errors:.300}")),
    }
}

#[test]
fn csmith_programs_give_the_native_checksum() {
    let (compiler, folder) = (Compiler::new(LIBRARY).unwrap(), TempDir::new().unwrap());
    let headers = env::var("CSMITH_INCLUDE").unwrap_or("/usr/include/csmith".into());
    let flags = [format!("-I{headers}")];
    let mut comparisons = Vec::new();
    for seed in 0..rounds(CSMITH_OPTIONS.len() as u64) {
        let options = format!(
            "--seed {seed} --no-argc --max-funcs 4 {}",
            CSMITH_OPTIONS[seed as usize % CSMITH_OPTIONS.len()]
        );
        let program = output_of(Command::new("csmith").current_dir(&folder).args(options.split_whitespace()));
        let text = format!(
            "#define main run\n{program}\nunsigned checksum(void) {{ run(); return crc32_context; }}\n"
        );
        let comparison = compare(&compiler, folder.path(), &text, &flags);
        if let Comparison::Different(how) = &comparison {
            eprintln!("csmith {options}: {how}");
        }
        comparisons.push(comparison);
    }
    let count = |kind| comparisons.iter().filter(|&comparison| *comparison == kind).count();
    let [same, undefined, packed, too_long] = [
        Comparison::SameChecksum,
        Comparison::BothUndefined,
        Comparison::PackedUnnoticed,
        Comparison::TooLong,
    ]
    .map(count);
    let all = comparisons.len();
    eprintln!(
        "of {all} programs, {same} have the same checksum, {undefined} are undefined in both, \
         {packed} misuse a packed struct, {too_long} run too long"
    );
    assert_eq!(same + undefined + packed + too_long, all, "some programs differ");
    assert!(packed * 20 <= all, "the interpreter finds too many misaligned accesses");
    assert!(same * 2 >= all, "too few programs ran to their end");
}

/// The models were held against glibc as native code. Here they pass through the front end and the interpreter.
#[test]
fn library_calls_give_the_native_checksum() {
    let (compiler, folder) = (Compiler::new(LIBRARY).unwrap(), TempDir::new().unwrap());
    for flags in [vec![], vec!["-fno-builtin".into()]] {
        assert_eq!(
            compare(&compiler, folder.path(), include_str!("library_tour.c"), &flags),
            Comparison::SameChecksum
        );
    }
}
