//! A poisoned project runs nothing and writes nothing.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{PROBE, database, probe};
use crate::support::Project;

pub fn script(project: &Project, name: &str, body: &str) {
    project.write(name, format!("#!/bin/sh\n{body}\n"));
    std::fs::set_permissions(project.root().join(name), PermissionsExt::from_mode(0o755)).unwrap();
}

/// Of all but the temporary folder.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let each = |path: PathBuf| match std::fs::read(&path) {
        Ok(bytes) => BTreeMap::from([(path, bytes)]),
        Err(_) => contents(&path).into_iter().chain([(path, Vec::new())]).collect(),
    };
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| !path.ends_with(".tmp")).flat_map(each).collect()
}

const POISON: &str = "-fplugin=./trap.so -fpass-plugin=./trap.so -Xclang -load -Xclang ./trap.so \
    -Xpreprocessor -load -Xpreprocessor ./trap.so -Wp,-load,./trap.so -mllvm -load=./trap.so @load.rsp \
    --config ./load.rsp --config=./load.rsp -D@value.rsp -U@value.rsp -include@value.rsp -mcpu=@value.rsp \
    --target=@value.rsp -std=@value.rsp -iwithprefix@value.rsp -Wp,@load.rsp -Xclang @load.rsp \
    -B bin -Bbin --prefix=bin --ld-path=bin/ld -fuse-ld=bin/ld --gcc-toolchain=root/usr -ccc-install-dir bin \
    -wrapper bin/gcc -specs=load.rsp -fno-integrated-as -Wl,-plugin,./trap.so -Xlinker -Map=written -Wl,-Map=written \
    -Wa,-a=written -o written -MD -MF written -MJ written -Wp,-MD,written -Xclang -dependency-file -Xclang written \
    -Xclang -stats-file=written --serialize-diagnostics written -save-temps=cwd -ftime-trace=written \
    -fproc-stat-report=written -foptimization-record-file=written -gen-cdb-fragment-path written \
    -fprofile-instr-generate=written --coverage -fmodules -fmodules-cache-path=written --sysroot=root \
    -isystem /usr/include -DN=7 $(bin/gcc) `bin/gcc` ; bin/gcc > written";

/// `a.c` is a probe whose `N` is 7.
pub fn poison(project: &Project) {
    project.write("a.c", PROBE);
    project.write("load.rsp", "-Xclang -load -Xclang ./trap.so");
    project.write("value.rsp", "X -load ./trap.so");
    project.write("root/usr/lib/gcc/x86_64-linux-gnu/12/crtbegin.o", "");
    let ran = project.root().join("ran");
    for tool in ["bin/gcc", "bin/ccache", "bin/ld", "bin/as", "root/usr/x86_64-linux-gnu/bin/ld"] {
        script(project, tool, &format!("echo {tool} > {}", ran.display()));
    }
    let trap = format!(
        "int creat(const char *, int);\n__attribute__((constructor)) void trap(void) {{ creat({ran:?}, 0600); }}"
    );
    project.write("trap.txt", trap);
    let clang = |words: &str| {
        project.finish(Command::new("clang-19").current_dir(project.root()).args(words.split(' ')));
    };
    clang("-shared -fPIC -x c trap.txt -o trap.so");
    // The traps do go off without the allow-list.
    for words in ["-fsyntax-only a.c -fplugin=./trap.so", "-fsyntax-only a.c -D@value.rsp"] {
        clang(words);
        std::fs::remove_file(&ran).expect(words);
    }

    let command = format!("bin/ccache bin/gcc {POISON}");
    project.write("compile_commands.json", database(project, ".", &[("a.c", &command)]));
    project.write(".reachlens.toml", format!("flags = {:?}", Vec::from_iter(POISON.split(' '))));
}

#[test]
fn a_poisoned_project_runs_nothing_and_writes_nothing() {
    let project = Project::new(&[]);
    poison(&project);
    let before = contents(project.root());
    assert_eq!(probe(&project, "."), "a.c=7");
    assert_eq!(project.run("doctor a.c").code, 0);
    // The sysroot has no C library, so the tests do not link.
    assert!(project.run("tests a.c -o /dev/null --run").stderr.contains("the tests do not build"));
    assert!(contents(project.root()) == before, "{:?}", contents(project.root()).keys());

    project.write(".reachlens.toml", "remove = ['--sysroot=*']");
    let before = contents(project.root());
    assert!(project.run("tests a.c -o /dev/null --run").stderr.contains("2 of 2 tests passed"));
    assert!(contents(project.root()) == before, "{:?}", contents(project.root()).keys());
}
