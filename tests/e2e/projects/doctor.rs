//! `reachlens doctor`

use expect_test::expect;

use super::database;
use super::safety::script;
use crate::support::Project;

#[test]
fn it_explains_each_flag() {
    let project = Project::new(&[
        ("a.c", "#include \"a.h\""),
        ("inc/a.h", "#include \"generated.h\""),
        (".reachlens.toml", "flags = ['-DX']\nremove = ['-DOLD*']\ntimeout = 2"),
    ]);
    let command = "arm-none-eabi-gcc -Iinc -DOLD=1 -EL -mvendor -fplugin=x.so -Wall -c a.c -o a.o";
    project.write("compile_commands.json", database(&project, ".", &[("a.c", command), ("a.c", "cc")]));
    let run = project.finish(project.command().args(["doctor", "inc/a.h"]));
    let (tools, file) = run.stdout.split_once("\n\n").unwrap();
    for row in ["\nLLVM      19.", "\nZ3        ", "\nclang     19.", "\ntrial     a small file was"] {
        assert!(tools.contains(row), "{tools}");
    }
    assert_eq!(run.code, 1);
    expect![[r#"
        file      inc/a.h
        config    .reachlens.toml
        timeout   2 s
        database  compile_commands.json: 2 entries for a.c
          uses 1  --target=arm-none-eabi -fshort-enums --compiler-family=gcc -I$ROOT/inc -DOLD=1 -mlittle-endian, for a.o
          also 2  no flag of its own
        borrows   from a.c, which includes it
        compiler  arm-none-eabi-gcc, which is never run
        project   1 other C file
        flags     from the compiler's name, arm-none-eabi-gcc
          kept    --target=arm-none-eabi
          kept    -fshort-enums
          kept    --compiler-family=gcc
        flags     from compile_commands.json
          kept    -Iinc as -I$ROOT/inc
          removed -DOLD=1: by .reachlens.toml
          kept    -EL as -mlittle-endian
          dropped -mvendor: it is not known, and may change what the code means
          dropped -fplugin=x.so: it could run a program or write a file
          dropped -Wall -c a.c -o a.o: no bearing on what the code means
        flags     from .reachlens.toml
          kept    -DX
        caveat    the flags are those of a.c, which includes this file
        caveat    the flags are those of entry 1 of 2, which differ in `-DOLD=1`, `--target=arm-none-eabi`, `-fshort-enums` and more; the setting `variant` chooses among them
        warning   the flag `-mvendor` from compile_commands.json is left out: it is not known, and may change what the code means
        warning   the flag `-fplugin=x.so` from compile_commands.json is left out: it could run a program or write a file
        PROBLEM   it does not compile: $ROOT/inc/a.h:1:10: 'generated.h' file not found
          mend    if the header is of the target's C library, add `-isystem FOLDER` to the flags in .reachlens.toml; if the build makes it, build first

        1 problem
    "#]].assert_eq(file);
    project.write("inc/generated.h", "");
    assert_eq!(project.run("doctor a.c").code, 0);
    assert!(project.run("doctor").stdout.contains("compile_commands.json, with 1 file"));
}

#[test]
fn it_says_how_to_mend_a_newer_clang() {
    let project = Project::new(&[]);
    script(&project, "clang", "echo /usr/lib/clang/21");
    let run = project.finish(project.command().arg("doctor").env("REACHLENS_CLANG", "./clang"));
    assert_eq!(run.code, 1);
    assert!(run.stdout.contains("is version 21, but its output is read by LLVM 19."), "{}", run.stdout);
    assert!(run.stdout.contains("mend    install clang-19"));
}
