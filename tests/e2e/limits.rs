//! Past each limit there is a clear refusal, and the other files are still checked.

use crate::support::{Project, TARIFF};

/// Each level doubles the tokens.
fn macro_bomb() -> String {
    let levels: String = (1..=40).map(|n| format!("#define B{n} B{0} B{0}\n", n - 1)).collect();
    format!("#define B0 1,\n{levels}int a[] = {{B40}};\n")
}

#[track_caller]
fn refuses(project: &Project, options: &str, cause: &str) {
    project.write("good.c", TARIFF);
    let run = project.run(&format!("check bad.c good.c {options}"));
    assert!(run.stderr.contains(cause), "{}", run.transcript());
    assert!(run.stdout.contains("`age == 12` cannot hold") && run.code == 2, "{}", run.transcript());
}

fn with(text: &str) -> Project {
    Project::new(&[("bad.c", text)])
}

fn sparse(project: &Project, name: &str, length: u64) {
    project.write(name, "int a;\n");
    std::fs::File::options().write(true).open(project.root().join(name)).unwrap().set_len(length).unwrap();
}

#[test]
fn a_file_can_be_too_large() {
    let project = Project::new(&[]);
    sparse(&project, "bad.c", (1 << 30) + 1);
    refuses(&project, "", "cannot read bad.c: it is over the limit of 1024 MiB");
    sparse(&project, "bad.c", (64 << 20) + 1);
    refuses(&project, "", "the file is over the limit of 64 MiB");
}

#[test]
fn code_can_nest_too_deeply() {
    let nested = |open: &str, close: &str, depth| {
        with(&format!("int f(int x) {{ return {}x{}; }}", open.repeat(depth), close.repeat(depth)))
    };
    assert_eq!(nested("(", ")", 250).run("check bad.c").code, 0);
    refuses(&nested("(", ")", 300), "", "bracket nesting level exceeded maximum of 256");
    refuses(&nested("!", "", 200_000), "", "the compiler crashed, as it does on code that nests");
    refuses(&with("#include \"bad.c\"\n"), "", "#include nested too deeply");
}

#[test]
fn settings_can_nest_too_deeply() {
    let deep = "[".repeat(100_000);
    for (name, text) in [
        ("compile_commands.json", format!("[{{\"file\": {deep}")),
        (".reachlens.toml", format!("flags = {deep}")),
    ] {
        let run = Project::new(&[("a.c", TARIFF), (name, &text)]).run("check a.c");
        assert!(run.code == 2 && run.stderr.contains(name), "{}", run.transcript());
    }
    let run = Project::new(&[("a.c", TARIFF), ("paths.json", &deep)]).run("trace -c paths.json -i a.c");
    assert!(run.code == 2 && run.stderr.contains("recursion limit"), "{}", run.transcript());
}

#[test]
fn a_compile_can_take_too_much_memory() {
    let huge = "char a[1u << 31] = {1, [(1u << 31) - 1] = 2};\n";
    for text in ["#include \"/dev/zero\"\n", huge] {
        refuses(&with(text), "--memory-limit 150", "passed its memory limit of 150 MiB");
    }
}

#[test]
fn the_memory_of_clang_itself_counts() {
    let project = with(TARIFF);
    let greedy = "case $1 in -print-resource-dir) exec clang-19 $1;; esac\nexec tail /dev/zero";
    crate::projects::safety::script(&project, "clang", &format!("ulimit -v 2000000\n{greedy}"));
    let run = project.finish(
        project.command().args(["check", "bad.c", "--memory-limit=150"]).env("REACHLENS_CLANG", "./clang"),
    );
    assert!(run.stderr.contains("passed its memory limit of 150 MiB"), "{}", run.transcript());
}

#[test]
fn a_compile_can_take_too_long() {
    let run = with(&macro_bomb()).run("check bad.c --compile-timeout 0.5");
    assert!(run.stderr.contains("compiling took over 0.5 s (--compile-timeout)"), "{}", run.transcript());
}

#[test]
fn a_header_can_be_a_pipe() {
    let project = with("#include \"pipe.h\"\n");
    project.pipe("pipe.h");
    refuses(&project, "", "is an included file a pipe or a device?");
    assert_eq!(with("#include \"/dev/stdin\"\n").run("check bad.c").code, 0);
}
