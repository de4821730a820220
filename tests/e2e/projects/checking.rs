//! `check` on a folder.

use std::process::Command;

use super::{PROBE, database, probe, probed};
use crate::support::{Project, items};

#[test]
fn a_folder_stands_for_the_entries_of_its_database() {
    let project =
        Project::new(&[("broken.c", "int x = ;"), (".reachlens.toml", "exclude = ['vendor', '*_test.c']")]);
    let listed =
        ["a.c", "broken.c", "gone.c", ".gen/g.c", "src/z.c", "src/z_test.c", "src/vendor/v.c", "other.cpp"];
    for name in listed
        .iter()
        .filter(|name| !["broken.c", "gone.c"].contains(name))
        .chain(&["unlisted.c", "build/CMakeFiles/id.c"])
    {
        project.write(name, PROBE);
    }
    project.write(
        "build/compile_commands.json",
        database(&project, ".", &listed.map(|name| (name, "cc -DN=1"))),
    );
    let run = project.run("check . --format=json");
    assert_eq!(probed(&run), ".gen/g.c=1 a.c=1 broken.c=? gone.c=? src/z.c=1");
    assert_eq!(run.code, 2);
    assert!(
        run.stderr
            .starts_with("leaving out 1 file that compile_commands.json does not list, such as unlisted.c\n")
    );
    assert_eq!(probe(&project, "src unlisted.c src/z_test.c"), "src/z.c=1 unlisted.c=1 src/z_test.c=1");
    assert_eq!(probe(&project, "build"), probed(&run));
}

#[test]
fn shards_are_complete_and_even() {
    let project = Project::new(&[]);
    for (name, size) in ["a", "b", "c", "d", "e"].into_iter().zip([9, 1, 5, 2, 1]) {
        project
            .write(&format!("{name}.c"), format!("#define N {size}\n{PROBE}{}", " ".repeat(size * 10_000)));
    }
    assert_eq!(probe(&project, ". --shard 1/2"), "a.c=9");
    assert_eq!(probe(&project, ". --shard 2/2"), "b.c=1 c.c=5 d.c=2 e.c=1");
    assert_eq!(probe(&project, "e.c d.c c.c b.c a.c --shard 3/3"), "e.c=1 d.c=2 b.c=1");
    let empty = project.run("check . --shard 9/9 --format=sarif --function f");
    assert_eq!((empty.code, items(&empty.json()["runs"][0]["results"]).len()), (0, 0));
    for wrong in ["0/2", "3/2", "1", "1/0"] {
        assert!(project.run(&format!("check . --shard {wrong}")).stderr.contains("expected I/N"));
    }
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let project = Project::new(&[("a.c", "void a(void) {}"), ("b.c", "void b(void) {}")]);
    let mut script = Command::new("script");
    let command = format!("stty cols 80 rows 24; '{}' check .", env!("CARGO_BIN_EXE_reachlens"));
    script.current_dir(project.root()).env("TERM", "xterm").env_remove("NO_COLOR").args([
        "-qec",
        &command,
        "/dev/null",
    ]);
    let shown = project.finish(&mut script).stdout;
    assert!(shown.contains("0/2 files") && shown.contains("no findings"), "{shown}");
    assert_eq!(project.run("check .").stderr, "");
}

#[test]
fn a_folder_in_which_nothing_is_analysed_is_an_error() {
    let project = Project::new(&[("cxx/a.cpp", PROBE), ("data/table.c", "int table[3];")]);
    for folder in ["cxx", "data"] {
        let run = project.run(&format!("check {folder}"));
        assert!(run.code == 2 && run.stderr.contains(folder), "{}", run.transcript());
    }
}
