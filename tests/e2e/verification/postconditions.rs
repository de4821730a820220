//! `// reachlens: ensures`

use expect_test::expect;
use serde_json::Value;

use super::project_of;
use crate::support::{Project, items};

const BUMP: &str = r"// reachlens: ensures \result == \old(*p)
// reachlens: ensures *p > \result
unsigned char bump(unsigned char *p) { return (*p)++; }
";

fn functions(report: &Value) -> &[Value] {
    items(&report["files"][0]["functions"])
}

#[test]
fn each_postcondition_gets_the_verdict_of_its_label() {
    let project = project_of("postconditions.c");
    let (source, report) = (project.read("a.c"), project.run("check a.c --format json").json());
    let labelled = source.lines().zip(1..).filter(|(line, _)| line.starts_with("// reachlens: ensures"));
    let labels: Vec<_> =
        labelled.map(|(line, number)| format!("{number} {}", line.rsplit(' ').next().unwrap())).collect();
    let answers = functions(&report).iter().filter_map(|it| it["postconditions"].as_array()).flatten();
    let verdict = |it: &Value| format!("{} {}", it["location"]["line"], it["verdict"].as_str().unwrap());
    assert_eq!(Vec::from_iter(answers.map(verdict)), labels);
}

#[test]
fn check_shows_the_proved_and_the_broken() {
    let project = Project::new(&[("a.c", BUMP)]);
    expect![[r#"
        a.c:1:15: proved: `\result == \old(*p)`; assumed: a null dereference does not happen (line 3)

        warning[broken-postcondition]: `*p > \result` can be false when `bump` returns
         --> a.c:2:15
          |
        2 | // reachlens: ensures *p > \result
          |               ^^^^^^^^^^^^^^^^^^^^
          |
          = note: for example with p[0] = 0xFF
          = note: then \result = 255

        1 warning; 0 outcomes in 1 function; 2 postconditions: 1 proved, 1 broken
        [exit 1]
    "#]]
    .assert_eq(&project.run("check a.c").transcript());
}

#[test]
fn reach_answers_on_the_line_of_the_comment() {
    let project = Project::new(&[("a.c", BUMP)]);
    let texts =
        ["reach a.c:1 --fault any", "reach a.c:2 --fault any --trace"].map(|it| project.run(it).transcript());
    expect![[r#"
        safe: a broken postcondition cannot happen in `\result == \old(*p)`
         --> a.c:1:15
          |
        1 | // reachlens: ensures \result == \old(*p)
          |               ^^^^^^^
        2 | // reachlens: ensures *p > \result
        3 | unsigned char bump(unsigned char *p) { return (*p)++; }
          |                                                   -- assumed: a null dereference does not happen
          |
          = proof: `\result == \old(*p)` holds at every return: a null dereference does not happen at line 3
        [exit 0]
        fails: a broken postcondition can happen in `*p > \result`
         --> a.c:2:15
          |
        2 | // reachlens: ensures *p > \result
          |               ^^^^^^^
          |
          = call: bump
          = inputs: p[0] = 0xFF

        trace:
             3  bump(p = p)
             3    p[0] = 0
             2    \result = 255
        the run breaks the postcondition at line 2
        [exit 0]
    "#]]
    .assert_eq(&texts.concat());
}

#[test]
fn one_that_is_undecided_is_a_hint_with_its_reason() {
    let source = "// reachlens: ensures \\result == 1\nint one(void) { int x; __asm__(\"mov $1, %0\" : \"=r\"(x)); return x; }\n";
    let run = Project::new(&[("a.c", source)]).run("check a.c --repeatable --timeout 0.3");
    expect![[r#"
        hint[unproved-postcondition]: `\result == 1` is neither proved nor found to fail
         --> a.c:1:15
          |
        1 | // reachlens: ensures \result == 1
          |               ^^^^^^^^^^^^^^^^^^^^
        2 | int one(void) { int x; __asm__("mov $1, %0" : "=r"(x)); return x; }
          |                        ------- not modelled: inline assembly

        1 hint; 0 outcomes in 1 function; 1 postcondition: 1 unknown
        [exit 0]
    "#]]
    .assert_eq(&run.transcript());
}

#[test]
fn branches_and_tests_are_those_of_the_real_build() {
    let project = project_of("postconditions.c");
    let look = || {
        let run = project.run(
            "tests a.c -o t.c --function clamp --function caller --function push --repeatable --run --force",
        );
        assert_eq!(run.code, 0, "{}", run.transcript());
        (run.stdout, project.read("t.c"))
    };
    let annotated = look();
    project.write("a.c", project.read("a.c").replace("reachlens: ensures", ""));
    assert_eq!(annotated, look());
}

#[test]
fn a_mistyped_one_is_an_invalid_annotation() {
    let mistakes = [
        r"ensures result > 0",
        r"ensures \reslt > 0",
        r"ensures \result = 1",
        r"ensures \old(\result) > 0",
        r"ensures \old a > 0",
        r"ensures (\result > 0",
        r"ensures \result.size > 0",
        r"ensures local > 0",
        r"ensures",
        r"ensure \result > 0",
    ];
    let sources =
        mistakes.map(|it| format!("// reachlens: {it}\nint f(int a) {{ int local = a; return local; }}\n"));
    let others = [
        "// reachlens: ensures \\result\nvoid f(void) {}\n",
        "// reachlens: ensures 1\nvoid f(void) { for (;;); }\n",
        "// reachlens: ensures 1\nint f(void);\n",
    ];
    let error = |source: &str| {
        let run = Project::new(&[("a.c", source)]).run("check a.c");
        assert_eq!(run.code, 2, "{source}");
        run.stderr.lines().next().unwrap().to_owned() + "\n"
    };
    expect![[r#"
        error[invalid-annotation]: the postcondition does not compile: use of undeclared identifier 'result'; write `\result` for the result, and `\old(x)` for an old value
        error[invalid-annotation]: `\reslt` is not known; a postcondition has `\result` and `\old(…)`
        error[invalid-annotation]: a postcondition must not change anything; to compare, write `==`
        error[invalid-annotation]: `\result` has no old value
        error[invalid-annotation]: write `\old(EXPRESSION)`
        error[invalid-annotation]: `ensures` needs one C expression
        error[invalid-annotation]: the postcondition does not compile: member reference base type 'int' is not a structure or union
        error[invalid-annotation]: the postcondition does not compile: use of undeclared identifier 'local'
        error[invalid-annotation]: `ensures` needs one C expression
        error[invalid-annotation]: `ensure` is no annotation; did you mean `ensures`?
        error[invalid-annotation]: `f` returns nothing, so there is no `\result`
        error[invalid-annotation]: `f` does not return, so it can ensure nothing
        error[invalid-annotation]: `ensures` must stand directly above the definition of a function
    "#]].assert_eq(&String::from_iter(sources.iter().map(String::as_str).chain(others).map(error)));
}
