/* string.h and strings.h: lengths, comparisons and copies. */
#include "model.h"

size_t strlen(const char *s) {
    size_t length = 0;
    while (s[length]) length++;
    return length;
}

size_t strnlen(const char *s, size_t limit) {
    NOT_NULL(s);
    return length_within(s, limit);
}

/* AddressSanitizer replaces strcmp and strncmp with functions that give -1, 0 or 1. The other
 * comparisons give the difference of the bytes. */
#define ORDER(a, b) __reachlens_same_sign(((a) > (b)) - ((a) < (b)))

int strcmp(const char *a, const char *b) {
    for (size_t i = 0;; i++) {
        byte x = a[i], y = b[i];
        if (x != y) return ORDER(x, y);
        if (!y) return 0;
    }
}

int strncmp(const char *a, const char *b, size_t limit) {
    NOT_NULL(a);
    NOT_NULL(b);
    for (size_t i = 0; i < limit; i++) {
        byte x = a[i], y = b[i];
        if (x != y) return ORDER(x, y);
        if (!y) break;
    }
    return 0;
}

int strcoll(const char *a, const char *b) {
    may_set_errno();
    for (size_t i = 0;; i++) {
        byte x = a[i], y = b[i];
        if (x != y) return __reachlens_same_sign(x - y);
        if (!y) return 0;
    }
}

static int compare_folded(const char *a, const char *b, size_t limit) {
    for (size_t i = 0; i < limit; i++) {
        byte x = a[i], y = b[i];
        int difference = TO_LOWER(x) - TO_LOWER(y);
        if (difference) return __reachlens_same_sign(difference);
        if (!y) break;
    }
    return 0;
}

int strcasecmp(const char *a, const char *b) { return compare_folded(a, b, NO_LIMIT); }

int strncasecmp(const char *a, const char *b, size_t limit) {
    NOT_NULL(a);
    NOT_NULL(b);
    return compare_folded(a, b, limit);
}

int memcmp(const void *a, const void *b, size_t length) {
    NOT_NULL(a);
    NOT_NULL(b);
    __reachlens_access(a, length);
    __reachlens_access(b, length);
    for (size_t i = 0; i < length; i++) {
        byte x = ((const byte *)a)[i], y = ((const byte *)b)[i];
        if (x != y) return __reachlens_same_sign(x - y);
    }
    return 0;
}

int bcmp(const void *a, const void *b, size_t length) {
    int difference = memcmp(a, b, length);
    return POSSIBLY() ? same_truth(difference != 0) : difference;
}

/* The built-in copy rejects every overlap but that of a range with itself. */
static void copy_apart(void *to, const void *from, size_t length) {
    AVOID((to == from) & (length != 0));
    __builtin_memcpy(to, from, length);
}

char *stpcpy(char *to, const char *from) {
    size_t length = length_of(from);
    copy_apart(to, from, length + 1);
    return to + length;
}

char *strcpy(char *to, const char *from) {
    copy_apart(to, from, length_of(from) + 1);
    return to;
}

char *stpncpy(char *to, const char *from, size_t size) {
    NOT_NULL(to);
    NOT_NULL(from);
    size_t length = length_within(from, size);
    AVOID(overlap(to, size, from, length + (length < size)));
    __builtin_memcpy(to, from, length);
    __builtin_memset(to + length, 0, size - length);
    return to + length;
}

char *strncpy(char *to, const char *from, size_t size) {
    stpncpy(to, from, size);
    return to;
}

char *strcat(char *to, const char *from) {
    copy_apart(to + length_of(to), from, length_of(from) + 1);
    return to;
}

char *strncat(char *to, const char *from, size_t limit) {
    NOT_NULL(from);
    size_t start = length_of(to), length = length_within(from, limit);
    size_t read = length + (length < limit);
    AVOID(overlap(to, start + read + 1, from, read));
    __builtin_memcpy(to + start, from, length);
    to[start + length] = 0;
    return to;
}

size_t strxfrm(char *to, const char *from, size_t size) {
    size_t length = length_of(from);
    if (length < size) copy_apart(to, from, length + 1);
    else if (size) __reachlens_unsupported("strxfrm into a buffer that is too small");
    return length;
}

void *mempcpy(void *to, const void *from, size_t length) {
    NOT_NULL(to);
    NOT_NULL(from);
    copy_apart(to, from, length);
    return (char *)to + length;
}

void *memccpy(void *to, const void *from, int stop, size_t limit) {
    NOT_NULL(to);
    NOT_NULL(from);
    for (size_t i = 0; i < limit; i++) {
        if (((const byte *)from)[i] == (byte)stop) return mempcpy(to, from, i + 1);
    }
    copy_apart(to, from, limit);
    return NULL;
}

void bcopy(const void *from, void *to, size_t length) {
    NOT_NULL(to);
    NOT_NULL(from);
    __builtin_memmove(to, from, length);
}

void bzero(void *to, size_t length) {
    NOT_NULL(to);
    __builtin_memset(to, 0, length);
}

void explicit_bzero(void *to, size_t length) { bzero(to, length); }

static char *duplicate(const char *s, size_t length) {
    char *copy = malloc(length + 1);
    if (!copy) {
        errno = ENOMEM;
        may_set_errno();
        return NULL;
    }
    __builtin_memcpy(copy, s, length);
    copy[length] = 0;
    return copy;
}

char *strdup(const char *s) { return duplicate(s, length_of(s)); }

char *strndup(const char *s, size_t limit) {
    NOT_NULL(s);
    return duplicate(s, length_within(s, limit));
}
