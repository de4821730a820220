/* math.c includes this once for each floating type. */

#define SIGN_BIT ((BITS)1 << (sizeof(BITS) * 8 - 1))
#define FRACTION_BITS (LIMIT(MANT_DIG) - 1)
#define INFINITY_BITS (SIGN_BIT - ((BITS)1 << FRACTION_BITS))

union NAME(encoding) {
    REAL value;
    BITS bits;
};

static BITS NAME(encode)(REAL x) { return (union NAME(encoding)){.value = x}.bits; }
static REAL NAME(decode)(BITS bits) { return (union NAME(encoding)){.bits = bits}.value; }

REAL NAME(fabs)(REAL x) { return __builtin_elementwise_abs(x); }
REAL NAME(floor)(REAL x) { return __builtin_elementwise_floor(x); }
REAL NAME(ceil)(REAL x) { return __builtin_elementwise_ceil(x); }
REAL NAME(trunc)(REAL x) { return __builtin_elementwise_trunc(x); }
REAL NAME(round)(REAL x) { return __builtin_elementwise_round(x); }
REAL NAME(rint)(REAL x) { return __builtin_elementwise_roundeven(x); }
REAL NAME(nearbyint)(REAL x) { return __builtin_elementwise_roundeven(x); }

/* C leaves open what the tag means. glibc takes a number for the payload. */
REAL NAME(nan)(const char *tag) {
    BITS quiet = (BITS)1 << (FRACTION_BITS - 1);
    if (POSSIBLY()) {
        may_set_errno();
        return NAME(decode)(INFINITY_BITS | quiet | (BITS)__reachlens_usually(0));
    }
    struct integer number;
    size_t length = length_of(tag), taken = read_integer(tag, length, 0, &number);
    if (number.overflow) __reachlens_unsupported("a NaN with a very large payload");
    int is_number = taken == length && IS_DIGIT(tag[0]);
    return NAME(decode)(INFINITY_BITS | quiet | (is_number ? number.magnitude & (quiet - 1) : 0));
}

REAL NAME(copysign)(REAL x, REAL sign) {
    return NAME(decode)((NAME(encode)(x) & ~SIGN_BIT) | (NAME(encode)(sign) & SIGN_BIT));
}

REAL NAME(sqrt)(REAL x) {
    /* musl, picolibc and avr-libc leave `errno` alone. */
    if (x < 0 && !POSSIBLY()) errno = ERROR_NUMBER(EDOM);
    return __builtin_elementwise_sqrt(x);
}

/* The result for a value that does not fit is unspecified, and differs between processors. */
static long long NAME(to_integer)(REAL integral, long long max) {
    REAL least = -max - 1;
    if ((integral >= least) & (integral < -least)) return integral;
    AVOID(1);
    may_set_errno();
    return __reachlens_usually(0);
}

long NAME(lround)(REAL x) { return NAME(to_integer)(NAME(round)(x), __LONG_MAX__); }
long NAME(lrint)(REAL x) { return NAME(to_integer)(NAME(rint)(x), __LONG_MAX__); }
long long NAME(llround)(REAL x) { return NAME(to_integer)(NAME(round)(x), __LONG_LONG_MAX__); }
long long NAME(llrint)(REAL x) { return NAME(to_integer)(NAME(rint)(x), __LONG_LONG_MAX__); }

/* fmin or fmax, where neither number is less than the other. */
static REAL NAME(either)(REAL x, REAL y) {
    if (x == y) {
        /* Which of two zeros comes back is open. */
        AVOID(NAME(encode)(x) != NAME(encode)(y));
        return POSSIBLY() ? x : y;
    }
    REAL nan = x != x ? x : y, other = x != x ? y : x;
    int signalling = !(NAME(encode)(nan) >> (FRACTION_BITS - 1) & 1);
    AVOID(signalling);
    return signalling && POSSIBLY() ? x + y : other;
}

REAL NAME(fmin)(REAL x, REAL y) { return x < y ? x : y < x ? y : NAME(either)(x, y); }
REAL NAME(fmax)(REAL x, REAL y) { return x > y ? x : y > x ? y : NAME(either)(x, y); }

REAL NAME(frexp)(REAL x, int *exponent) {
    int scaled = 0;
    MAY_BE_NULL_ON_AVR(exponent);
    REAL size = NAME(fabs)(x);
    if (!((size > 0) & (size <= LIMIT(MAX)))) {
        *exponent = x == 0 ? 0 : __reachlens_usually(0);
        return x;
    }
    if (size < LIMIT(MIN)) {
        scaled = FRACTION_BITS;
        x *= (BITS)1 << FRACTION_BITS;
    }
    BITS bits = NAME(encode)(x), half = LIMIT(MAX_EXP) - 2;
    *exponent = (int)((bits & INFINITY_BITS) >> FRACTION_BITS) - (int)half - scaled;
    return NAME(decode)((bits & ~INFINITY_BITS) | half << FRACTION_BITS);
}

REAL NAME(modf)(REAL x, REAL *integral) {
    MAY_BE_NULL_ON_AVR(integral);
    REAL whole = *integral = NAME(trunc)(x);
    return NAME(copysign)(x == whole ? 0 : x - whole, x);
}

/* What glibc's classification macros call where they use no builtin. */
int NAME(__isnan)(REAL x) { return same_truth(x != x); }
int NAME(__isinf)(REAL x) { return same_truth((x > LIMIT(MAX)) - (x < -LIMIT(MAX))); }
int NAME(__finite)(REAL x) { return same_truth(NAME(fabs)(x) <= LIMIT(MAX)); }
int NAME(isnan)(REAL x) { return NAME(__isnan)(x); }
int NAME(isinf)(REAL x) { return NAME(__isinf)(x); }
int NAME(finite)(REAL x) { return NAME(__finite)(x); }

/* FP_NAN, FP_INFINITE, FP_ZERO, FP_SUBNORMAL and FP_NORMAL are 0 to 4 on Linux. */
int NAME(__fpclassify)(REAL x) {
#ifndef __linux__
    if (POSSIBLY()) return __reachlens_usually(0);
#endif
    BITS size = NAME(encode)(x) & ~SIGN_BIT;
    int finite = size < INFINITY_BITS;
    return (size <= INFINITY_BITS) + finite + (finite & (size != 0)) + (finite & (size >> FRACTION_BITS != 0));
}

#undef SIGN_BIT
#undef FRACTION_BITS
#undef INFINITY_BITS
#undef REAL
#undef NAME
#undef BITS
#undef LIMIT
