//! Where a native run could differ or do harm, a run says so or does not go on.

use reachlens_semantics::Reliance;
use reachlens_semantics::run::{Choice, Ending, Filler, InputSpace, SlotId, Source};

use crate::support::{Process, World, link_snippet, unsupported};

/// Lets each call fail that may, and each rare event happen.
struct Mishaps;

impl Filler for Mishaps {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        matches!(space.source_of(slot), Source::Failure(..)).then_some(Choice::Bits(1))
    }
}

#[test]
fn no_path_from_the_inputs_leads_a_change_out_of_the_folder() {
    let program = link_snippet(
        r#"int main(int argc, char **argv) {
            char *path = argv[2];
            switch (argv[1][0]) {
            case 'w': return !fopen(path, "w");
            case 'f': return !freopen(path, "a", stdout);
            case 'o': return open(path, O_RDONLY | O_TRUNC | O_CREAT, 0600) < 0;
            case 'u': return unlink(path), 0;
            case 'r': return rename("missing", path), 0;
            default: return chmod(path, 0), 0;
            }
        }"#,
    );
    let mut process = Process::new(&program);
    for call in ["w", "f", "o", "u", "r", "c"] {
        for path in ["/x", "..", "../x", "./../x", ".//..", "a/../../x", "a/b", "//x", "program"] {
            let ending = process.run(&World::with_arguments(&[call, path]));
            assert!(unsupported(&ending).is_some(), "{call} {path}: {ending:?}");
        }
        assert_eq!(process.run(&World::with_arguments(&[call, "./x"])), Ending::Exited(0), "{call}");
    }
}

#[test]
fn a_call_on_a_fixed_path_of_the_machine_is_listed_as_failing() {
    let program = link_snippet(r#"int main(void) { return fopen("/etc/passwd", "r") ? 1 : 2; }"#);
    let mut process = Process::new(&program);
    assert_eq!(process.run(&World::default()), Ending::Exited(2));
    assert_eq!(process.failed_calls(), ["fopen"]);
}

#[test]
fn a_call_can_fail_where_its_result_is_used() {
    let program = link_snippet(r#"int main(void) { write(1, "a", 1); return close(1) < 0 ? errno : 0; }"#);
    let mut process = Process::new(&program);
    assert_eq!(process.run(&World::default()), Ending::Exited(0));
    process.runner.set_filler(Box::new(Mishaps));
    assert_eq!(process.run(&World::default()), Ending::Exited(5));
    assert_eq!(process.failed_calls(), ["close"]);
}

#[test]
fn a_run_notes_what_its_native_twin_needs() {
    let program = link_snippet(
        r#"int main(int argc, char **argv) {
            char bytes[8];
            switch (argv[1][0]) {
            case 'l': return !setlocale(LC_ALL, "");
            case 't': return isatty(1) + isatty(2);
            case 'r': return read(0, bytes, 8) != 4;
            default: return printf("%d", getchar()) + isatty(0) != 2;
            }
        }"#,
    );
    let mut process = Process::new(&program);
    for (call, reliances) in [
        ("l", &[Reliance::CleanEnvironment][..]),
        ("t", &[Reliance::PipedOutput]),
        ("r", &[Reliance::UndividedInput]),
        ("p", &[]),
    ] {
        let world = World { input: "a\nb\n".into(), ..World::with_arguments(&[call]) };
        assert_eq!(process.run(&world), Ending::Exited(0));
        assert_eq!(process.reliances(), reliances);
    }
}

#[test]
fn nothing_is_guessed_about_the_machine() {
    let program = link_snippet(
        r#"int main(int argc, char **argv) {
            struct stat status;
            FILE *out = fopen("a", "w");
            fputs("buffered", out);
            switch (argv[1][0]) {
            case 't': fclose(out), stat("a", &status); return status.st_mtime > 1000;
            case 'b': return getc(fopen("a", "r"));
            case 'd': return close(7);
            case 'l': return !setlocale(LC_ALL, "de_DE");
            case 's': return sleep(3600);
            default: return !popen("true", "r");
            }
        }"#,
    );
    let mut process = Process::new(&program);
    for call in ["t", "b", "d", "l", "s", "p"] {
        let ending = process.run(&World::with_arguments(&[call]));
        assert!(unsupported(&ending).is_some(), "{call}: {ending:?}");
    }
}

#[test]
fn output_that_is_dropped_still_reads_its_arguments() {
    let program = link_snippet(
        r#"int main(int argc, char **argv) {
            char unended[2] = "ab";
            switch (argv[1][0]) {
            case 'p': printf("%d %f %s", 1, 2.0, unended); break;
            case 'w': fwrite(unended, 1, 3, stderr); break;
            case 'e': warnx("%s", unended); break;
            case 'c': fclose(stdout), puts(""); break;
            default: printf("%.2s", unended);
            }
        }"#,
    );
    let mut process = Process::new(&program);
    for call in ["p", "w", "e", "c"] {
        let ending = process.run(&World::with_arguments(&[call]));
        assert!(matches!(ending, Ending::Undefined(..)), "{call}: {ending:?}");
    }
    assert_eq!(process.run(&World::with_arguments(&["valid"])), Ending::Exited(0));
}

#[test]
fn a_signal_from_outside_runs_its_handler_unless_it_is_blocked() {
    let program = link_snippet(
        r#"static volatile sig_atomic_t seen;
        static void note(int number) { seen = number; }
        int main(int argc, char **argv) {
            sigset_t all;
            sigfillset(&all);
            if (argc > 1) sigprocmask(SIG_BLOCK, &all, NULL);
            signal(SIGTERM, note);
            return seen;
        }"#,
    );
    let mut process = Process::new(&program);
    assert_eq!((process.run(&World::default()), process.reliances()), (Ending::Exited(0), vec![]));
    process.runner.set_filler(Box::new(Mishaps));
    assert_eq!(
        (process.run(&World::default()), process.reliances()),
        (Ending::Exited(15), vec![Reliance::Signal])
    );
    assert_eq!(process.run(&World::with_arguments(&["blocked"])), Ending::Exited(0));
}

#[test]
fn a_program_that_sees_its_whole_environment_needs_a_clean_one() {
    let world = World { variables: vec![("A", "1")], ..World::default() };
    for text in [
        "int main(int argc, char **argv, char **settings) { return settings[1] ? 0 : settings[0][0]; }",
        "extern char **environ; int main(void) { return environ[1] ? 0 : environ[0][0]; }",
    ] {
        let program = link_snippet(text);
        let mut process = Process::new(&program);
        assert_eq!(process.run(&world), Ending::Exited(b'A'.into()));
        assert_eq!(process.reliances(), [Reliance::CleanEnvironment]);
    }
}
