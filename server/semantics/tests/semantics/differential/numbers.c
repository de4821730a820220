#include "harness.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

void compare_integers(void) {
    int64_t a = random_integer(), b = random_integer();
    describe("a = %ld, b = %ld", a, b);
    if ((int)a != INT32_MIN && a != INT64_MIN) {
        SAME(abs, a);
        SAME(labs, a);
        SAME(llabs, a);
        SAME(imaxabs, a);
        if ((int)b) {
            SAME(div, a, b);
            SAME(ldiv, a, b);
            SAME(lldiv, a, b);
            SAME(imaxdiv, a, b);
        }
    }
    SAME(ffs, a);
    SAME(ffsl, a);
    SAME(ffsll, a);
    SAME(htons, a);
    SAME(ntohs, a);
    SAME(htonl, a);
    SAME(ntohl, a);
#define SET_TO_A(place) (*place = a)
    SAME_AS(SET_TO_A, __errno_location);
}

/* The sign and payload of a computed NaN are the processor's choice. */
#define ANY_NAN(call) ({ __auto_type value = call; value != value ? NAN : value; })
#define BOTH(name, ...) \
    SAME_AS(ANY_NAN, name, __VA_ARGS__); \
    SAME_AS(ANY_NAN, name##f, __VA_ARGS__)
#define BOTH_EXACTLY(name, ...) \
    SAME(name, __VA_ARGS__); \
    SAME(name##f, __VA_ARGS__)

void compare_math(void) {
    double x = random_double(), y = below(8) ? random_double() : -x;
    describe("x = %a, y = %a", x, y);
    BOTH_EXACTLY(fabs, x);
    BOTH_EXACTLY(copysign, x, y);
    const char *tag = PICK("", "1", "0x7ffff", "017", "12x", "-1", "abc", "99999999999999999");
    BOTH(nan, tag);
    BOTH(floor, x);
    BOTH(ceil, x);
    BOTH(trunc, x);
    BOTH(round, x);
    BOTH(rint, x);
    BOTH(nearbyint, x);
    BOTH(sqrt, x);
    BOTH(fmin, x, y);
    BOTH(fmax, x, y);
    BOTH(frexp, x, (int *)slot[0]);
    if (x == x) {
        BOTH(modf, x, (void *)slot[0]);
    }
    BOTH_EXACTLY(lround, x);
    BOTH_EXACTLY(llround, x);
    BOTH_EXACTLY(lrint, x);
    BOTH_EXACTLY(llrint, x);
    BOTH_EXACTLY(__fpclassify, x);
#ifdef __GLIBC__
    BOTH_EXACTLY(__isnan, x);
    BOTH_EXACTLY(__isinf, x);
    BOTH_EXACTLY(__finite, x);
    BOTH_EXACTLY(isnan, x);
    BOTH_EXACTLY(isinf, x);
#endif
    BOTH_EXACTLY(finite, x);
}
