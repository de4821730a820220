//! C types, and how parameters travel on each target.

use expect_test::expect;
use reachlens_program::{CType, Program};

use crate::support::{compile, function, lines};

const SIGNATURES: &str = "
typedef struct { long a; double d; } pair;
struct floats { float x, y, z; };
struct big { long v[5]; };
struct slice { char *start; long length; };
struct boxed { int *pointer; };
struct empty {};
struct big large(struct big big, _Bool flag) { return big; }
pair small(pair p, struct floats f, struct empty e, char c) { return p; }
void pointers(struct slice s, struct boxed b, int row[static 3], int call(int)) {}
int old(c, f) char c; float f; { return c; }
";

fn signatures(program: &Program) -> String {
    let text = lines(program, |line| line.starts_with("function"));
    text.lines().map(|line| line.split_once(": (").expect("the type is known").0.to_owned() + "\n").collect()
}

#[test]
fn parameters_follow_the_calling_convention() {
    let targets = ["x86_64-linux-gnu", "i386-linux-gnu", "thumbv7m-none-eabi", "aarch64-linux-gnu", "msp430"];
    let listed = |target| format!("{target}\n{}", signatures(&compile(SIGNATURES, &["-target", target])));
    expect![[r#"
        x86_64-linux-gnu
        function large(result[40], copy[40] big, i1 flag) -> ()
        function small(i64 p, f64 p+8, f32 f, f32 f+4, f32 f+8, i8 c) -> (i64, f64)
        function pointers(ptr s, i64 s+8, ptr b, ptr row, ptr call) -> ()
        function old(i32 c, f64 f) -> (i32)

        i386-linux-gnu
        function large(result[20], copy[20] big, i1 flag) -> ()
        function small(result[12], i32 p, f64 p+4, f32 f, f32 f+4, f32 f+8, i8 c) -> ()
        function pointers(ptr s, i32 s+4, ptr b, ptr row, ptr call) -> ()
        function old(i32 c, f64 f) -> (i32)

        thumbv7m-none-eabi
        function large(result[20], i32 big, i32 big+4, i32 big+8, i32 big+12, i32 big+16, i1 flag) -> ()
        function small(result[16], i64 p, i64 p+8, i32 f, i32 f+4, i32 f+8, i8 c) -> ()
        function pointers(i32 s, i32 s+4, i32 b, ptr row, ptr call) -> ()
        function old(i32 c, f64 f) -> (i32)

        aarch64-linux-gnu
        function large(result[40], copy[40] big, i1 flag) -> ()
        function small(i64 p, i64 p+8, f32 f, f32 f+4, f32 f+8, i8 c) -> (i64, i64)
        function pointers(i64 s, i64 s+8, i64 b, ptr row, ptr call) -> ()
        function old(i32 c, f64 f) -> (i32)

        msp430
        function large(result[20], copy[20] big, i1 flag) -> ()
        function small(result[12], copy[12] p, copy[12] f, copy[0] e, i8 c) -> ()
        function pointers(copy[6] s, copy[2] b, ptr row, ptr call) -> ()
        function old(i16 c, f64 f) -> (i16)
    "#]]
    .assert_eq(&targets.map(listed).join("\n"));
}

#[test]
fn declared_functions_keep_the_spelling_of_their_types() {
    let program = compile(
        r#"typedef unsigned long word;
enum mode { OFF = -1, ON };
int declared(const word *restrict words, enum mode, volatile _Atomic int *, ...) __asm__("other_name");
int unprototyped();
const char letter; int same(__typeof__(letter) *p, const __typeof__(0) *q, __typeof__(0) *r) { return 0; }
void f(void) {
    struct local { int x; } l;
    typedef struct local alias;
    extern void in_block(alias *);
    declared(0, ON, 0), unprototyped(1), in_block(&l), implicit(2);
}"#,
        &["-std=gnu89", "-Drestrict="],
    );
    assert_eq!(function(&program, "declared").symbol, "other_name");
    expect![[r#"
        function same(ptr p, ptr q, ptr r) -> (i32): (*const char, *const int, *int) int [External MainFile]
        function f() -> (): () void [External MainFile]
        function declared(ptr words, i32, ptr) -> (i32): (*const word, enum mode, *volatile _Atomic int ...) int [External MainFile variadic]
        function unprototyped() -> (i32): ( ?) int [External MainFile variadic]
        function in_block(ptr) -> (): (*{x}) void [External MainFile]
        function implicit() -> (i32): ( ?) int [External MainFile variadic]
    "#]].assert_eq(&lines(&program, |line| line.starts_with("function")));
}

#[test]
fn records_have_their_layout() {
    let program = compile(
        "struct node { struct node *next; unsigned a : 3, : 2, b : 4; union { char c; short s; }; int rest[]; };
void f(struct node *n) {}",
        &["--target=x86_64-linux-gnu"],
    );
    let CType::Function { parameters, .. } = program.types.resolve(function(&program, "f").ty.unwrap())
    else {
        panic!()
    };
    let node = program.types.pointee(parameters[0]).unwrap();
    let CType::Record(record) = program.types.resolve(node) else { panic!() };
    assert_eq!(
        program.types.pointee(record.fields[0].ty).map(|ty| program.types.strip(ty)),
        Some(program.types.strip(node))
    );
    let fields = record.fields.iter().map(|it| {
        format!("{:?} {} {} {:?}\n", it.name, program.types.outline(it.ty), it.bit_offset, it.bit_width)
    });
    expect![[r#"
        "next" *struct node 0 None
        "a" unsigned int 64 Some(3)
        "" unsigned int 67 Some(2)
        "b" unsigned int 69 Some(4)
        "" {c, s} 80 None
        "rest" []int 96 None
    "#]]
    .assert_eq(&fields.collect::<String>());
}

#[test]
fn member_accesses_and_indirect_calls_show_their_c_types() {
    let program = compile(
        "typedef struct { int a, b; } unnamed;
struct outer { char c; struct { long p, q; } inner; int (*call)(const char *); };
int f(void *context) {
    struct outer *outer = context;
    return ((unnamed *)context)->b + outer->inner.q + outer->call(0);
}",
        &["--target=x86_64-linux-gnu"],
    );
    expect![[r#"
        %1: ptr = Offset %0 as unnamed + 4  ; 5:34
        %4: ptr = Offset %0 as struct outer + 8  ; 5:45
        %5: ptr = Offset %4 as {p, q} + 8  ; 5:51
        %8: ptr = Offset %0 as struct outer + 24  ; 5:62
        %10: i32 = Call %9(0x0) as (*const char) int  ; 5:55
    "#]]
    .assert_eq(&lines(&program, |line| line.contains(" as ")));
}
