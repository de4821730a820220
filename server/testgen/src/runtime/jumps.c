/* A longjmp to a buffer that no setjmp has filled leaves the function under test. */

extern void rlt_siglongjmp(void *, int) __asm__("siglongjmp") RLT_NORETURN;

static int rlt_jumps_out;

RLT_HELPER void rlt_expect_jump_out(void) { rlt_jumps_out = 1; }

RLT_HELPER RLT_NORETURN void rlt_jump(void *buffer, int value) {
    int index;
    for (index = 0; index < 128; index++)
        if (((const char *)buffer)[index]) rlt_siglongjmp(buffer, value);
    if (!rlt_jumps_out) rlt_fail("longjmp", "was called with a buffer that is not set");
    rlt_pass();
}
