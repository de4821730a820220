/* Bugs. Such a test asserts nothing. It passes if it returns or exits, and nothing has stopped it before. */

#pragma GCC diagnostic ignored "-Wvariadic-macros"

/* A copy of a string or an array on the heap, with no byte to spare. */
#define RLT_EXACT(...) rlt_memcpy(rlt_new(0, sizeof(__VA_ARGS__), __alignof__(__VA_ARGS__)), __VA_ARGS__, sizeof(__VA_ARGS__))
/* An empty buffer. The sanitizer guards what lies before it too. */
#define RLT_EMPTY ((void *)((char *)rlt_new(0, 1, 1) + 16))

enum rlt_detector { RLT_SANITIZERS, RLT_LEAK_SANITIZER, RLT_MEMORY_SANITIZER, RLT_NO_SANITIZER };

RLT_HELPER void rlt_bug_seen_by(enum rlt_detector detector) {
    rlt_allow_any_calls();
    rlt_checks_leaks = detector == RLT_LEAK_SANITIZER;
}

/* It runs after the source's own handlers and destructors. A sanitizer that stops the process skips it. */
static __attribute__((__destructor__(101))) void rlt_pass_at_exit(void) {
    if (!rlt_in_test || !rlt_lenient || rlt_has_failed) return;
    if (rlt_checks_leaks && rlt_find_leaks && rlt_find_leaks()) rlt_exit_at_once(rlt_failure_status);
    rlt_checks_leaks = 0;
    rlt_dprintf(rlt_verdict_pipe, "ok");
}

/* A debugger stops at an abort. */
#if RLT_DEBUG
#define RLT_STOP ":abort_on_error=1"
#else
#define RLT_STOP ""
#endif

/* Wide guards catch an access that lands far from its buffer. */
const char *__asan_default_options(void), *__ubsan_default_options(void), *__msan_default_options(void);
RLT_PLAIN const char *__asan_default_options(void) {
    return "redzone=1024:detect_stack_use_after_return=1:allocator_may_return_null=1:print_legend=0" RLT_STOP;
}
RLT_PLAIN const char *__ubsan_default_options(void) { return "halt_on_error=1" RLT_STOP; }
RLT_PLAIN const char *__msan_default_options(void) { return "allocator_may_return_null=1" RLT_STOP; }
