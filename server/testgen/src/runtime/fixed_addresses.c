/* Memory at fixed addresses */

extern void *rlt_mmap(void *, rlt_size, int, int, int, long) __asm__("mmap");

RLT_HELPER void rlt_map(rlt_size start, rlt_size end) {
#ifdef __mips__
    const int read_and_write = 3, private_anonymous_unreserved = 0xC02;
#else
    const int read_and_write = 3, private_anonymous_unreserved = 0x4022;
#endif
    start &= ~(rlt_size)0xFFFF;
    if (rlt_mmap((void *)start, end - start, read_and_write, private_anonymous_unreserved, -1, 0) != (void *)start)
        rlt_fail("the fixed addresses", "could not be mapped");
}
