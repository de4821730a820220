//! How a run with several threads goes and ends.

use reachlens_semantics::Reliance;
use reachlens_semantics::run::Ending;

use crate::support::{Process, World, link_snippet, unsupported};

const PROGRAM: &str = r#"
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int order;
static void *take_lock(void *unused) { pthread_mutex_lock(&lock); return NULL; }
static void *sleep_and_note(void *time) { usleep((long)time); order = order * 10 + (long)time; return NULL; }
static void *leave(void *status) { usleep(1); exit((long)status); }
static void *spin(void *unused) { for (;;) continue; }

int main(int argc, char **argv) {
    pthread_t thread;
    switch (argv[1][0]) {
    case 'd':
        pthread_mutex_lock(&lock);
        pthread_create(&thread, NULL, take_lock, NULL);
        return pthread_join(thread, NULL);
    case 's':
        for (long time = 3; time; time--) pthread_create(&thread, NULL, sleep_and_note, (void *)time);
        sleep(1);
        return order;
    case 'e':
        pthread_create(&thread, NULL, leave, (void *)7);
        pthread_exit(NULL);
    default:
        pthread_create(&thread, NULL, spin, NULL);
        return sleep(1) + 4;
    }
}"#;

#[test]
fn threads_take_turns_until_the_process_ends_or_none_can_go_on() {
    let program = link_snippet(PROGRAM);
    let mut process = Process::new(&program);
    let mut run = |case| process.run(&World::with_arguments(&[case]));
    assert_eq!(unsupported(&run("deadlock")), Some("a wait that no thread can end"));
    assert_eq!(run("sleepers"), Ending::Exited(123));
    assert_eq!(run("exit"), Ending::Exited(7));
    assert_eq!(run("busy"), Ending::Exited(4));
    assert_eq!(process.reliances(), [Reliance::ThreadOrder]);
}
