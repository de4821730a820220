//! `reachlens:` comments.

use expect_test::expect;
use reachlens_program::Origin;
use reachlens_toolchain::{CompileError, Source};

use crate::support::{compile, function, lines, source, try_compile};

#[test]
fn preconditions_become_functions_with_the_same_parameters() {
    let program = compile(
        "#define API
struct big { long v[4]; };
// reachlens: requires n <= 64 && p != 0 // the size of a page
/** Copies.
 *  reachlens: requires call(b.v[0])
 */
API static struct big f(int n, char p[n], struct big b, int (*call)(long)) { return b; }
/* reachlens: requires c > 0 */
int old(c) char c; { return c; }
#if 0
// reachlens: requires nothing
#endif",
        &["--target=x86_64-linux-gnu"],
    );
    expect![[r#"
        function f(result[32], i32 n, ptr p, copy[32] b, ptr call) -> (): (int, []char, struct big, *(long) int) struct big [Internal MainFile]
        requires n <= 64 && p != 0
        requires call(b.v[0])
        function old(i32 c) -> (i32): (int) int [External MainFile]
        requires c > 0
        function __reachlens_requires_0(i32 n, ptr p, copy[32] b, ptr call) -> (i32): (int, []char, struct big, *(long) int) int [Internal Generated]
        function __reachlens_requires_1(i32 n, ptr p, copy[32] b, ptr call) -> (i32): (int, []char, struct big, *(long) int) int [Internal Generated]
        function __reachlens_requires_2(i32 c) -> (i32): (int) int [Internal Generated]
    "#]]
        .assert_eq(&lines(&program, |line| line.starts_with("function") || line.starts_with("requires")));
    assert_eq!(program.analysed_functions().len(), 2);
}

#[test]
fn a_wrong_annotation_is_an_error_at_its_comment() {
    let message = |text: &str| match try_compile(&source("test.c", text, &[])) {
        Err(CompileError::Annotation { span, message }) => format!("{}-{} {message}\n", span.start, span.end),
        other => panic!("{other:?}"),
    };
    let texts = [
        "// reachlens: requires a > 0\n// reachlens: requires b > 0\nvoid f(int a) {}",
        "// reachlens: requires a > 0\nint x;\nvoid f(int a) {}",
        "void f(int a) {\n  // reachlens: requires a\n}\nvoid g(int a) {}",
        "// reachlens: requires\nvoid f(int a) {}",
        "// reachlens: requires a); } int g(void) { return (1\nvoid f(int a) {}",
        "int x; /* reachlens: require x */",
        "// reachlens: model /no/such/model.c",
    ];
    expect![[r#"
        2:1-2:29 the precondition does not compile: use of undeclared identifier 'b'
        1:1-1:29 `requires` must stand directly above the definition of a function
        2:3-2:27 `requires` must stand directly above the definition of a function
        1:1-1:23 `requires` needs one C expression
        1:1-1:53 `requires` needs one C expression
        1:8-1:34 `require` is no annotation; did you mean `requires`?
        1:1-1:37 cannot read the model `/no/such/model.c`: No such file or directory (os error 2)
    "#]]
    .assert_eq(&texts.map(message).concat());
}

#[test]
fn an_error_in_the_code_is_not_blamed_on_a_precondition() {
    for text in
        ["// reachlens: requires a\nvoid f(int a) { if (a) {\n}", "// reachlens: requires a\nvoid f(int a {}"]
    {
        assert!(
            matches!(try_compile(&source("test.c", text, &[])), Err(CompileError::Rejected { .. })),
            "{text}"
        );
    }
}

#[test]
fn suppressions_stand_only_in_comments() {
    let program = compile(
        r#"const char *text = "// reachlens: nonsense \" /* reachlens: nonsense */", quote = '"';
int f(int a) {
    // reachlens: ignore the next board is wider

    /* see reachlens: ignore, in the manual */
    if (a) return 1;
    return 0; // reachlens: ignore
}"#,
        &[],
    );
    let found: Vec<_> =
        program.suppressions.iter().map(|it| (it.comment.start.line, it.line, it.reason.as_str())).collect();
    assert_eq!(found, [(3, 6, "the next board is wider"), (7, 7, "")]);
}

#[test]
fn models_define_what_the_file_leaves_undefined() {
    let folder = tempfile::tempdir().unwrap();
    let [named, given] = ["sensor.c", "clock.c"].map(|name| folder.path().canonicalize().unwrap().join(name));
    std::fs::write(&named, "reading sensor(void) { return 3; }").unwrap();
    std::fs::write(&given, "int ticks(void) { return 4; }").unwrap();
    let text = "// reachlens: model sensor.c\ntypedef int reading; reading sensor(void); int ticks(void);
                int f(void) { return sensor() + ticks(); }";
    let unit = Source {
        models: vec![given.clone(), named.clone()],
        ..source(folder.path().join("unit.c"), text, &[])
    };
    let program = try_compile(&unit).unwrap();
    assert_eq!(program.models, [given, named]);
    assert_eq!(["sensor", "ticks"].map(|name| function(&program, name).origin), [Origin::UserModel; 2]);
    assert_eq!(program.analysed_functions().len(), 1);
}
