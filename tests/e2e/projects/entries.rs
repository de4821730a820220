//! Which entry of a database a file takes its flags from, and what findings say about that.

use expect_test::expect;
use serde_json::{Value, json};

use super::{PROBE, database, probe};
use crate::support::{Project, TARIFF, items};

/// `N` is 8 unless the build says otherwise.
fn sized() -> String {
    format!("#ifndef N\n#define N 8\n#endif\n{PROBE}")
}

/// Those of the first finding.
pub fn caveats(project: &Project, arguments: &str) -> String {
    let report = project.run(&format!("check --format=json {arguments}")).json();
    let caveats = &report["files"][0]["findings"][0]["caveats"];
    assert_eq!(*caveats, report["files"][0]["caveats"], "{report}");
    let line = |caveat: &Value| format!("{}: {}\n", caveat["kind"], caveat["message"]).replace('"', "");
    items(caveats).iter().map(line).collect()
}

#[test]
fn a_part_of_a_unity_build_has_its_flags_and_the_macros_before_it() {
    let first = "enum {\n#include \"rows.def\"\n};\n#define N (3 + EXTRA)\nint helper(void) { return 5; }\n";
    let project = Project::new(&[
        ("large/pool.c", &sized()),
        ("small/pool.c", &sized()),
        ("late/first.c", first),
        ("late/rows.def", "ONE, TWO"),
        ("late/pool.c", &sized()),
        ("late/user.c", "int helper(void);\nint g(int x) { return x == helper() ? 1 : 0; }"),
        (
            "build/c/app-unity0.c",
            "#include<../late/first.c>\n#include<../late/pool.c>\n#include<../late/user.c>\n",
        ),
    ]);
    for (folder, part) in [("a", "small"), ("b", "large")] {
        let text = format!("#include \"{}/{part}/pool.c\"\n", project.root().display());
        project.write(&format!("build/CMakeFiles/{folder}/unity_0_c.c"), text);
    }
    let entries = [
        ("CMakeFiles/a/unity_0_c.c", "cc"),
        ("CMakeFiles/b/unity_0_c.c", "cc -DN=64"),
        ("c/app-unity0.c", "cc -I. -DEXTRA=1"),
    ];
    project.write("build/compile_commands.json", database(&project, "build", &entries));
    assert_eq!(
        probe(&project, "."),
        "large/pool.c=64 late/first.c=? late/pool.c=4 late/user.c=5 small/pool.c=8"
    );
    let run = project.run("tests late/pool.c -o t.c --run --report r.json");
    assert_eq!(run.code, 0, "{}", run.transcript());
    assert!(project.read("r.json").contains("'-DN=(3 + EXTRA)' t.c"), "{}", project.read("r.json"));
}

#[test]
fn a_part_of_an_amalgamation_is_analysed_inside_it() {
    let part = "static int level;\nint g(void) { return level == 3 ? 1 : 0; }\n";
    let all = "#define N (sizeof(word) + M)\ntypedef short word;\n#include \"src/probe.c\"\n#include \"src/part.c\"\n\
        void set(int to) { level = to; }\n#if 0\n#include \"src/unused.c\"\n#endif\n";
    let project = Project::new(&[
        ("all.c", all),
        ("src/probe.c", &sized()),
        ("src/part.c", part),
        ("src/unused.c", &sized()),
    ]);
    project.write("compile_commands.json", database(&project, ".", &[("all.c", "cc -DM=10")]));
    assert_eq!(probe(&project, "src"), "src/part.c=3 src/probe.c=12 src/unused.c=8");
    let run = project.run("tests src/probe.c -o t.c --run");
    assert_eq!(run.code, 0, "{}", run.transcript());
    assert!(project.read("t.c").contains("#include \"all.c\""));
}

#[test]
fn a_header_that_compiles_alone_still_gets_the_macros_before_it() {
    let project = Project::new(&[("pool.h", &sized()), ("a.c", "#define N 64\n#include \"pool.h\"\n")]);
    project.write("compile_commands.json", database(&project, ".", &[("a.c", "cc")]));
    assert_eq!(probe(&project, "pool.h"), "pool.h=64");
}

#[test]
fn a_database_from_a_container_is_moved_to_the_project() {
    let project = Project::new(&[
        ("app/main.c", &sized()),
        ("app/inc/n.h", "#define N (60 + M)"),
        ("build/gen/m.h", "#define M 4"),
        ("boot/main.c", &sized()),
        ("lib/part.c", &sized()),
        ("lib/tariff.c", TARIFF),
        ("build/unity_0_c.c", "#include \"/workspace/fw/lib/part.c\"\n"),
    ]);
    let entry = |file: &str, command: &str| json!({"directory": "/out", "file": file, "command": command});
    let entries = json!([
        entry("/workspace/fw/boot/main.c", "cc"),
        entry("../workspace/fw/app/main.c", "cc -I/workspace/fw/app/inc -Igen -include m.h -include n.h"),
        entry("/workspace/fw/lib/tariff.c", "cc"),
        entry("unity_0_c.c", "cc -DN=5"),
    ]);
    project.write("build/compile_commands.json", entries.to_string());
    assert_eq!(probe(&project, "app boot lib/part.c"), "app/main.c=64 boot/main.c=8 lib/part.c=5");
    expect![[r#"
        relocated-database: the database was made elsewhere, and its /workspace/fw is taken to be $ROOT
    "#]]
    .assert_eq(&caveats(&project, "lib/tariff.c"));
}

#[test]
fn a_database_from_windows_is_read_as_windows_reads_it() {
    let project = Project::new(&[
        ("src/a.c", &format!("#include <n.h>\n{PROBE}")),
        ("src/b.c", PROBE),
        ("src/c.c", PROBE),
        ("My Inc/n.h", "#define N (sizeof(long) + sizeof NAME)"),
        ("build/b.rsp", "\"-DN=(sizeof(enum { A }) + M)\"\r\n-include ..\\src\\m.h"),
        ("src/m.h", "#define M 20"),
    ]);
    let entry = |file: &str, command: &str| json!({"directory": r"C:\Work\fw\build", "file": file, "command": command});
    let entries = json!([
        entry(
            r"C:\Work\fw\src\a.c",
            r#""C:\Program Files\VS\Hostx64\x64\cl.exe" /nologo /I"c:\work\fw\my inc\\" /DNAME=\"ab\" /c"#
        ),
        entry("../src/b.c", r"C:\gcc\bin\arm-none-eabi-gcc.exe @b.rsp"),
        entry("C:/Work/fw/src/c.c", "C:/msys64/mingw64/bin/gcc.exe -DN=sizeof(long)"),
    ]);
    project.write("build/compile_commands.json", entries.to_string());
    assert_eq!(probe(&project, "."), "src/a.c=7 src/b.c=21 src/c.c=4");
}

#[test]
fn the_user_chooses_among_the_entries_of_a_file() {
    let project = Project::new(&[("a.c", &format!("{PROBE}{TARIFF}"))]);
    let entries = [("a.c", "cc -DN=1 -o app.dir/a.o"), ("a.c", "cc -DN=2 -Wall -o boot.dir/a.o")];
    project.write("compile_commands.json", database(&project, ".", &entries));
    assert_eq!(probe(&project, "a.c"), "a.c=1");
    assert_eq!(probe(&project, "a.c --variant -DN=2"), "a.c=2");
    project.write(".reachlens.toml", "[[override]]\npaths = ['a.c']\nvariant = 'boot.dir'");
    assert_eq!(probe(&project, "a.c"), "a.c=2");
    let doctor = project.run("doctor a.c").stdout;
    assert!(
        doctor.contains("  also 1  -DN=1, for app.dir/a.o\n  uses 2  -DN=2, for boot.dir/a.o\n"),
        "{doctor}"
    );
    expect![[r#"
        other-entries: the flags are those of entry 2 of 2, which differ in `-DN=1`, `-DN=2`; the setting `variant` chooses among them
        warning: the flags are those of entry 1 of 2, which differ in `-DN=1`, `-DN=2`; none of them holds the variant `typo`
    "#]].assert_eq(&(caveats(&project, "a.c") + &project.run("check a.c --variant typo --function f").stderr));

    let alike = [("a.c", "cc -DN=1 -o 1.o"), ("a.c", "cc -DN=1 -g -o 2.o")];
    project.write("compile_commands.json", database(&project, ".", &alike));
    assert_eq!(project.run("check a.c --format=json").json()["files"][0]["caveats"], Value::Null);
}

#[test]
fn a_linked_file_has_the_flags_and_macros_of_the_same_program() {
    let user = format!("int size(void);\n#define N size()\n{PROBE}");
    let project = Project::new(&[
        ("app.c", &user),
        ("boot.c", &user),
        ("tool.c", &format!("{user}{TARIFF}")),
        ("size.c", "#ifndef SIZE\n#define SIZE 8\n#endif\nint size(void) { return SIZE; }"),
        ("boot/unity_0_c.c", "#define SIZE 2\n#include \"../size.c\""),
        ("app/unity_0_c.c", "#include \"../size.c\""),
    ]);
    let entries = [
        ("app/unity_0_c.c", "cc -DSIZE=64 -o app/size.o"),
        ("boot/unity_0_c.c", "cc -o boot/size.o"),
        ("app.c", "cc -o app/main.o"),
        ("boot.c", "cc -o boot/main.o"),
        ("tool.c", "cc -o tool.o"),
    ];
    project.write("compile_commands.json", database(&project, ".", &entries));
    assert_eq!(probe(&project, "app.c boot.c"), "app.c=64 boot.c=2");
    assert!(
        caveats(&project, "tool.c")
            .starts_with("other-entries: in the linked size.c, the flags are those of entry 1")
    );
}

#[test]
fn every_format_says_that_flags_are_borrowed_or_dropped() {
    let project = Project::new(&[("a.c", ""), ("new.c", TARIFF)]);
    project.write("compile_commands.json", database(&project, ".", &[("a.c", "cc -mvendor")]));
    expect![[r#"
        borrowed-flags: the database does not list this file, so the flags are a guess: those of a.c
        dropped-flag: the flag `-mvendor` from compile_commands.json is left out: it is not known, and may change what the code means
    "#]].assert_eq(&caveats(&project, "new.c"));
    for command in ["check new.c", "check new.c --format=sarif", "reach new.c:3"] {
        let output = project.run(command).stdout;
        assert!(output.contains("caveat: the database does not list this file"), "{output}");
    }
}

#[test]
fn cxx_is_refused_by_its_name_its_flags_or_its_compiler() {
    let project = Project::new(&[("user.cpp", "#include \"d.h\""), ("d.h", TARIFF)]);
    let names = ["a.cpp", "b.c", "c.c", "e.c"];
    names.iter().for_each(|name| project.write(name, TARIFF));
    let entries = [
        ("b.c", "g++-12"),
        ("c.c", "cc -x c++"),
        ("user.cpp", "cc"),
        ("e.c", "cl /TP"),
        ("ok.c", "c++ -x c"),
    ];
    project.write("ok.c", TARIFF);
    project.write("compile_commands.json", database(&project, ".", &entries));
    for name in names.into_iter().chain(["d.h"]) {
        let run = project.run(&format!("check {name}"));
        assert!(run.code == 2 && run.stderr.contains(&format!("{name} is C++")), "{}", run.transcript());
    }
    assert_eq!(project.run("check ok.c").code, 1);
}
