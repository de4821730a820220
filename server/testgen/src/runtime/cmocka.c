/* ---- cmocka ---- */

/* The source may have functions of these names. */
#pragma push_macro("print_error")
#pragma push_macro("print_message")
#undef print_error
#undef print_message
#define print_error rlt_print_error
#define print_message rlt_print_message
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>
#pragma pop_macro("print_error")
#pragma pop_macro("print_message")

extern int rlt_setenv(const char *, const char *, int) __asm__("setenv");

#define RLT_UNIT_TEST(test) {#test, rlt_cmocka_test, NULL, NULL, (void *)test}

static void (*rlt_current)(void);

/* A failed assertion ends the test's own process, and the parent tells cmocka. */
static void rlt_cmocka_child(void) {
    rlt_setenv("CMOCKA_TEST_ABORT", "1", 1);
    RLT_ERRNO = 0;
    rlt_current();
}

RLT_HELPER void rlt_cmocka_test(void **rlt_state) {
    const struct rlt_outcome *rlt_ended;
    rlt_current = (void (*)(void))*rlt_state;
    rlt_ended = rlt_isolate(rlt_cmocka_child);
    if (rlt_ended->signal == 14 /* SIGALRM */) _assert_true(0, "the test ran out of time", __FILE__, __LINE__);
    _assert_true(rlt_ended->passed, rlt_ended->length ? rlt_ended->output : "the test crashed", __FILE__, __LINE__);
}

static int rlt_run_all(const struct CMUnitTest *rlt_all, rlt_size rlt_count, int rlt_argc, char **rlt_argv) {
    if (rlt_argc > 1) cmocka_set_test_filter(rlt_argv[1]);
    return _cmocka_run_group_tests("tests", rlt_all, rlt_count, NULL, NULL) != 0;
}
