/* Reading numbers from text, for the strto* functions and sscanf. */
#ifndef REACHLENS_NUMBER_H
#define REACHLENS_NUMBER_H

#include "model.h"

struct integer {
    u64 magnitude;
    int negative;
    /* The magnitude does not fit 64 bits. */
    int overflow;
};

static inline size_t count_spaces(const char *s) {
    /* Another locale may have spaces beyond ASCII. */
    int has_more = POSSIBLY();
    size_t count = 0;
    while (IS_SPACE((byte)s[count]) | (has_more & (byte)s[count] >> 7)) count++;
    return count;
}

/* At least `base` for a byte that is no digit. */
static inline unsigned digit_value(byte c, unsigned base) {
    unsigned decimal = (unsigned)c - '0';
    if (base <= 10) return decimal;
    unsigned letter = (unsigned)(c | 32) - 'a', is_decimal = decimal < 10, is_letter = letter < 26;
    return (-is_decimal & decimal) | (-is_letter & (letter + 10)) | ((is_decimal | is_letter) - 1);
}

static inline void finish_conversion(const char *s, size_t spaces, size_t length, char **end) {
    /* POSIX allows this error, and glibc does not give it. */
    if (!length && POSSIBLY()) errno = ERROR_NUMBER(EINVAL);
    if (end) *end = (char *)s + (length ? spaces + length : 0);
}

/* Each reads at most `limit` bytes and skips no spaces. It gives the number's length: 0 if there is none. */
static size_t read_integer(const char *s, size_t limit, unsigned base, struct integer *number);
static size_t read_double(const char *s, size_t limit, double *value, int *error);
static size_t read_float(const char *s, size_t limit, float *value, int *error);

#endif
