/* The strtol and atoi families. */
#include "number.h"

/* Gives the length of a prefix such as "0x", and settles a base of 0. */
static size_t read_prefix(const char *s, size_t limit, unsigned *base) {
    if (POSSIBLY() && limit > 1 && s[0] == '0') {
        /* C23 has "0b". newlib takes a prefix even where no digit follows, and then finds no number. */
        unsigned named = (s[1] | 32) == 'b' ? 2 : (s[1] | 32) == 'x' ? 16 : 0;
        if (named && (*base == 0 || *base == named)) {
            *base = named;
            return 2;
        }
    }
    if ((*base == 0 || *base == 16) && limit > 0 && s[0] == '0') {
        if (limit > 2 && (s[1] | 32) == 'x' && digit_value(s[2], 16) < 16) {
            *base = 16;
            return 2;
        }
        if (*base == 0) *base = 8;
    }
    if (*base == 0) *base = 10;
    return 0;
}

static size_t read_integer(const char *s, size_t limit, unsigned base, struct integer *number) {
    size_t at = 0;
    int negative = 0, overflow = 0;
    if (s[0] == '-') negative = at = 1;
    else if (s[0] == '+') at = 1;
    if (base == 0 || base == 2 || base == 16) {
        unsigned settled = base;
        at += read_prefix(s + at, limit - at, &settled);
        base = settled;
    }

    /* So many digits always fit, which spares the solver an overflow test on each. */
    size_t start = at, safe_digits = base <= 10 ? 19 : base <= 16 ? 16 : 12;
    u64 value = 0;
    for (; at < limit; at++) {
        unsigned digit = digit_value(s[at], base);
        if (digit >= base) break;
        u64 next = value * base + digit;
        if (at - start >= safe_digits) overflow |= (value > ~0ull / base) | (next < digit);
        value = next;
    }
    mark_progress(at - start);
    number->magnitude = value;
    number->negative = negative;
    number->overflow = overflow;
    return at == start ? 0 : at;
}

static void convert_integer(const char *s, char **end, int base, struct integer *number) {
    if (base != 0 && !BETWEEN(base, 2, 36)) __reachlens_unsupported("a number base outside 2 to 36");
    size_t spaces = count_spaces(s);
    finish_conversion(s, spaces, read_integer(s + spaces, NO_LIMIT, base, number), end);
}

static long long convert_signed(const char *s, char **end, int base, long long max) {
    struct integer number;
    convert_integer(s, end, base, &number);
    if (number.overflow | (number.magnitude > (u64)max + number.negative)) {
        errno = ERROR_NUMBER(ERANGE);
        return number.negative ? -max - 1 : max;
    }
    return number.negative ? -number.magnitude : number.magnitude;
}

static u64 convert_unsigned(const char *s, char **end, int base, u64 max) {
    struct integer number;
    convert_integer(s, end, base, &number);
    if (number.overflow | (number.magnitude > max)) {
        errno = ERROR_NUMBER(ERANGE);
        return max;
    }
    return number.negative ? -number.magnitude : number.magnitude;
}

long strtol(const char *s, char **end, int base) { return convert_signed(s, end, base, __LONG_MAX__); }

long long strtoll(const char *s, char **end, int base) {
    return convert_signed(s, end, base, __LONG_LONG_MAX__);
}

__INTMAX_TYPE__ strtoimax(const char *s, char **end, int base) {
    return convert_signed(s, end, base, __INTMAX_MAX__);
}

unsigned long strtoul(const char *s, char **end, int base) { return convert_unsigned(s, end, base, ~0ul); }
u64 strtoull(const char *s, char **end, int base) { return convert_unsigned(s, end, base, ~0ull); }

__UINTMAX_TYPE__ strtoumax(const char *s, char **end, int base) {
    return convert_unsigned(s, end, base, __UINTMAX_MAX__);
}

/* A number that does not fit is undefined behaviour here, although glibc carries on. */
static long long convert_decimal(const char *s, long long max) {
    struct integer number;
    convert_integer(s, NULL, 10, &number);
    if (number.overflow | (number.magnitude > (u64)max + number.negative)) {
        AVOID(1);
        may_set_errno();
        return __reachlens_usually(0);
    }
    return number.negative ? -number.magnitude : number.magnitude;
}

int atoi(const char *s) { return convert_decimal(s, __INT_MAX__); }
long atol(const char *s) { return convert_decimal(s, __LONG_MAX__); }
long long atoll(const char *s) { return convert_decimal(s, __LONG_LONG_MAX__); }
