//! The models, held against glibc. Each program makes random calls from a seed and notes all that it observes.
//! The interpreter may decline to go on, but up to there it must observe what a native run does.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use reachlens_semantics::run::Ending;
use tempfile::TempDir;

use crate::support::{COMPILER, PROGRAM_NAME, Process, World, link, source, unsupported};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/system/differential");

/// A line of the program, and the value that it has observed.
type Observation = (i64, i64);

fn random_world(seed: u64) -> World {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text = || {
        const PIECES: &[&str] = &[
            "\n", "\n", " ", " ", "a", "b", "x", "e", "0", "1", "7", "9", "42", "-", "+", ".", "0x", "%",
            "\0", "é", ",",
        ];
        let length = if random.u8(..8) == 0 { 0 } else { random.usize(..40) };
        (0..length).flat_map(|_| PIECES[random.usize(..PIECES.len())].bytes()).collect::<Vec<_>>()
    };
    let strict = [("POSIXLY_CORRECT", "")].into_iter().filter(|_| seed.is_multiple_of(7));
    World {
        arguments: vec![seed.to_string()],
        input: text(),
        variables: strict.chain([("A", "1"), ("EMPTY", "")]).collect(),
        files: vec![("a", text()), ("b", text())],
    }
}

fn run_natively(executable: &Path, world: &World) -> Vec<Observation> {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in &world.files {
        fs::write(folder.path().join(name), bytes).unwrap();
        fs::set_permissions(folder.path().join(name), Permissions::from_mode(0o644)).unwrap();
    }
    let (input, mut feed) = io::pipe().unwrap();
    feed.write_all(&world.input).unwrap();
    drop(feed);
    let (mut output, sink) = io::pipe().unwrap();
    let mut child = Command::new(executable)
        .arg0(PROGRAM_NAME)
        .args(&world.arguments)
        .current_dir(&folder)
        .env_clear()
        .envs(world.variables.iter().copied())
        .stdin(if world.input.is_empty() { Stdio::null() } else { input.into() })
        .stderr(sink.try_clone().unwrap())
        .stdout(sink)
        .spawn()
        .unwrap();
    io::copy(&mut output, &mut io::sink()).unwrap();
    child.wait().unwrap();
    let log = fs::read(folder.path().join("observed")).unwrap();
    let numbers: Vec<_> = log.chunks(8).map(|bytes| i64::from_ne_bytes(bytes.try_into().unwrap())).collect();
    numbers[1..=numbers[0] as usize].chunks(2).map(|pair| (pair[0], pair[1])).collect()
}

fn observations(process: &mut Process) -> Vec<Observation> {
    let count = process.number("observed", 0) as u64;
    let pair = |index| (process.number("observed", index), process.number("observed", index + 1));
    (1..=count).step_by(2).map(pair).collect()
}

/// At least `least_percent` of the runs must get to their end.
fn compare(name: &str, flags: &[&str], rounds: u64, least_percent: u64) {
    let factor = std::env::var("REACHLENS_TEST_ROUNDS").map_or(1, |factor| factor.parse().unwrap());
    let (path, folder, rounds) = (Path::new(FOLDER).join(name), TempDir::new().unwrap(), rounds * factor);
    let executable = folder.path().join("native");
    let mut clang = Command::new(COMPILER.clang());
    clang.arg(&path).args(flags).args(["-w", "-fno-builtin", "-DNATIVE", "-pthread", "-o"]).arg(&executable);
    assert!(clang.status().unwrap().success());
    let include = format!("-I{FOLDER}");
    let program = link(&source(&fs::read_to_string(path).unwrap(), &[flags, &[&include]].concat()));
    let mut process = Process::new(&program);
    let mut complete = 0;
    for world in (1..=rounds).map(random_world) {
        let ending = process.run(&world);
        let (modelled, native) = (observations(&mut process), run_natively(&executable, &world));
        let first_difference = (0..modelled.len()).find(|&index| native.get(index) != modelled.get(index));
        if let Some(index) = first_difference {
            let (before, real) = (&modelled[index.saturating_sub(60)..index], native.get(index));
            panic!("{name}: {:?}, but natively {real:?}, after {before:?}, in {world:?}", modelled[index]);
        }
        if unsupported(&ending).is_none() {
            let last = modelled.last();
            assert_eq!(
                (&ending, modelled.len()),
                (&Ending::Exited(0), native.len()),
                "after {last:?} in {world:?}"
            );
            complete += 1;
        }
    }
    assert!(100 * complete >= least_percent * rounds, "only {complete} of {rounds} runs got to their end");
}

#[test]
fn options_are_read_as_glibc_reads_them() {
    compare("options.c", &["-D_GNU_SOURCE"], 60, 100);
}

#[test]
fn streams_do_what_glibcs_do() {
    compare("streams.c", &["-D_GNU_SOURCE"], 200, 60);
}

#[test]
fn the_inline_functions_and_large_file_labels_of_the_headers_work_too() {
    compare("streams.c", &["-D_GNU_SOURCE", "-O2", "-D_FILE_OFFSET_BITS=64"], 40, 60);
}

#[test]
fn descriptors_and_paths_do_what_linuxs_do() {
    compare("descriptors.c", &["-D_GNU_SOURCE"], 200, 50);
}

#[test]
fn scanning_takes_from_a_stream_what_glibc_takes() {
    compare("scanning.c", &["-D_GNU_SOURCE"], 200, 70);
}

#[test]
fn variables_signals_wide_characters_and_the_rest_agree() {
    compare("process.c", &["-D_GNU_SOURCE"], 60, 60);
}

#[test]
fn threads_give_what_every_order_gives() {
    compare("threads.c", &["-D_GNU_SOURCE"], 4, 100);
}
