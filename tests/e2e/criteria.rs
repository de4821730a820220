//! `tests --criterion`

use std::collections::BTreeSet;
use std::process::{Command, Stdio};

use expect_test::{Expect, expect};
use fastrand::Rng;
use reachlens_protocol::report::{Function, Report};
use reachlens_protocol::{Requirement, RequirementStatus};
use serde_json::Value;

use crate::support::{Project, items};

const DECISIONS: &str = include_str!("../fixtures/criteria/decisions.c");
const PATHS: &str = include_str!("../fixtures/criteria/paths.c");

struct Written {
    project: Project,
    functions: Vec<Function>,
}

impl Written {
    fn new(source: &str, arguments: &str) -> Self {
        let project = Project::new(&[("a.c", source)]);
        let run = project.run(&format!("tests a.c -o t.c --report r.json {arguments}"));
        assert_eq!(run.code, 0, "{}", run.transcript());
        let mut report: Report = serde_json::from_str(&project.read("r.json")).unwrap();
        let written = Self { functions: report.files.remove(0).functions, project };
        let text = written.project.read("t.c");
        for test in written.tests() {
            assert!(text.contains(&format!("{test}(")), "{test} is not in the file");
        }
        written
    }

    fn requirements(&self) -> impl Iterator<Item = &Requirement> {
        self.functions.iter().flat_map(|function| &function.requirements)
    }

    fn tests(&self) -> BTreeSet<&String> {
        let pairs = self.requirements().flat_map(|it| &it.independence).flat_map(|it| &it.pair);
        let branches = self.functions.iter().flat_map(|function| &function.branches);
        let named = self.requirements().flat_map(|it| &it.test).chain(branches.flat_map(|it| &it.test));
        named.chain(pairs.map(|evaluation| &evaluation.test)).collect()
    }

    /// How many requirements each function has covered, and all the others.
    fn check_gaps(&self, expected: Expect) {
        let mut text = String::new();
        for function in &self.functions {
            let (covered, gaps): (Vec<_>, Vec<_>) =
                function.requirements.iter().partition(|it| it.status == RequirementStatus::Covered);
            assert!(covered.iter().all(|it| it.test.is_some()));
            text += &format!("{}: {} covered\n", function.name, covered.len());
            for gap in gaps {
                assert!(gap.proof.is_some() != gap.reason.is_some());
                let reason = gap.reason.as_ref().map_or(String::new(), |it| format!(" ({})", it.message));
                text += &format!("  {}, line {}: {}{reason}\n", gap.status, gap.span.line, gap.description);
            }
        }
        expected.assert_eq(&text);
    }

    /// Runs a program natively. llvm-cov must find a pair for just the conditions that the report calls
    /// covered, and all others must be infeasible.
    fn check_against_llvm_cov(&self, program: &str) {
        let script = format!(
            "clang-19 -fprofile-instr-generate -fcoverage-mapping -fcoverage-mcdc {program}.c -lm -o {program} \
             && LLVM_PROFILE_FILE={program}-%p.profraw ./{program} >&2 \
             && llvm-profdata-19 merge {program}-*.profraw -o {program}.profdata \
             && llvm-cov-19 export {program} -instr-profile {program}.profdata"
        );
        let mut command = Command::new("sh");
        let export =
            self.project.finish(command.args(["-c", &script]).current_dir(self.project.root())).json();
        assert!(self.requirements().any(|it| it.description.contains("by itself")));
        for function in &self.functions {
            let is_named =
                |it: &&Value| it["name"].as_str().unwrap().rsplit(':').next() == Some(&function.name);
            let measured = items(&export["data"][0]["functions"]).iter().find(is_named).unwrap();
            // A record starts with its line, and ends with whether each condition has a pair.
            let mut decisions: Vec<_> = items(&measured["mcdc_records"]).iter().map(items).collect();
            decisions.sort_by_key(|decision| decision[0].as_u64());
            let status = |shown: &Value| match shown == true {
                true => RequirementStatus::Covered,
                false => RequirementStatus::Infeasible,
            };
            let measured = decisions.iter().flat_map(|it| items(it.last().unwrap())).map(status);
            let listed = function.requirements.iter().filter(|it| it.description.contains("by itself"));
            let reported: Vec<_> = listed.map(|it| it.status).collect();
            assert_eq!(reported, measured.collect::<Vec<_>>(), "in {}", function.name);
        }
    }
}

fn random_decision(random: &mut Rng, conditions: u32) -> String {
    if conditions > 1 {
        let left = random.u32(1..conditions);
        let (left, right) = (random_decision(random, left), random_decision(random, conditions - left));
        return format!("({left} {} {right})", if random.bool() { "&&" } else { "||" });
    }
    let left = random.choice(["a", "a", "b", "t", "a + b", "(a & 3)", "(t ? a : b)"]).unwrap();
    let right = random.choice(["0", "1", "3", "-7", "90", "b"]).unwrap();
    format!("{left} {} {right}", random.choice(["<", ">", ">=", "==", "!="]).unwrap())
}

/// Running every input shows which conditions are feasible, without any prover.
#[test]
fn just_the_conditions_that_some_inputs_show_are_covered() {
    let (mut random, mut source, mut calls) = (Rng::with_seed(5), String::new(), String::new());
    for index in 0..8 {
        let [first, second, third] = [3, 4, 3].map(|conditions| random_decision(&mut random, conditions));
        source += &format!(
            "int f{index}(signed char a, signed char b) {{
                int t = a > b;
                if {first} t += 2;
                for (int i = 0; i < 2; i++)
                    if {second} t = i;
                return {third};
            }}\n"
        );
        calls += &format!("f{index}(n >> 8, n);");
    }
    let written = Written::new(&source, "--criterion mcdc");
    let all = format!("#include \"a.c\"\nint main(void) {{ for (int n = 0; n < 65536; n++) {{ {calls} }} }}");
    written.project.write("all.c", all);
    written.check_against_llvm_cov("all");
    written.check_against_llvm_cov("t");
    assert!(written.requirements().filter(|it| it.status == RequirementStatus::Infeasible).count() > 10);
}

#[test]
fn mcdc_suites_show_every_feasible_condition_to_llvm_cov() {
    let written = Written::new(DECISIONS, "--criterion mcdc");
    written.check_against_llvm_cov("t");
    written.check_gaps(expect![[r#"
        interlock: 4 covered
        three_groups: 6 covered
        implied: 1 covered
          infeasible, line 18: `x > 5` by itself changes `x > 10 && x > 5`
        coupled: 1 covered
          infeasible, line 24: `b` by itself changes `(a && b) || (a && !b)`
          infeasible, line 24: `a` by itself changes `(a && b) || (a && !b)`
          infeasible, line 24: `!b` by itself changes `(a && b) || (a && !b)`
        masked: 2 covered
          infeasible, line 31: `low` by itself changes `(low || y) && x > 0`
        skip_blanks: 3 covered
        late: 4 covered
        chosen: 3 covered
        keyword: 5 covered
        depth: 4 covered
    "#]]);
    for shown in written.requirements().flat_map(|it| &it.independence) {
        let [first, second] = &shown.pair;
        let differs =
            |&index: &usize| first.values[index].zip(second.values[index]).is_some_and(|(a, b)| a != b);
        let differing: Vec<_> = (0..shown.conditions.len()).filter(differs).collect();
        assert_eq!((differing, first.result), (vec![shown.condition as usize], !second.result));
    }
}

#[test]
fn the_mcdc_suite_of_jsmn_shows_every_feasible_condition_to_llvm_cov() {
    let jsmn = std::fs::read_to_string("/usr/include/jsmn.h").expect("scripts/setup --tests installs it");
    let written = Written::new(&jsmn, "--criterion mcdc");
    written.check_against_llvm_cov("t");
    written.check_gaps(expect![[r#"
        jsmn_alloc_token: 1 covered
        jsmn_fill_token: 1 covered
        jsmn_parse_primitive: 15 covered
        jsmn_parse_string: 26 covered
        jsmn_parse: 47 covered
        jsmn_init: 1 covered
    "#]]);
}

#[test]
fn mcdc_also_covers_what_llvm_cov_leaves_out() {
    let source = "\
int nested(int a, int b, int c) { return a && !(b || c); }
int folded(int a, int b) { return (a || 1) && b; }
int labels(int a) { switch (a & 1) { case 0: return 4; case 2: return 5; } return a > 3 ? 1 : a; }
int untestable(int a, int b) { int *p = 0; return a && b ? *p : 0; }
";
    let written = Written::new(source, "--criterion mcdc");
    written.check_gaps(expect![[r#"
        nested: 3 covered
        folded: 1 covered
          infeasible, line 2: `a` by itself changes `(a || 1) && b`
        labels: 3 covered
          infeasible, line 3: `case 2` is taken
        untestable: 0 covered
          unknown, line 4: `a` by itself changes `a && b` (inputs meet it, but no test can: each run that was found goes on to a null dereference at line 4)
          unknown, line 4: `b` by itself changes `a && b` (inputs meet it, but no test can: each run that was found goes on to a null dereference at line 4)
    "#]]);
    let shown = written.functions[0].requirements[1].independence.as_ref().unwrap();
    assert_eq!(shown.decision, "a && !(b || c)");
    let pair = shown.pair.each_ref().map(|it| (it.values.clone(), it.result));
    let (yes, no) = (Some(true), Some(false));
    assert_eq!(pair, [(vec![yes, yes, None], false), (vec![yes, no, no], true)]);
}

#[test]
fn a_decision_with_too_many_evaluations_is_unknown() {
    let groups: Vec<_> = (0..11).map(|index| format!("(v[{}] || v[{}])", 2 * index, 2 * index + 1)).collect();
    let source = format!("int f(const int *v) {{ return {}; }}\n", groups.join(" && "));
    let written = Written::new(&source, "--criterion mcdc");
    let reasons: Vec<_> = written.requirements().map(|it| &it.reason.as_ref().unwrap().message[..]).collect();
    assert_eq!(reasons, ["not modelled: a decision that can be evaluated in more than 1024 ways"; 22]);
}

#[test]
fn each_block_is_covered_or_proved_dead() {
    Written::new(PATHS, "--criterion node").check_gaps(expect![[r#"
        correlated: 5 covered
        toggles: 6 covered
        late: 8 covered
        dead: 3 covered
          infeasible, line 28: block 1
          infeasible, line 28: block 2
          infeasible, line 28: block 3
          infeasible, line 28: block 4
        straight: 1 covered
    "#]]);
}

#[test]
fn each_edge_pair_is_covered_or_proved_infeasible() {
    Written::new(PATHS, "--criterion edge-pair").check_gaps(expect![[r#"
        correlated: 5 covered
          infeasible, line 4: blocks 1, 2, 3: `x < 5` is true
        toggles: 9 covered
        late: 13 covered
          infeasible, line 21: blocks 3, 5, 7: `i >= 99` is false, `i <= 99` is false
        dead: 1 covered
          infeasible, line 28: blocks 0, 1, 2: `x % 2 == 2` is true, `x > 7` is true
          infeasible, line 28: blocks 0, 1, 3: `x % 2 == 2` is true, `x > 7` is false
          infeasible, line 28: blocks 1, 2, 4: `x > 7` is true
          infeasible, line 28: blocks 1, 3, 4: `x > 7` is false
          infeasible, line 28: blocks 2, 4, 6
          infeasible, line 28: blocks 3, 4, 6
        straight: 1 covered
    "#]]);
}

#[test]
fn each_prime_path_is_covered_or_proved_infeasible() {
    let written = Written::new(PATHS, "--criterion prime-path");
    written.check_gaps(expect![[r#"
        correlated: 3 covered
          infeasible, line 3: blocks 0, 1, 2, 3, 4: `x > 10` is true, `x < 5` is true
        toggles: 10 covered
          infeasible, line 10: blocks 0, 1, 3, 4, 5: `i < n` is true, `on` is true
          infeasible, line 10: blocks 4, 5, 1, 3, 4: `i < n` is true, `on` is true
        late: 21 covered
          infeasible, line 20: blocks 0, 1, 3, 4, 5, 6, 7: `i < n` is true, `i >= 99` is true, `i <= 99` is true
          infeasible, line 20: blocks 0, 1, 3, 4, 5, 7: `i < n` is true, `i >= 99` is true, `i <= 99` is false
          infeasible, line 20: blocks 0, 1, 3, 5, 7: `i < n` is true, `i >= 99` is false, `i <= 99` is false
          infeasible, line 20: blocks 1, 3, 5, 7, 1: `i < n` is true, `i >= 99` is false, `i <= 99` is false
          infeasible, line 21: blocks 3, 5, 7, 1, 2: `i >= 99` is false, `i <= 99` is false, `i < n` is false
          infeasible, line 21: blocks 3, 5, 7, 1, 3: `i >= 99` is false, `i <= 99` is false, `i < n` is true
          infeasible, line 22: blocks 5, 7, 1, 3, 5: `i <= 99` is false, `i < n` is true, `i >= 99` is false
          infeasible, line 20: blocks 7, 1, 3, 5, 7: `i < n` is true, `i >= 99` is false, `i <= 99` is false
        dead: 1 covered
          infeasible, line 28: blocks 0, 1, 2, 4, 6: `x % 2 == 2` is true, `x > 7` is true
          infeasible, line 28: blocks 0, 1, 3, 4, 6: `x % 2 == 2` is true, `x > 7` is false
        straight: 1 covered
    "#]]);
    let proof = written.requirements().find_map(|it| it.proof.as_ref()).unwrap();
    expect!["`x < 5` cannot hold: `x > 10` was true at line 3"].assert_eq(&proof.summary);
}

#[test]
fn too_many_prime_paths_are_refused() {
    let ifs: String = (0..11).map(|bit| format!("if (x >> {bit} & 1) n += {bit};\n")).collect();
    let project = Project::new(&[("a.c", &format!("int bits(int x) {{ int n = 0;\n{ifs}return n; }}\n"))]);
    expect![[r#"
        error: too many prime paths in `bits`: the limit is 2000 for each function; choose other functions with --function, or use --criterion edge-pair
        [exit 2]
    "#]].assert_eq(&project.run("tests a.c -o t.c --criterion prime-path").transcript());
    assert!(!project.root().join("t.c").exists());
}

#[test]
fn a_suite_has_no_redundant_test_and_witnesses_stay_simple() {
    let source = "\
int f(int a, int b) {
    int n = 0;
    if (a == 5) n++;
    if (b == 7) n++;
    if (n == 2) return 1;
    return 0;
}
";
    let written = Written::new(source, "");
    assert!(written.requirements().all(|it| it.status == RequirementStatus::Covered));
    assert_eq!((written.requirements().count(), written.tests().len()), (6, 2));
    let inputs = &written.functions[0].branches[0].answer.evidence.witness.as_ref().unwrap().inputs;
    assert_eq!(inputs.iter().map(|input| &input.text[..]).collect::<Vec<_>>(), ["a = 5"]);
}

/// The search, its solver and the prover all have work here, and take several turns.
const MIXED: &str = "\
int square(unsigned a, unsigned b, int n) {
    int sum = 0, other = n;
    if (n < 0 || n > 40) return -1;
    for (int i = 0; i < n; i++) sum++, other--;
    if (sum + other != n) return 1;
    if (a * 2654435761u % 1009 == 77 && (a ^ b) * (b | 1) == 0x12345679) return 2;
    return 0;
}
int product(unsigned short a, unsigned short b) {
    if (a > 1 && b > 1 && (unsigned)a * b == 60491u * 251) return 1;
    if ((a & 1) && a * 1u * a % 4 == 3) return 2;
    return 0;
}
";

#[test]
fn a_slow_machine_writes_the_same_file() {
    let project = Project::new(&[("a.c", MIXED)]);
    let arguments = "tests a.c --criterion mcdc --timeout 600 -o";
    assert_eq!(project.run(&format!("{arguments} fast.c --jobs 2")).code, 0);
    let fast = project.read("fast.c");
    std::fs::remove_file(project.root().join("fast.c")).unwrap();

    let mut command = project.command();
    command.args(arguments.split(' ')).args(["fast.c", "--jobs", "1"]).stderr(Stdio::null());
    let mut slow = command.spawn().unwrap();
    while slow.try_wait().unwrap().is_none() {
        let workers: Vec<_> = crate::support::children(slow.id()).iter().map(u32::to_string).collect();
        let script = format!("kill -STOP {0}; sleep 0.06; kill -CONT {0}; sleep 0.02", workers.join(" "));
        Command::new("sh").args(["-c", &script]).stderr(Stdio::null()).status().unwrap();
    }
    assert_eq!(project.read("fast.c"), fast);
}

#[test]
fn a_gap_that_a_defect_causes_is_not_justified() {
    let source = "int late(const int *p) { int n = *p; return !p ? -1 : n; }
        int t[4];
        void overrun(void) { for (int i = 0; i <= 4; i++) t[i] = 0; }
        int dead(unsigned char c) { if (c > 300) return t[1]; return 0; }";
    for criterion in ["mcdc", "edge", "edge-pair", "node"] {
        let written = Written::new(source, &format!("--criterion {criterion}"));
        let with = |function: usize, status| {
            written.functions[function]
                .requirements
                .iter()
                .filter(|it| it.status == status)
                .collect::<Vec<_>>()
        };
        for (function, what) in [(0, "a null dereference"), (1, "an access out of bounds")] {
            assert!(with(function, RequirementStatus::Infeasible).is_empty(), "{criterion}: {what}");
            let defects = with(function, RequirementStatus::OnlyViaUb);
            assert_eq!(defects[0].operation.as_ref().unwrap().description, what);
        }
        assert!(!with(2, RequirementStatus::Infeasible).is_empty());
    }
}
