//! Which declarations get a model.

use std::fs;

use reachlens_program::{Origin, Program};
use reachlens_semantics::run::Ending;
use reachlens_system::MODELS;

use crate::support::{COMPILER, Process, World, link, link_snippet, source};

fn is_modelled(program: &Program, name: &str) -> bool {
    program.functions[program.function_named(name).unwrap()].origin == Origin::Library
}

#[test]
fn every_file_is_listed() {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/models")).unwrap();
    for name in folder.map(|entry| entry.unwrap().file_name()) {
        assert!(MODELS.iter().any(|&(listed, _)| name == listed), "{name:?} is not in MODELS");
    }
}

#[test]
fn ids_keep_their_meaning_and_the_programs_own_definitions_stay() {
    let source = source(
        r#"#include <stdio.h>
        #include <unistd.h>
        int optind = 2;
        char *getenv(const char *name) { return "own"; }
        int main(int argc, char **argv) { return getopt(argc, argv, "ab") + *getenv("X") - 'o'; }"#,
        &[],
    );
    let (plain, linked) = (COMPILER.compile(&source).unwrap(), link(&source));
    assert!(plain.functions.enumerate().all(|(id, function)| linked.functions[id].name == function.name));
    assert!(plain.globals.enumerate().all(|(id, global)| linked.globals[id].name == global.name));
    assert_eq!(Process::new(&linked).run(&World::with_arguments(&["-a", "-b"])), Ending::Exited(b'b'.into()));
}

#[test]
fn old_declarations_and_labels_find_their_models() {
    let old = "char *getenv(); extern int optind; int main(c, v) char **v; { getopt(c, v, \"a\"); exit(optind + *getenv(\"A\")); }";
    let world = World { variables: vec![("A", "\x10")], ..World::with_arguments(&["word", "-a"]) };
    assert_eq!(Process::new(&link(&source(old, &["-std=gnu89"]))).run(&world), Ending::Exited(19));

    let strict = "#include <unistd.h>\nint main(int argc, char **argv) { return getopt(argc, argv, \"a\"); }";
    let flags = ["-D_POSIX_C_SOURCE=200809L"];
    assert_eq!(Process::new(&link(&source(strict, &flags))).run(&world), Ending::Exited(-1));
}

#[test]
fn what_is_of_more_use_as_a_stub_stays_one() {
    let library = link(&source(
        "int close(int); unsigned sleep(unsigned); int f(void) { return close(sleep(1)); }",
        &[],
    ));
    assert!(!is_modelled(&library, "close") && !is_modelled(&library, "sleep"));

    let server = link_snippet(
        "#include <sys/socket.h>\nint main(void) { return close(socket(0, 0, 0)) + getchar(); }",
    );
    assert!(!is_modelled(&server, "close") && is_modelled(&server, "getchar"));

    let text = "int getchar(void); int main(void) { return getchar(); }";
    assert!(!is_modelled(&link(&source(text, &["--target=armv7m-none-eabi"])), "getchar"));
    assert!(is_modelled(&link(&source(text, &["--target=aarch64-linux-gnu"])), "getchar"));
}
