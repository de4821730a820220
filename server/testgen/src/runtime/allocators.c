/* Calls of malloc, calloc, realloc, aligned_alloc, strdup and strndup are counted together, from 1. */

extern void *rlt_malloc(rlt_size) __asm__("malloc");
extern void *rlt_realloc(void *, rlt_size) __asm__("realloc");
extern void *rlt_aligned_alloc(rlt_size, rlt_size) __asm__("aligned_alloc");

static struct rlt_failure {
    struct rlt_failure *next;
    unsigned long number;
} *rlt_failures;

RLT_HELPER void rlt_fail_allocation(unsigned long number) {
    struct rlt_failure *failure = RLT_NEW(failure, 1);
    failure->next = rlt_failures;
    failure->number = number;
    rlt_failures = failure;
}

RLT_HELPER int rlt_allocation_fails(void) {
    static unsigned long count;
    const struct rlt_failure *failure = rlt_failures;
    if (rlt_in_test) count++;
    while (failure && failure->number != count) failure = failure->next;
    return failure != 0;
}

RLT_HELPER char *rlt_duplicate(const char *text, rlt_size limit) {
    rlt_size length = 0;
    char *copy;
    if (rlt_allocation_fails()) {
        RLT_ERRNO = 12; /* ENOMEM */
        return 0;
    }
    while (length < limit && text[length]) length++;
    /* The copy is the source's to free, so LeakSanitizer must see it. */
    copy = rlt_calloc(1, length + 1);
    return copy ? rlt_memcpy(copy, text, length) : 0;
}
