/* Files, variables, standard input and exit statuses */

extern char *rlt_getenv(const char *) __asm__("secure_getenv");
extern int rlt_set_variable(const char *, const char *, int) __asm__("setenv");
extern char *rlt_mkdtemp(char *) __asm__("mkdtemp");
extern int rlt_openat(int, const char *, int, ...) __asm__("openat");
extern int rlt_creat(const char *, unsigned) __asm__("creat");
extern int rlt_fchdir(int) __asm__("fchdir");
extern int rlt_unlinkat(int, const char *, int) __asm__("unlinkat");
extern int rlt_nftw(const char *, int (*)(const char *, const void *, int, void *), int, int) __asm__("nftw");
extern void rlt_on_sanitizer_error(void (*)(void)) __asm__("__sanitizer_set_death_callback") __attribute__((__weak__));
extern void *rlt_environ __asm__("__environ");

#define RLT_FILE(name, bytes) rlt_put(rlt_creat(name, 0644), bytes, sizeof bytes - 1)
#define RLT_INPUT(bytes) rlt_input(bytes, sizeof bytes - 1)

enum { rlt_working_folder = -100 /* AT_FDCWD */ };

/* The test goes on in a new process. The old one waits for that, and then returns 1 with its status. */
RLT_HELPER int rlt_hand_over(int *status) {
    unsigned seconds = rlt_alarm(0);
    int child = RLT_DEBUG ? 0 : rlt_fork();
    if (child < 0) rlt_fail("the test", "could not start a process");
    if (child == 0) {
        rlt_alarm(seconds);
        return 0;
    }
    if (rlt_waitpid(child, status, 0) != child) rlt_fail("the test", "lost its process");
    if ((*status & 127) == 14 /* SIGALRM */) rlt_dprintf(2, "\nstill running after %d seconds\n", RLT_SECONDS);
    else if (*status & 127) rlt_dprintf(2, "\nended by signal %d\n", *status & 127);
    return 1;
}

/* Writes the bytes, and closes the file. */
RLT_HELPER void rlt_put(int file, const char *bytes, rlt_size size) {
    rlt_size done = 0;
    int count = 0;
    while (done < size && count >= 0) {
        count = bytes[done] ? rlt_dprintf(file, "%s", bytes + done) : rlt_dprintf(file, "%c", 0);
        done += (rlt_size)count;
    }
    if (count < 0 || rlt_close(file) != 0) rlt_fail("the test", "could not write its input");
    RLT_ERRNO = 0;
}

RLT_HELPER void rlt_input(const char *bytes, rlt_size size) {
    int ends[2];
    if (rlt_pipe(ends) != 0) rlt_fail("the test", "could not make a pipe");
    rlt_put(ends[1], bytes, size);
    if (ends[0] == 0) return;
    rlt_dup2(ends[0], 0);
    rlt_close(ends[0]);
}

RLT_HELPER void rlt_variable(const char *name, const char *value) {
    if (rlt_set_variable(name, value, 1) != 0) rlt_fail(name, "could not be set");
    RLT_ERRNO = 0;
}

RLT_HELPER int rlt_remove(const char *path, const void *status, int kind, void *position) {
    (void)status, (void)kind, (void)position;
    if (rlt_unlinkat(rlt_working_folder, path, 0) != 0) rlt_unlinkat(rlt_working_folder, path, 0x200 /* AT_REMOVEDIR */);
    return 0;
}

/* From here on the test is in a new, empty folder, with no variables and an empty standard input. */
RLT_HELPER void rlt_enter_empty_world(void) {
    static const char name[] = "/reachlens-test-XXXXXX";
    static char *no_variables[1];
    const char *parent = RLT_DEBUG ? "." : rlt_getenv("TMPDIR");
    int is_under_cmocka = rlt_getenv("CMOCKA_TEST_ABORT") != 0, status, folder;
    char *path;
    if (!parent || !*parent) parent = "/tmp";
    path = rlt_memcpy(rlt_new(0, rlt_strlen(parent) + sizeof name, 1), parent, rlt_strlen(parent));
    rlt_memcpy(path + rlt_strlen(parent), name, sizeof name);
    if (!rlt_mkdtemp(path)) rlt_fail(path, "could not be made");
    if (rlt_hand_over(&status)) {
        rlt_nftw(path, rlt_remove, 16, 9 /* FTW_DEPTH | FTW_PHYS */);
        rlt_exit_at_once(0);
    }
    if ((folder = rlt_openat(rlt_working_folder, path, 0)) < 0 || rlt_fchdir(folder) != 0) rlt_fail(path, "could not be entered");
    rlt_close(folder);
    rlt_environ = no_variables;
    if (is_under_cmocka) rlt_variable("CMOCKA_TEST_ABORT", "1");
    rlt_input("", 0);
}

/* Writable copies of the words before the null pointer. */
RLT_HELPER void *rlt_command_line(const char *first, ...) {
    __builtin_va_list rest;
    rlt_size count = 1, index;
    char **words;
    __builtin_va_start(rest, first);
    while (__builtin_va_arg(rest, const char *)) count++;
    __builtin_va_end(rest);
    words = RLT_NEW(words, count + 1);
    words[0] = rlt_string(first);
    __builtin_va_start(rest, first);
    for (index = 1; index < count; index++) words[index] = rlt_string(__builtin_va_arg(rest, const char *));
    __builtin_va_end(rest);
    return words;
}

static void rlt_give_up(void) { rlt_exit_at_once(rlt_failure_status); }

/* The rest of the test must end the process with this status. It really exits, so that its handlers run. */
RLT_HELPER void rlt_expect_status(int expected) {
    int status;
    if (rlt_hand_over(&status)) {
        if (status == expected << 8) rlt_dprintf(rlt_verdict_pipe, "ok");
        else if (!(status & 127)) rlt_dprintf(2, "\nthe exit status is %d, not %d\n", status >> 8, expected);
        rlt_exit_at_once(0);
    }
    rlt_expect_exit(expected);
    /* No failure may look like the exit that is expected. */
    if (expected == rlt_failure_status) rlt_failure_status++;
    if (rlt_on_sanitizer_error) rlt_on_sanitizer_error(rlt_give_up);
    RLT_ERRNO = 0;
}

/* It runs after the source's own handlers and destructors. */
static __attribute__((__destructor__(101))) void rlt_check_exit(void) {
    if (!rlt_in_test || rlt_ending != RLT_EXITS || !rlt_next_call) return;
    rlt_dprintf(2, "\n%s should have been called\n", rlt_next_call->name);
    rlt_give_up();
}
