//! Linking the models of the C library.

use std::sync::LazyLock;

use expect_test::{Expect, expect};
use reachlens_frontend::{Compiler, Library};
use reachlens_program::Origin;

use crate::support::{compile_with, function, lines, source};

const LIBRARY: Library = &[
    ("model.h", "#include <stddef.h>\nvoid *malloc(size_t); size_t strlen(const char *);"),
    (
        "length.c",
        "#include \"model.h\"\nsize_t strlen(const char *s) { size_t n = 0; while (s[n]) n++; return n; }",
    ),
    (
        "copy.c",
        "static int calls; static size_t helper(const char *s) { calls++; return strlen(s) + 1; }
         char *strdup(const char *s) { return malloc(helper(s)); }
         int abs(int x) { return x; } int rand(void) { return 4; }",
    ),
];

fn check(text: &str, flags: &[&str], expected: Expect) {
    static COMPILER: LazyLock<Compiler> = LazyLock::new(|| Compiler::new(LIBRARY).unwrap());
    let program = compile_with(&COMPILER, &source("test.c", text, flags)).unwrap();
    expected.assert_eq(&lines(&program, |line| {
        ["function", "global"].iter().any(|it| line.starts_with(it)) || line.contains("Call")
    }));
}

#[test]
fn only_what_is_needed_is_linked() {
    check(
        "#include <stdlib.h>\n#include <string.h>\nvoid *f(char *s) { return s ? strdup(s) : malloc(1); }",
        &[],
        expect![[r#"
            global @calls int [Internal Library, 4 bytes] = ""
            function f(ptr s) -> (ptr): (*char) *void [External MainFile]
            %3: ptr = Call @strdup(%0)  ; 3:31
            %4: ptr = Call @malloc(1)  ; 3:43
            function strdup(ptr __s) -> (ptr): (*const char) *char [External Library]
            %1: i64 = Call @helper(%0)
            %2: ptr = Call @malloc(%1)
            function malloc(i64 __size) -> (ptr): (unsigned long) *void [External SystemHeader]
            function helper(ptr s) -> (i64): (*const char) unsigned long [Internal Library]
            %3: i64 = Call @strlen(%0)
            function strlen(ptr s) -> (i64): (*const char) unsigned long [External Library]
        "#]],
    );
}

#[test]
fn the_library_and_the_user_keep_their_own_definitions() {
    check(
        "char *strdup(const char *);
int calls;
int helper(void) { return 1; }
unsigned strlen(const char *s) { return 7; }
void *f(char *s) { return strdup(s); }",
        &["--target=thumbv7m-none-eabi"],
        expect![[r#"
            global @calls int [External MainFile, 4 bytes] = ""
            global @calls.library int [Internal Library, 4 bytes] = ""
            function helper() -> (i32): () int [External MainFile]
            function strlen(ptr s) -> (i32): (*const char) unsigned int [External MainFile]
            function f(ptr s) -> (ptr): (*char) *void [External MainFile]
            %1: ptr = Call @strdup(%0)  ; 5:27
            function strdup(ptr) -> (ptr): (*const char) *char [External Library]
            %1: i32 = Call @helper.library(%0)
            %2: ptr = Call @malloc(%1)
            function helper.library(ptr s) -> (i32): (*const char) unsigned int [Internal Library]
            %3: i32 = Call @strlen.library(%0)
            function strlen.library(ptr s) -> (i32): (*const char) unsigned int [External Library]
            function malloc(i32) -> (ptr): (unsigned int) *void [External SystemHeader]
        "#]],
    );
}

#[test]
fn a_function_of_another_type_gets_no_model() {
    check(
        "long rand(int); long f(void) { return rand(1); }",
        &[],
        expect![[r#"
        function f() -> (i64): () long [External MainFile]
        %0: i64 = Call @rand(1)  ; 1:39
        function rand(i32) -> (i64): (int) long [External MainFile]
    "#]],
    );
}

#[test]
fn the_real_models_are_linked_for_each_kind_of_target() {
    let compiler = Compiler::new(reachlens_semantics::LIBRARY).unwrap();
    let text = "int snprintf(char *, __SIZE_TYPE__, const char *, ...); long atol(const char *);
                long f(char *s) { return snprintf(s, 9, \"%d\", 1) + atol(s); }";
    for target in ["armeb-none-eabi", "aarch64-linux-gnu", "msp430"] {
        let program = compile_with(&compiler, &source("test.c", text, &["-target", target])).unwrap();
        assert_eq!(
            ["snprintf", "atol"].map(|name| function(&program, name).origin),
            [Origin::Library; 2],
            "{target}"
        );
    }
}
