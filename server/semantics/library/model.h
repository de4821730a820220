/* What every model shares. The models are written for a solver: `&` and `|` stand in for `&&` and `||`,
 * and masks for `?:`, wherever a branch would only multiply paths. They assume no more of the target than
 * 8-bit bytes: `int` may have 16 bits.
 *
 * A model has two readers. A run takes POSSIBLY() for false, and must then do what glibc does. A proof tries both
 * ways, and must then find all that any library does: glibc of any age, musl, newlib, picolibc and avr-libc. */
#ifndef REACHLENS_MODEL_H
#define REACHLENS_MODEL_H

#include <stdarg.h>
#include <stddef.h>

typedef unsigned char byte;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef unsigned long long u64;
typedef __UINTPTR_TYPE__ address;

/* The primitives. `Builtin` in src/builtin.rs says what each means. */
void __reachlens_check(int holds);
void __reachlens_access(const void *start, size_t length);
void __reachlens_unsupported(const char *what);
int __reachlens_same_sign(int value);
u64 __reachlens_usually(u64 value);
void *malloc(size_t size);

enum { EOF = -1, ENOMEM = 12, EINVAL = 22, EDOM = 33, ERANGE = 34 };
extern int errno;

#define NO_LIMIT ((size_t)-1)
#define NOT_NULL(pointer) __reachlens_check((pointer) != NULL)

/* False in a run. A proof must allow for both. */
#define POSSIBLY() (__reachlens_usually(0) != 0)

/* Keeps witnesses away from a call that glibc tolerates, and lets proofs assume nothing. */
#define AVOID(condition) __reachlens_check(!(condition) | POSSIBLY())

/* Where libraries differ if `condition` holds. A run goes on as glibc does, and a proof takes the call for undefined. */
#define DIFFERS_IF(condition, what) \
    do { \
        if (POSSIBLY() && (condition)) __reachlens_unsupported(what); \
    } while (0)

/* Leaves `errno` alone in a run. To a proof it may hold anything. */
static inline void may_set_errno(void) {
    if (POSSIBLY()) errno = __reachlens_usually(0);
}

/* Linux fixes the numbers of the errors. Elsewhere, C says only that they are positive. */
#ifdef __linux__
#define ERROR_NUMBER(error) (error)
#else
#define ERROR_NUMBER(error) __reachlens_same_sign(error)
#endif

/* For a result of which C fixes only whether it is zero. */
static inline int same_truth(int value) { return __reachlens_same_sign(POSSIBLY() ? -value : value); }

/* These take an unsigned char or an int, and evaluate it more than once. */
#define BETWEEN(c, low, high) ((unsigned)(c) - (low) <= (unsigned)((high) - (low)))
#define IS_DIGIT(c) BETWEEN(c, '0', '9')
#define IS_UPPER(c) BETWEEN(c, 'A', 'Z')
#define IS_LOWER(c) BETWEEN(c, 'a', 'z')
#define IS_ALPHA(c) BETWEEN((c) | 32, 'a', 'z')
#define IS_SPACE(c) (((c) == ' ') | BETWEEN(c, '\t', '\r'))
#define TO_LOWER(c) ((c) | IS_UPPER(c) << 5)

/* Lengths are counted, not subtracted from pointers, so that they are constants along a path. */
static inline size_t length_of(const char *s) {
    size_t length = 0;
    while (s[length]) length++;
    return length;
}

static inline size_t length_within(const char *s, size_t limit) {
    size_t length = 0;
    while (length < limit && s[length]) length++;
    return length;
}

/* The search keeps a run that follows a new edge, and tells few loop counts apart. An edge for each count
 * lets it work its way along a number or a format. */
static inline void mark_progress(size_t count) {
#define FOUR_CASES(n) case n: break; case n + 1: break; case n + 2: break; case n + 3: break
    switch (count % 32) {
        FOUR_CASES(0); FOUR_CASES(4); FOUR_CASES(8); FOUR_CASES(12);
        FOUR_CASES(16); FOUR_CASES(20); FOUR_CASES(24); FOUR_CASES(28);
    }
}

static inline int overlap(const void *a, size_t a_length, const void *b, size_t b_length) {
    return ((address)b - (address)a < a_length) | ((address)a - (address)b < b_length);
}

#endif
