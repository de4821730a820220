/* ---- Harness ----
 * It stands before the source and includes no header, so that neither can disturb the other. */

#pragma push_macro("__asm__")
#pragma push_macro("__attribute__")
#undef __asm__
#undef __attribute__
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wlong-long"

#ifndef RLT_SECONDS
#define RLT_SECONDS 20 /* for each test */
#endif

/* The calls were recorded in clang's order of evaluation. Elsewhere, each double keeps its own order. */
#if !defined RLT_ORDERED && defined __clang__
#define RLT_ORDERED 1
#elif !defined RLT_ORDERED
#define RLT_ORDERED 0
#endif

#define RLT_HELPER static __attribute__((__unused__))
#define RLT_USED __attribute__((__used__))
#define RLT_NORETURN __attribute__((__noreturn__))
#define RLT_ALIGNED(bytes) __attribute__((__aligned__(bytes)))
/* Only the source needs instrumentation, and a large suite compiles much faster without it. */
#define RLT_PLAIN __attribute__((__no_sanitize__("address", "undefined"), __no_profile_instrument_function__))
#define RLT_TEST static RLT_PLAIN void

typedef __SIZE_TYPE__ rlt_size;

extern void *rlt_calloc(rlt_size, rlt_size) __asm__("calloc");
extern int rlt_posix_memalign(void **, rlt_size, rlt_size) __asm__("posix_memalign");
extern void *rlt_memcpy(void *, const void *, rlt_size) __asm__("memcpy");
extern void *rlt_memset(void *, int, rlt_size) __asm__("memset");
extern int rlt_strcmp(const char *, const char *) __asm__("strcmp");
extern rlt_size rlt_strlen(const char *) __asm__("strlen");
extern int *rlt_errno(void) __asm__("__errno_location");
extern int rlt_dprintf(int, const char *, ...) __asm__("dprintf");
extern int rlt_pipe(int *) __asm__("pipe");
extern int rlt_dup2(int, int) __asm__("dup2");
extern int rlt_close(int) __asm__("close");
extern long rlt_read(int, void *, rlt_size) __asm__("read");
extern int rlt_fork(void) __asm__("fork");
extern int rlt_waitpid(int, int *, int) __asm__("waitpid");
extern unsigned rlt_alarm(unsigned) __asm__("alarm");
extern void (*rlt_signal(int, void (*)(int)))(int) __asm__("signal");
extern void rlt_exit(int) __asm__("exit") RLT_NORETURN;

/* Tests do not free their inputs. */
int __lsan_is_turned_off(void);
int __lsan_is_turned_off(void) { return 1; }

/* Inputs. Objects are zeroed, and come from the heap so that the source may free them. */

#define RLT_ERRNO (*rlt_errno())
#define RLT_NEW(pointer, count) RLT_NEW_AROUND(pointer, 0, count)
#define RLT_NEW_AROUND(pointer, before, count) \
    rlt_new((before) * sizeof *pointer, (count) * sizeof *pointer, __alignof__(*pointer))
#define RLT_COPY(first, bytes, count) rlt_memcpy((void *)&(first), bytes, count)
#define RLT_REPEAT(first, count) rlt_repeat((char *)&(first), sizeof(first), count)
/* For what an assignment cannot reach: a const member, or bytes that have no name. */
#define RLT_STORE(address, type, value) \
    do { __typeof__(type) rlt_value = value; rlt_memcpy((void *)(address), &rlt_value, sizeof rlt_value); } while (0)

RLT_HELPER RLT_NORETURN void rlt_fail(const char *subject, const char *problem) {
    rlt_dprintf(2, "\n%s %s\n", subject, problem);
    rlt_exit(1);
}

RLT_HELPER void *rlt_new(rlt_size before, rlt_size size, rlt_size align) {
    int error = RLT_ERRNO;
    void *memory = 0;
    if (align < 16) align = 16;
    before = (before + align - 1) / align * align;
    if (align == 16) memory = rlt_calloc(1, before + size);
    else if (rlt_posix_memalign(&memory, align, before + size) == 0) rlt_memset(memory, 0, before + size);
    if (!memory) rlt_fail("the test", "ran out of memory");
    RLT_ERRNO = error;
    return (char *)memory + before;
}

RLT_HELPER void *rlt_clone(const void *bytes, rlt_size size) {
    return rlt_memcpy(rlt_new(0, size, 1), bytes, size);
}

RLT_HELPER char *rlt_string(const char *text) { return rlt_clone(text, rlt_strlen(text) + 1); }

RLT_HELPER void rlt_repeat(char *first, rlt_size size, rlt_size count) {
    while (--count > 0) rlt_memcpy(first + count * size, first, size);
}

/* Expected calls of doubles, in order. Each rlt_will_... speaks of the call that was expected last. */

struct rlt_write {
    struct rlt_write *next;
    int argument; /* or -1, to write to the global */
    char *global;
    const char *staged;
    long offset;
    rlt_size size;
};

struct rlt_call {
    struct rlt_call *next;
    const char *name;
    void *result;
    unsigned long times;
    struct rlt_write *writes;
    int returned_argument; /* or -1 */
    int leaves;
};

static struct rlt_call *rlt_next_call, *rlt_last_call;

RLT_HELPER void rlt_expect_result(const char *name, const void *result, rlt_size size) {
    struct rlt_call *call = RLT_NEW(call, 1);
    call->name = name;
    call->result = size ? rlt_clone(result, size) : 0;
    call->times = 1;
    call->returned_argument = -1;
    if (rlt_last_call) rlt_last_call->next = call;
    else rlt_next_call = call;
    rlt_last_call = call;
}

RLT_HELPER void rlt_expect(const char *name) { rlt_expect_result(name, 0, 0); }
RLT_HELPER void rlt_will_repeat(unsigned long times) { rlt_last_call->times = times; }
RLT_HELPER void rlt_will_return_argument(int argument) { rlt_last_call->returned_argument = argument; }
RLT_HELPER void rlt_will_not_return(void) { rlt_last_call->leaves = 1; }

RLT_HELPER void rlt_will_write(int argument, const void *staged, long offset, rlt_size size) {
    struct rlt_write *entry = RLT_NEW(entry, 1);
    entry->next = rlt_last_call->writes;
    entry->argument = argument;
    entry->staged = staged;
    entry->offset = offset;
    entry->size = size;
    rlt_last_call->writes = entry;
}

RLT_HELPER void rlt_will_set(void *global, const void *staged, long offset, rlt_size size) {
    rlt_will_write(-1, staged, offset, size);
    rlt_last_call->writes->global = global;
}

/* Endings. A test passes by writing to a pipe, so that no way of dying can be taken for success. */

enum rlt_ending { RLT_RETURNS, RLT_EXITS, RLT_ABORTS, RLT_JUMPS };

static enum rlt_ending rlt_ending;
static int rlt_status, rlt_verdict_pipe, rlt_in_test;

RLT_HELPER RLT_NORETURN void rlt_pass(void) {
    rlt_in_test = 0;
    if (rlt_next_call) rlt_fail(rlt_next_call->name, "should have been called");
    rlt_dprintf(rlt_verdict_pipe, "ok");
    rlt_exit(0);
}

RLT_HELPER RLT_NORETURN void rlt_end(enum rlt_ending ending, int status) {
    static const char *const verbs[] = {"return", "exit", "abort", "jump out"};
    if (!rlt_in_test) rlt_exit(status);
    if (ending == rlt_ending && status == rlt_status) rlt_pass();
    rlt_dprintf(2, "\nexpected to %s", verbs[rlt_ending]);
    if (rlt_ending == RLT_EXITS) rlt_dprintf(2, " with %d", rlt_status);
    rlt_dprintf(2, ", but did %s", verbs[ending]);
    if (ending == RLT_EXITS) rlt_dprintf(2, " with %d", status);
    rlt_exit(1);
}

RLT_HELPER void rlt_expect_exit(int status) {
    rlt_ending = RLT_EXITS;
    rlt_status = status;
}

RLT_HELPER void rlt_aborted(int number) {
    (void)number;
    rlt_end(RLT_ABORTS, 0);
}

RLT_HELPER void rlt_expect_abort(void) {
    rlt_ending = RLT_ABORTS;
    rlt_signal(4 /* SIGILL */, rlt_aborted);
    rlt_signal(5 /* SIGTRAP */, rlt_aborted);
    rlt_signal(6 /* SIGABRT */, rlt_aborted);
}

/* What each double does. Outside a test, as in a constructor, it returns zero. */
RLT_HELPER void rlt_called(const char *name, void *result, rlt_size size, void *const *arguments) {
    struct rlt_call *call, **link = &rlt_next_call;
    struct rlt_write *entry;
    if (size) rlt_memset(result, 0, size);
    if (!rlt_in_test) return;
    while (*link && rlt_strcmp((*link)->name, name) != 0) link = &(*link)->next;
    if (!(call = *link)) rlt_fail(name, "was called, but no such call was expected");
    if (RLT_ORDERED && call != rlt_next_call) {
        rlt_dprintf(2, "\nexpected a call of %s", rlt_next_call->name);
        rlt_fail(name, "was called first");
    }
    if (--call->times == 0) *link = call->next;
    if (call->result) rlt_memcpy(result, call->result, size);
    if (call->returned_argument >= 0) rlt_memcpy(result, &arguments[call->returned_argument], size);
    for (entry = call->writes; entry; entry = entry->next) {
        char *to = entry->argument < 0 ? entry->global : arguments[entry->argument];
        rlt_memcpy(to + entry->offset, entry->staged + entry->offset, entry->size);
    }
    if (call->leaves) rlt_pass();
}

/* Assertions */

#define RLT_ASSERT(condition) ((condition) ? (void)0 : rlt_fail(#condition, "is false"))
#define RLT_ASSERT_SIGNED(actual, expected) rlt_assert_signed(#actual, actual, expected)
#define RLT_ASSERT_UNSIGNED(actual, expected) rlt_assert_unsigned(#actual, actual, expected)
#define RLT_ASSERT_FLOAT(actual, expected) rlt_assert_float(#actual, actual, expected)

RLT_HELPER void rlt_assert_signed(const char *text, long long actual, long long expected) {
    if (actual == expected) return;
    rlt_dprintf(2, "\n%s is %lld, not %lld\n", text, actual, expected);
    rlt_exit(1);
}

RLT_HELPER void rlt_assert_unsigned(const char *text, unsigned long long actual, unsigned long long expected) {
    if (actual == expected) return;
    rlt_dprintf(2, "\n%s is %llu, not %llu\n", text, actual, expected);
    rlt_exit(1);
}

/* Any NaN equals any other, and -0.0 differs from 0.0. */
RLT_HELPER void rlt_assert_float(const char *text, double actual, double expected) {
    if (__builtin_isnan(actual) && __builtin_isnan(expected)) return;
    if (actual <= expected && actual >= expected && !__builtin_signbit(actual) == !__builtin_signbit(expected)) return;
    rlt_dprintf(2, "\n%s is %.17g, not %.17g\n", text, actual, expected);
    rlt_exit(1);
}

/* The runner. Each test has a process of its own, whose output is shown only if it fails. */

struct rlt_test {
    const char *name;
    void (*run)(void);
};

static void rlt_start(const struct rlt_test *test, const int *output, const int *verdict) {
    rlt_dup2(output[1], 1);
    rlt_dup2(output[1], 2);
    rlt_verdict_pipe = verdict[1];
    rlt_in_test = 1;
    rlt_alarm(RLT_SECONDS);
    RLT_ERRNO = 0;
    test->run();
    rlt_end(RLT_RETURNS, 0);
}

static void rlt_comment(char *text, long length) {
    long start = 0, end;
    for (end = 0; end <= length; end++) {
        if (end < length && text[end] != '\n') continue;
        if (end > start) rlt_dprintf(1, "# %.*s\n", (int)(end - start), text + start);
        start = end + 1;
    }
}

static int rlt_run(const struct rlt_test *test, int number) {
    enum { kept = 8192 };
    static char text[2 * kept];
    char word[2];
    int output[2], verdict[2], child, status = 0, passed;
    long length = 0, count;
    if (rlt_pipe(output) != 0 || rlt_pipe(verdict) != 0 || (child = rlt_fork()) < 0) {
        rlt_dprintf(1, "Bail out! No process could be started for %s\n", test->name);
        rlt_exit(2);
    }
    if (child == 0) rlt_start(test, output, verdict);
    rlt_close(output[1]);
    rlt_close(verdict[1]);
    while ((count = rlt_read(output[0], text + length, sizeof text - (rlt_size)length)) > 0) {
        if ((length += count) < 2 * kept) continue;
        rlt_memcpy(text, text + kept, kept);
        length = kept;
    }
    passed = rlt_read(verdict[0], word, sizeof word) > 0;
    rlt_waitpid(child, &status, 0);
    rlt_close(output[0]);
    rlt_close(verdict[0]);
    rlt_dprintf(1, "%s %d - %s\n", passed ? "ok" : "not ok", number, test->name);
    if (passed) return 1;
    rlt_comment(text, length);
    if ((status & 127) == 14 /* SIGALRM */) rlt_dprintf(1, "# still running after %d seconds\n", RLT_SECONDS);
    else if (status & 127) rlt_dprintf(1, "# ended by signal %d\n", status & 127);
    return 0;
}

/* Runs the tests that the arguments name, or all of them. */
static int rlt_run_all(const struct rlt_test *tests, int argc, char **argv) {
    const struct rlt_test *test;
    int count = 0, failed = 0, index;
    rlt_dprintf(1, "TAP version 13\n");
    for (test = tests; argc < 2 && test->name; test++) failed |= !rlt_run(test, ++count);
    for (index = 1; index < argc; index++) {
        for (test = tests; test->name && rlt_strcmp(test->name, argv[index]) != 0;) test++;
        if (test->name) failed |= !rlt_run(test, ++count);
        else failed = 1, rlt_dprintf(1, "not ok %d - %s\n# no such test\n", ++count, argv[index]);
    }
    rlt_dprintf(1, "1..%d\n", count);
    return failed;
}

#pragma GCC diagnostic pop
