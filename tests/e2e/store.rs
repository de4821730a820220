//! Results are kept on disk, and count only where they still hold.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{ENDLESS, Project, Run, TARIFF, items};

const LIMITS: &[(&str, &str)] = &[
    (".reachlens.toml", r#"flags = ["-Ifirst", "-Isecond"]"#),
    ("second/limit.h", "#include <stdint.h>\n#define LIMIT 300\nint clamp(int x);\n"),
    ("clamp.c", "int clamp(int x) { return x > 9 ? 9 : x; }\n"),
    (
        "a.c",
        "#include \"limit.h\"
static int half(int x) { if (x > 100) return 50; return x / 2; }
int small(int x) { return half(x & 15); }
int over(uint8_t c) { if (c > LIMIT) return 1; return 0; }
int clamped(int x) { if (clamp(x) > 20) return 1; return 0; }
int first(struct { int n; } *p, int (*f)(int)) { if (f(p->n) == 3) return 1; return 0; }
",
    ),
];

struct Cache(TempDir);

impl Cache {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Each entry with its inode. Only new work writes an entry, and that always makes a new file.
    fn entries(&self) -> BTreeMap<PathBuf, u64> {
        let files = fs::read_dir(self.0.path().join("entries")).into_iter().flatten().flatten();
        files.map(|file| (file.path(), file.metadata().unwrap().ino())).collect()
    }

    /// Also tells how many entries were written. A program is one, and so is the answer about a function.
    fn run(&self, project: &Project, arguments: &str) -> (Run, usize) {
        // A program is not stored if one of its files may have changed under the compiler.
        std::thread::sleep(Duration::from_millis(50));
        let before = self.entries();
        let run = project.run(&format!("{arguments} --cache-dir {}", self.0.path().display()));
        (run, self.entries().iter().filter(|&(path, inode)| before.get(path) != Some(inode)).count())
    }

    fn check(&self, project: &Project) -> (Value, usize) {
        let (run, written) = self.run(project, "check a.c --format json");
        (run.json(), written)
    }
}

fn first_branch<'a>(report: &'a Value, name: &str) -> &'a Value {
    let function = items(&report["files"][0]["functions"]).iter().find(|it| it["name"] == name);
    &function.unwrap()["branches"][0]
}

#[test]
fn a_second_check_does_no_work_and_another_checkout_only_compiles() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    let (cold, written) = cache.check(&project);
    assert_eq!(written, 2 + 5);
    assert_eq!(cache.check(&project), (cold.clone(), 0));
    assert_eq!(cache.check(&Project::new(LIMITS)), (cold, 2));
}

#[test]
fn the_bound_is_part_of_the_key() {
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", TARIFF)]));
    let written = ["", "--unwind 2", "--unwind 3", "--unwind 2"]
        .map(|flag| cache.run(&project, &format!("check a.c {flag}")).1);
    assert_eq!(written, [2, 1, 1, 0]);
}

#[test]
fn a_broken_postcondition_is_kept_and_moves_with_its_comment() {
    let source = "// reachlens: ensures *p > \\old(*p)\nvoid bump(unsigned char *p) { ++*p; }\n";
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", source)]));
    let (cold, _) = cache.check(&project);
    assert_eq!(cache.check(&project), (cold, 0));
    project.write("a.c", format!("\n\n{source}"));
    let (moved, written) = cache.check(&project);
    assert_eq!((moved["files"][0]["findings"][0]["line"].as_u64(), written), (Some(3), 1));
    project.write("a.c", source.replace('>', "!="));
    assert!(items(&cache.check(&project).0["files"][0]["findings"]).is_empty());
}

#[test]
fn moved_code_keeps_its_answers_at_its_new_places() {
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", TARIFF)]));
    cache.check(&project);
    project.write("a.c", format!("struct s {{ char c; }} g;\nint new(void) {{ return g.c; }}\n{TARIFF}"));
    // Only the program and the new function are written.
    assert_eq!(cache.check(&project), (project.run("check a.c --format json").json(), 2));
}

#[test]
fn a_proof_from_a_precondition_is_stored_and_moves_with_its_comment() {
    let source = "// reachlens: requires n < 10\nint small(int n) { if (n > 20) return 1; return 0; }\n";
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", source)]));
    let (cold, written) = cache.check(&project);
    assert_eq!(first_branch(&cold, "small")["verdict"], "unreachable");
    assert_eq!(written, 1 + 1);

    project.write("a.c", format!("\n\n{source}"));
    assert_eq!(cache.check(&project), (project.run("check a.c --format json").json(), 1));
    project.write("a.c", source.replace("10", "30"));
    assert_eq!(first_branch(&cache.check(&project).0, "small")["verdict"], "reachable");
}

#[test]
fn a_change_of_anything_that_a_function_depends_on_is_noticed() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    let verdict = |name| first_branch(&cache.check(&project).0, name)["verdict"].clone();
    assert_eq!([verdict("over"), verdict("clamped")], ["unreachable"; 2]);

    project.write("clamp.c", "int clamp(int x) { return x > 99 ? 99 : x; }\n");
    assert_eq!(verdict("clamped"), "reachable");
    project.write("second/limit.h", LIMITS[1].1.replace("300", "200"));
    assert_eq!(verdict("over"), "reachable");
    // Each of these comes earlier in the search path than the header that was read.
    project.write("first/limit.h", LIMITS[1].1);
    assert_eq!(verdict("over"), "unreachable");
    let optional = "#if __has_include(<tiny.h>)\n#undef LIMIT\n#define LIMIT 1\n#endif\n";
    project.write("limit.h", format!("{}{optional}", LIMITS[1].1));
    assert_eq!(verdict("over"), "unreachable");
    project.write("second/tiny.h", "");
    assert_eq!(verdict("over"), "reachable");
}

#[test]
fn a_header_that_a_macro_names_is_looked_for_each_time() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    project
        .write("a.c", LIMITS[3].1.replace("#include", "#define NAME").replacen('\n', "\n#include NAME\n", 1));
    assert_eq!(first_branch(&cache.check(&project).0, "over")["verdict"], "unreachable");
    project.write("first/limit.h", LIMITS[1].1.replace("300", "200"));
    assert_eq!(first_branch(&cache.check(&project).0, "over")["verdict"], "reachable");
}

#[test]
fn what_the_callers_rule_out_follows_the_callers() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    let is_ruled_out = |mask: &str| {
        project.write("a.c", LIMITS[3].1.replace("15", mask));
        first_branch(&cache.check(&project).0, "half").get("unreachableFromCallers").is_some()
    };
    assert_eq!(["15", "15", "255", "7"].map(is_ruled_out), [true, true, false, true]);
}

#[test]
fn damaged_and_swapped_entries_change_no_answer() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    let (cold, all) = cache.check(&project);
    let paths: Vec<_> = cache.entries().into_keys().collect();
    let contents: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
    for (index, path) in paths.iter().enumerate() {
        let (own, other) = (&contents[index], &contents[(index + 1) % paths.len()]);
        fs::write(path, if index % 2 == 0 { &own[..own.len() - 1] } else { other }).unwrap();
    }
    assert_eq!(cache.check(&project).0, cold);
    assert_eq!(cache.entries().len(), all);
    assert_eq!(cache.check(&project), (cold, 0));
}

#[test]
fn an_unknown_answers_only_for_as_much_time_as_it_had() {
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", ENDLESS)]));
    let written = |timeout| cache.run(&project, &format!("check a.c --timeout {timeout}")).1;
    assert_eq!(["0.1", "0.1", "0.05", "0.2", "0.2"].map(written), [2, 0, 0, 1, 0]);
}

#[test]
fn lost_work_is_not_stored() {
    let (cache, project) = (Cache::new(), Project::new(&[("a.c", ENDLESS)]));
    std::thread::sleep(Duration::from_millis(50));
    let arguments = format!("check a.c --timeout 600 --cache-dir {}", cache.0.path().display());
    assert_eq!(project.run_and_signal(&arguments, &["KILL", "KILL"]).code, 2);
    assert_eq!(cache.entries().len(), 1, "only the program is stored");
}

#[test]
fn repeatable_output_is_the_same_with_a_cold_a_warm_and_no_store() {
    let (cache, project) = (Cache::new(), Project::new(LIMITS));
    project.write("a.c", format!("{}{ENDLESS}", LIMITS[3].1));
    let command = "tests a.c -o t.c --report r.json --criterion mcdc --timeout 0.2";
    let files = || (project.read("t.c"), project.read("r.json"));
    project.run(&format!("{command} --repeatable"));
    let without = files();
    cache.run(&project, command);
    for answers_written in [6, 0] {
        assert_eq!(cache.run(&project, &format!("{command} --repeatable")).1, answers_written);
        assert_eq!(files(), without);
    }
}

#[test]
fn only_flags_and_the_environment_choose_the_folder() {
    let project = Project::new(&[("a.c", TARIFF), ("file", "")]);
    let home = project.root().join("home");
    let check = |variables: &[(&str, &str)], flags: &[&str]| {
        let mut command = project.command();
        command
            .env_remove("REACHLENS_NO_CACHE")
            .env_remove("REACHLENS_CACHE_DIR")
            .env_remove("XDG_CACHE_HOME");
        project.finish(
            command.env("HOME", &home).envs(variables.iter().copied()).args(["check", "a.c"]).args(flags),
        )
    };
    let plain = check(&[], &["--no-cache"]).transcript();
    check(&[("REACHLENS_NO_CACHE", "1")], &[]);
    assert_eq!(check(&[], &["--cache-dir", "file/below"]).transcript(), plain);
    check(&[("REACHLENS_CACHE_DIR", "chosen")], &[]);
    assert!(project.root().join("chosen/entries").is_dir() && !home.exists());

    check(&[("XDG_CACHE_HOME", "relative")], &[]);
    assert!(home.join(".cache/reachlens/entries").is_dir() && !project.root().join("relative").exists());
    project.write(".reachlens.toml", "cache-dir = \"own\"");
    assert_eq!(check(&[], &[]).code, 2);
}
