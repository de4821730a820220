//! What is known of a standard function from its declaration and its calls.

use reachlens_program::{CType, Operation, Program};
use reachlens_semantics::run::{Defaults, Ending, Options, Runner, Setup};
use reachlens_semantics::{Returns, contract, depends_on_locale, only_prints};

use crate::support::COMPILER;

/// A program that takes the address of each function, as the system's headers declare it.
fn referring_to(names: &str) -> Program {
    let headers =
        "ctype poll stdio stdlib string sys/random sys/select sys/socket sys/stat sys/time time unistd";
    let includes: String = headers.split(' ').map(|name| format!("#include <{name}.h>\n")).collect();
    COMPILER.compile_snippet(&format!("{includes}void *all[] = {{{}}};", names.replace(' ', ", "))).unwrap()
}

#[test]
fn contracts_write_only_through_pointers_to_mutable_memory() {
    let names = "fgetpos fgets fread read pread readlink recv stat fstat pipe getcwd accept recvfrom poll select \
                 time gettimeofday clock_gettime gmtime_r mktime gethostname rand_r getrandom";
    let program = referring_to(names);
    for name in names.split(' ') {
        let function = &program.functions[program.function_named(name).unwrap()];
        let CType::Function { returns, parameters, .. } = program.types.resolve(function.ty.unwrap()) else {
            panic!("{name} has no prototype")
        };
        let contract = contract(function).unwrap_or_else(|| panic!("{name} has no contract"));
        assert!(!contract.writes.is_empty(), "{name}");
        for write in contract.writes {
            let pointee = program.types.pointee(parameters[write.argument as usize]);
            assert!(pointee.is_some_and(|ty| !program.types.is_const(ty)), "{name}: {write:?}");
        }
        let gives_argument = matches!(contract.returns, Returns::ArgumentOrNull(_));
        assert_eq!(program.types.pointee(*returns).is_some(), gives_argument, "{name}");
    }
}

#[test]
fn a_function_of_the_users_has_no_contract() {
    let program =
        COMPILER.compile_snippet("int read(int bus, int *to, int address); void *used = read;").unwrap();
    assert_eq!(contract(&program.functions[program.function_named("read").unwrap()]), None);
}

#[test]
fn a_plain_extern_errno_is_the_one_that_models_set() {
    let text = r#"extern int errno;
        long strtol(const char *, char **, int);
        int f(void) { errno = 0; strtol("99999999999999999999", 0, 10); return errno; }"#;
    let program = COMPILER.compile_snippet(text).unwrap();
    let entry = program.function_named("f").unwrap();
    let mut runner =
        Runner::new(Setup { program: &program, entry, target: entry, is_fixed: Box::new(|_| false) });
    let record = runner.run(&[], Box::new(Defaults), Options { work_limit: 100_000, ..Options::default() });
    assert_eq!(record.ending, Ending::Returned(Some(34)));
}

#[test]
fn letters_and_decimal_points_depend_on_the_locale() {
    let names = "isalpha toupper strcasecmp strtod sscanf __ctype_b_loc isdigit strcmp strtol";
    let program = referring_to(names);
    let depends = |name: &&str| depends_on_locale(&program.functions[program.function_named(name).unwrap()]);
    let found: Vec<_> = names.split(' ').filter(depends).collect();
    assert_eq!(found, ["isalpha", "toupper", "strcasecmp", "strtod", "sscanf", "__ctype_b_loc"]);
}

#[test]
fn printing_is_harmless_unless_the_format_may_store_a_count() {
    let calls = [
        (r#"puts(s)"#, true),
        (r#"printf("%d in\n", *n)"#, true),
        (r#"printf("done%n", n)"#, false),
        (r#"printf("%1$-3hhn", n)"#, false),
        (r#"printf(s, n)"#, false),
        (r#"sprintf(s, "x")"#, false),
    ];
    let statements: String = calls.iter().map(|(call, _)| format!("{call};")).collect();
    let text = format!("#include <stdio.h>\nvoid f(char *s, int *n) {{ {statements} }}");
    let program = COMPILER.compile_snippet(&text).unwrap();
    let body = program.body(program.function_named("f").unwrap());
    let found = body.operations().filter_map(|operation| match operation {
        Operation::Call(call) => Some(only_prints(&program, body, call)),
        _ => None,
    });
    assert_eq!(found.collect::<Vec<_>>(), calls.map(|(_, harmless)| harmless));
}
