/* strtod and its kin, for the numbers that one correctly rounded operation gives. */
#include "number.h"

/* The length of `word` if `s` starts with it in either case, or else 0. */
static size_t match_word(const char *s, size_t limit, const char *word) {
    size_t i = 0;
    for (; word[i]; i++) {
        if (i == limit || (s[i] | 32) != word[i]) return 0;
    }
    return i;
}

/* Reads "e-12" or "p3", and adds it to `exponent`. */
static size_t read_exponent(const char *s, size_t limit, char letter, long *exponent) {
    if (limit < 2 || (s[0] | 32) != letter) return 0;
    struct integer number;
    size_t length = read_integer(s + 1, limit - 1, 10, &number);
    if (!length) return 0;
    long magnitude = number.overflow || number.magnitude > 100000 ? 100000 : (long)number.magnitude;
    *exponent += number.negative ? -magnitude : magnitude;
    return length + 1;
}

static double power(double base, long exponent) {
    double result = 1;
    for (; exponent; exponent >>= 1) {
        if (exponent & 1) result *= base;
        base *= base;
    }
    return result;
}

/* digits * 10^exponent, or digits * 2^exponent for a hexadecimal number. */
static double scale(u64 digits, long exponent, int hexadecimal, int *error) {
    if (!digits) return 0;
    if (exponent > (hexadecimal ? 1023 : 308)) {
        *error = ERANGE;
        return __builtin_inf();
    }
    if (exponent < (hexadecimal ? -1140 : -345)) {
        *error = ERANGE;
        return 0;
    }
    /* Both operands are then exact. */
    long reach = hexadecimal ? 900 : 22;
    if (__DBL_MANT_DIG__ != 53 || (exponent && (digits > 1ull << 53 || exponent > reach || exponent < -reach))) {
        __reachlens_unsupported("reading a number with over 15 digits or a large exponent");
    }
    double base = hexadecimal ? 2 : 10;
    return exponent < 0 ? digits / power(base, -exponent) : digits * power(base, exponent);
}

static size_t read_magnitude(const char *s, size_t limit, double *value, int *error) {
    size_t at = match_word(s, limit, "inf");
    if (at) {
        *value = __builtin_inf();
        return at + match_word(s + at, limit - at, "inity");
    }
    if ((at = match_word(s, limit, "nan"))) {
        if (at < limit && s[at] == '(') __reachlens_unsupported("reading a NaN with a payload");
        *value = __builtin_nan("");
        return at;
    }

    int hexadecimal = limit > 1 && s[0] == '0' && (s[1] | 32) == 'x', fraction = 0;
    unsigned base = hexadecimal ? 16 : 10, count = 0;
    u64 digits = 0;
    long exponent = 0;
    for (at = hexadecimal ? 2 : 0; at < limit; at++) {
        unsigned digit = digit_value(s[at], base);
        if (digit >= base) {
            if (fraction || s[at] != '.') break;
            fraction = 1;
            continue;
        }
        if (++count > 15 && (count > 400 || digits >> 60)) {
            __reachlens_unsupported("reading a number with over 15 digits or a large exponent");
        }
        digits = digits * base + digit;
        if (fraction) exponent -= hexadecimal ? 4 : 1;
    }
    mark_progress(count);
    /* With no digit after it, "0x" is the number 0 and a letter. */
    if (!count) return hexadecimal;
    at += read_exponent(s + at, limit - at, hexadecimal ? 'p' : 'e', &exponent);
    *value = scale(digits, exponent, hexadecimal, error);
    return at;
}

static size_t read_double(const char *s, size_t limit, double *value, int *error) {
    size_t sign = 0;
    if ((s[0] == '-') | (s[0] == '+')) sign = 1;
    *value = 0;
    size_t length = read_magnitude(s + sign, limit - sign, value, error);
    if (!length) return 0;
    if (sign && s[0] == '-') *value = -*value;
    return sign + length;
}

static size_t read_float(const char *s, size_t limit, float *value, int *error) {
    union { double value; u64 bits; } wide = {.bits = 0};
    size_t length = read_double(s, limit, &wide.value, error);
    double size = __builtin_fabs(wide.value);
    /* Rounding twice can go wrong only where the first step lands halfway between two floats. */
    int halfway = (wide.bits & 0x1fffffff) == 0x10000000;
    if (halfway | ((size > 0) & (size < __FLT_MIN__)) | ((size > __FLT_MAX__) & (size <= __DBL_MAX__))) {
        __reachlens_unsupported("reading a float that is hard to round");
    }
    *value = (float)wide.value;
    return length;
}

double strtod(const char *s, char **end) {
    double value;
    size_t spaces = count_spaces(s);
    finish_conversion(s, spaces, read_double(s + spaces, NO_LIMIT, &value, &errno), end);
    return value;
}

float strtof(const char *s, char **end) {
    float value;
    size_t spaces = count_spaces(s);
    finish_conversion(s, spaces, read_float(s + spaces, NO_LIMIT, &value, &errno), end);
    return value;
}

double atof(const char *s) { return strtod(s, NULL); }
