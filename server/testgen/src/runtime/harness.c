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

#ifndef RLT_DEBUG
#define RLT_DEBUG 0 /* 1 runs the first test in the main process, with no time limit, and ends there */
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
/* A double may not spell its type as another file does, which the sanitizer checks at a call through a pointer. */
#ifdef __clang__
#define RLT_OF_ANY_TYPE __attribute__((__no_sanitize__("function")))
#else
#define RLT_OF_ANY_TYPE
#endif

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
extern void rlt_never_leaks(const void *) __asm__("__lsan_ignore_object") __attribute__((__weak__));
extern int rlt_find_leaks(void) __asm__("__lsan_do_recoverable_leak_check") __attribute__((__weak__));

/* The exit status of a test that fails. */
static int rlt_failure_status = 1;
/* The process exits because the test has failed. */
static int rlt_has_failed;

/* Only a test that frees all that it makes is checked for leaks. */
static int rlt_checks_leaks;
int __lsan_is_turned_off(void);
int __lsan_is_turned_off(void) { return !rlt_checks_leaks; }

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
    rlt_has_failed = 1;
    rlt_exit(rlt_failure_status);
}

RLT_HELPER void *rlt_new(rlt_size before, rlt_size size, rlt_size align) {
    int error = RLT_ERRNO;
    void *memory = 0;
    if (align < 16) align = 16;
    before = (before + align - 1) / align * align;
    if (align == 16) memory = rlt_calloc(1, before + size);
    else if (rlt_posix_memalign(&memory, align, before + size) == 0) rlt_memset(memory, 0, before + size);
    if (!memory) rlt_fail("the test", "ran out of memory");
    if (rlt_never_leaks) rlt_never_leaks(memory);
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

/* Expected calls of doubles, in order. Each rlt_with_... and rlt_will_... speaks of the last one. */

struct rlt_write {
    struct rlt_write *next;
    int argument; /* or -1, to write to the global */
    char *global;
    const char *staged;
    long offset;
    rlt_size size;
};

union rlt_value {
    unsigned long long integer;
    double real;
    const char *pointer;
};

struct rlt_check {
    struct rlt_check *next;
    int argument;
    enum { RLT_INTEGER, RLT_FLOAT, RLT_POINTER, RLT_BYTES } kind;
    union rlt_value value;
    rlt_size size;
};

struct rlt_call {
    struct rlt_call *next;
    const char *name;
    void *result;
    unsigned long times;
    struct rlt_write *writes;
    struct rlt_check *checks;
    int returned_argument; /* or -1 */
    long returned_offset;
    int leaves;
};

static struct rlt_call *rlt_next_call, *rlt_last_call;
static int rlt_lenient;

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

RLT_HELPER void rlt_will_return_behind(int argument, long offset) {
    rlt_will_return_argument(argument);
    rlt_last_call->returned_offset = offset;
}

RLT_HELPER void rlt_allow_any_calls(void) { rlt_lenient = 1; }

RLT_HELPER struct rlt_check *rlt_with(int argument, int kind) {
    struct rlt_check *check = RLT_NEW(check, 1);
    check->next = rlt_last_call->checks;
    check->argument = argument;
    check->kind = kind;
    return rlt_last_call->checks = check;
}

RLT_HELPER void rlt_with_integer(int argument, unsigned long long value) {
    rlt_with(argument, RLT_INTEGER)->value.integer = value;
}

RLT_HELPER void rlt_with_float(int argument, double value) { rlt_with(argument, RLT_FLOAT)->value.real = value; }

#define rlt_with_pointer(argument, address) (rlt_with(argument, RLT_POINTER)->value.pointer = (const char *)(address))

RLT_HELPER void rlt_with_bytes(int argument, const char *bytes, rlt_size size) {
    struct rlt_check *check = rlt_with(argument, RLT_BYTES);
    check->value.pointer = bytes;
    check->size = size;
}

RLT_HELPER void rlt_with_string(int argument, const char *text) { rlt_with_bytes(argument, text, rlt_strlen(text) + 1); }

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
    if (rlt_next_call && !rlt_lenient) rlt_fail(rlt_next_call->name, "should have been called");
    if (rlt_checks_leaks && rlt_find_leaks && rlt_find_leaks()) rlt_checks_leaks = 0, rlt_fail("the test", "leaks memory");
    rlt_checks_leaks = 0;
    rlt_dprintf(rlt_verdict_pipe, "ok");
    rlt_exit(0);
}

RLT_HELPER RLT_NORETURN void rlt_end(enum rlt_ending ending, int status) {
    static const char *const verbs[] = {"return", "exit", "abort", "jump out"};
    if (!rlt_in_test) rlt_exit(status);
    if (rlt_lenient ? ending != RLT_ABORTS : ending == rlt_ending && status == rlt_status) rlt_pass();
    rlt_dprintf(2, "\nexpected to %s", verbs[rlt_ending]);
    if (rlt_ending == RLT_EXITS) rlt_dprintf(2, " with %d", rlt_status);
    rlt_dprintf(2, ", but did %s", verbs[ending]);
    if (ending == RLT_EXITS) rlt_dprintf(2, " with %d", status);
    rlt_has_failed = 1;
    rlt_exit(rlt_failure_status);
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

/* Comparisons */

/* Any NaN equals any other, and -0.0 differs from 0.0. */
RLT_HELPER int rlt_same_float(double a, double b) {
    if (__builtin_isnan(a) && __builtin_isnan(b)) return 1;
    return a <= b && a >= b && !__builtin_signbit(a) == !__builtin_signbit(b);
}

/* The index of the first byte that differs, or else size. */
RLT_HELPER rlt_size rlt_same_bytes(const char *a, const char *b, rlt_size size) {
    rlt_size index = 0;
    while (index < size && a[index] == b[index]) index++;
    return index;
}

RLT_HELPER RLT_NORETURN void rlt_fail_bytes(const char *subject, const char *actual, const char *expected, rlt_size size) {
    rlt_size at = actual ? rlt_same_bytes(actual, expected, size) : 0;
    if (!actual) rlt_fail(subject, "is null");
    rlt_dprintf(2, "\n%s has 0x%02X at byte %lu, not 0x%02X\n", subject, actual[at] & 255, (unsigned long)at, expected[at] & 255);
    rlt_exit(1);
}

RLT_HELPER const struct rlt_check *rlt_failed_check(const struct rlt_call *call, const union rlt_value *seen) {
    const struct rlt_check *check;
    for (check = call->checks; check; check = check->next) {
        const union rlt_value *actual = &seen[check->argument], *expected = &check->value;
        if (check->kind == RLT_INTEGER && actual->integer != expected->integer) break;
        if (check->kind == RLT_FLOAT && !rlt_same_float(actual->real, expected->real)) break;
        if (check->kind == RLT_POINTER && actual->pointer != expected->pointer) break;
        if (check->kind != RLT_BYTES) continue;
        if (!actual->pointer || rlt_same_bytes(actual->pointer, expected->pointer, check->size) < check->size) break;
    }
    return check;
}

RLT_HELPER void rlt_check_arguments(const struct rlt_call *call, const union rlt_value *seen) {
    const struct rlt_check *check = rlt_failed_check(call, seen);
    const union rlt_value *actual;
    if (!check) return;
    actual = &seen[check->argument];
    rlt_dprintf(2, "\nargument %d of %s ", check->argument, call->name);
    if (check->kind == RLT_INTEGER) rlt_dprintf(2, "is %lld, not %lld\n", (long long)actual->integer, (long long)check->value.integer);
    if (check->kind == RLT_FLOAT) rlt_dprintf(2, "is %.17g, not %.17g\n", actual->real, check->value.real);
    if (check->kind == RLT_POINTER) rlt_dprintf(2, "points elsewhere\n");
    if (check->kind != RLT_BYTES) rlt_exit(1);
    rlt_dprintf(2, "differs:");
    rlt_fail_bytes("it", actual->pointer, check->value.pointer, check->size);
}

/* What each double does. Outside a test, as in a constructor, it returns zero. */
RLT_HELPER void rlt_called(const char *name, void *result, rlt_size size, void *const *arguments, const union rlt_value *seen) {
    struct rlt_call *call, **link = &rlt_next_call, **other;
    struct rlt_write *entry;
    if (size) rlt_memset(result, 0, size);
    if (!rlt_in_test) return;
    while (*link && rlt_strcmp((*link)->name, name) != 0) link = &(*link)->next;
    /* In another order of evaluation, the arguments tell which call this is. */
    for (other = link; !RLT_ORDERED && *other; other = &(*other)->next) {
        if (rlt_strcmp((*other)->name, name) != 0 || rlt_failed_check(*other, seen)) continue;
        link = other;
        break;
    }
    if (!*link && rlt_lenient) return;
    if (!(call = *link)) rlt_fail(name, "was called, but no such call was expected");
    if (RLT_ORDERED && !rlt_lenient && call != rlt_next_call) {
        rlt_dprintf(2, "\nexpected a call of %s", rlt_next_call->name);
        rlt_fail(name, "was called first");
    }
    rlt_check_arguments(call, seen);
    if (--call->times == 0) *link = call->next;
    if (call->result) rlt_memcpy(result, call->result, size);
    if (call->returned_argument >= 0) {
        char *returned = arguments[call->returned_argument];
        if (call->returned_offset) returned += call->returned_offset;
        rlt_memcpy(result, &returned, size);
    }
    for (entry = call->writes; entry; entry = entry->next) {
        char *to = entry->argument < 0 ? entry->global : arguments[entry->argument];
        rlt_memcpy(to + entry->offset, entry->staged + entry->offset, entry->size);
    }
    if (call->leaves) rlt_pass();
}

/* What both frameworks use of the assertions */

#define RLT_LOAD(type, address) (*(type *)rlt_clone((const void *)(address), sizeof(type)))
#define RLT_ASSERT_FLOAT(actual, expected) rlt_assert_float(#actual, actual, expected)

RLT_HELPER void rlt_assert_float(const char *text, double actual, double expected) {
    if (rlt_same_float(actual, expected)) return;
    rlt_dprintf(2, "\n%s is %.17g, not %.17g\n", text, actual, expected);
    rlt_exit(1);
}

/* Each test has a process of its own, whose output is shown only if it fails. */

enum { rlt_kept = 8192 };

struct rlt_outcome {
    int passed, signal;
    long length;
    char output[2 * rlt_kept + 1];
};

static void rlt_start(void (*test)(void), const int *output, const int *verdict) {
    if (!RLT_DEBUG) {
        rlt_dup2(output[1], 1);
        rlt_dup2(output[1], 2);
    }
    rlt_verdict_pipe = RLT_DEBUG ? 1 : verdict[1];
    rlt_in_test = 1;
    if (!RLT_DEBUG) rlt_alarm(RLT_SECONDS);
    RLT_ERRNO = 0;
    test();
    rlt_end(RLT_RETURNS, 0);
}

static const struct rlt_outcome *rlt_isolate(void (*test)(void)) {
    static struct rlt_outcome outcome;
    char word[2], *text = outcome.output;
    int output[2], verdict[2], child, status = 0;
    long length = 0, count;
    if (rlt_pipe(output) != 0 || rlt_pipe(verdict) != 0 || (child = RLT_DEBUG ? 0 : rlt_fork()) < 0) {
        rlt_dprintf(1, "Bail out! No process could be started for a test\n");
        rlt_exit(2);
    }
    if (child == 0) rlt_start(test, output, verdict);
    rlt_close(output[1]);
    rlt_close(verdict[1]);
    while ((count = rlt_read(output[0], text + length, (rlt_size)(2 * rlt_kept - length))) > 0) {
        if ((length += count) < 2 * rlt_kept) continue;
        rlt_memcpy(text, text + rlt_kept, rlt_kept);
        length = rlt_kept;
    }
    text[outcome.length = length] = 0;
    outcome.passed = rlt_read(verdict[0], word, sizeof word) > 0;
    rlt_waitpid(child, &status, 0);
    outcome.signal = status & 127;
    rlt_close(output[0]);
    rlt_close(verdict[0]);
    return &outcome;
}
