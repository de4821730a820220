/* Assertions */

#define RLT_ASSERT(condition) ((condition) ? (void)0 : rlt_fail(#condition, "is false"))
#define RLT_ASSERT_SIGNED(actual, expected) rlt_assert_signed(#actual, actual, expected)
#define RLT_ASSERT_UNSIGNED(actual, expected) rlt_assert_unsigned(#actual, actual, expected)
#define RLT_ASSERT_NULL(actual) ((actual) ? rlt_fail(#actual, "is not null") : (void)0)
#define RLT_ASSERT_NON_NULL(actual) ((actual) ? (void)0 : rlt_fail(#actual, "is null"))
#define RLT_ASSERT_POINTER(actual, expected) \
    rlt_assert_pointer(#actual, (const void *)(actual), (const void *)(expected), "is not " #expected)
#define RLT_ASSERT_BYTES(actual, expected, size) rlt_assert_bytes(#actual, (const char *)(actual), expected, size)
#define RLT_ASSERT_STRING(actual, expected) rlt_assert_bytes(#actual, (const char *)(actual), expected, sizeof expected)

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

RLT_HELPER void rlt_assert_pointer(const char *text, const void *actual, const void *expected, const char *problem) {
    if (actual != expected) rlt_fail(text, problem);
}

RLT_HELPER void rlt_assert_bytes(const char *text, const char *actual, const char *expected, rlt_size size) {
    if (!actual || rlt_same_bytes(actual, expected, size) < size) rlt_fail_bytes(text, actual, expected, size);
}

/* The runner */

struct rlt_test {
    const char *name;
    void (*run)(void);
};

static void rlt_comment(const char *text, long length) {
    long start = 0, end;
    for (end = 0; end <= length; end++) {
        if (end < length && text[end] != '\n') continue;
        if (end > start) rlt_dprintf(1, "# %.*s\n", (int)(end - start), text + start);
        start = end + 1;
    }
}

static int rlt_run(const struct rlt_test *test, int number) {
    const struct rlt_outcome *outcome = rlt_isolate(test->run);
    rlt_dprintf(1, "%s %d - %s\n", outcome->passed ? "ok" : "not ok", number, test->name);
    if (outcome->passed) return 1;
    rlt_comment(outcome->output, outcome->length);
    if (outcome->signal == 14 /* SIGALRM */) rlt_dprintf(1, "# still running after %d seconds\n", RLT_SECONDS);
    else if (outcome->signal) rlt_dprintf(1, "# ended by signal %d\n", outcome->signal);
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
