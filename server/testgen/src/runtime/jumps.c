/* A longjmp to a buffer that the caller would have set ends the test. */

extern void rlt_siglongjmp(void *, int) __asm__("siglongjmp") RLT_NORETURN;

RLT_HELPER void rlt_expect_jump_out(void) { rlt_ending = RLT_JUMPS; }

RLT_HELPER RLT_NORETURN void rlt_jump(void *buffer, int value) {
    if (rlt_ending == RLT_JUMPS) rlt_end(RLT_JUMPS, 0);
    rlt_siglongjmp(buffer, value);
}
