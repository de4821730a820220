/* Scenarios. Their buffers are variables, which the sanitizers must guard. */

#undef RLT_TEST
#define RLT_TEST static __attribute__((__no_profile_instrument_function__)) void

extern void rlt_exit_at_once(int) __asm__("_exit") RLT_NORETURN;
extern void *rlt_stdin __asm__("stdin"), *rlt_stdout __asm__("stdout");

/* Under LeakSanitizer, the test fails if anything that it allocated is lost when it returns. */
RLT_HELPER void rlt_expect_no_leaks(void) { rlt_checks_leaks = 1; }

/* What the test's variables have left on the stack would hide a leak.
 * The sanitizer calls this before any instrumented code can run. */
const char *__lsan_default_options(void);
RLT_PLAIN const char *__lsan_default_options(void) { return "use_stacks=0:use_registers=0"; }
