/* string.h and strings.h: searching and splitting. */
#include "model.h"

void *memchr(const void *s, int c, size_t length) {
    NOT_NULL(s);
    for (size_t i = 0; i < length; i++) {
        if (((const byte *)s)[i] == (byte)c) return (byte *)s + i;
    }
    return NULL;
}

void *memrchr(const void *s, int c, size_t length) {
    NOT_NULL(s);
    __reachlens_access(s, length);
    while (length) {
        if (((const byte *)s)[--length] == (byte)c) return (byte *)s + length;
    }
    return NULL;
}

char *strchr(const char *s, int c) {
    for (size_t i = 0;; i++) {
        if (s[i] == (char)c) return (char *)s + i;
        if (!s[i]) return NULL;
    }
}

char *strchrnul(const char *s, int c) {
    size_t i = 0;
    while (s[i] != (char)c && s[i]) i++;
    return (char *)s + i;
}

char *strrchr(const char *s, int c) {
    const char *last = NULL;
    for (size_t i = 0;; i++) {
        if (s[i] == (char)c) last = s + i;
        if (!s[i]) return (char *)last;
    }
}

char *index(const char *s, int c) { return strchr(s, c); }
char *rindex(const char *s, int c) { return strrchr(s, c); }

/* The length of the prefix whose bytes are all in `set`, or all outside it. One branch decides each byte. */
static size_t span(const char *s, const char *set, int inside) {
    size_t members = length_of(set);
    for (size_t i = 0;; i++) {
        char c = s[i];
        int found = 0;
        for (size_t k = 0; k < members; k++) found |= c == set[k];
        if (found != inside || (!inside && !c)) return i;
    }
}

size_t strspn(const char *s, const char *set) { return span(s, set, 1); }
size_t strcspn(const char *s, const char *set) { return span(s, set, 0); }

char *strpbrk(const char *s, const char *set) {
    s += span(s, set, 0);
    return *s ? (char *)s : NULL;
}

/* Each place is one branch, so that a solver can put the whole needle there in one step. */
static void *find_bytes(const byte *text, size_t length, const byte *needle, size_t needle_length, int fold) {
    if (needle_length > length) return NULL;
    for (size_t start = 0; start <= length - needle_length; start++) {
        int same = 1;
        for (size_t i = 0; i < needle_length; i++) {
            byte x = text[start + i], y = needle[i];
            same &= fold ? TO_LOWER(x) == TO_LOWER(y) : x == y;
        }
        if (same) return (byte *)text + start;
    }
    return NULL;
}

char *strstr(const char *text, const char *needle) {
    return find_bytes((const byte *)text, length_of(text), (const byte *)needle, length_of(needle), 0);
}

char *strcasestr(const char *text, const char *needle) {
    return find_bytes((const byte *)text, length_of(text), (const byte *)needle, length_of(needle), 1);
}

void *memmem(const void *text, size_t length, const void *needle, size_t needle_length) {
    NOT_NULL(text);
    NOT_NULL(needle);
    __reachlens_access(text, length);
    __reachlens_access(needle, needle_length);
    /* Some libraries do not find an empty needle. */
    if (POSSIBLY() && !needle_length) return NULL;
    return find_bytes(text, length, needle, needle_length, 0);
}

char *strtok_r(char *s, const char *separators, char **rest) {
    if (!s) s = *rest;
    /* At the end of the string glibc keeps a pointer to the NUL. musl, newlib and avr-libc keep null, and accept it. */
    if (POSSIBLY() && !s) return NULL;
    s += span(s, separators, 1);
    if (!*s) {
        *rest = POSSIBLY() ? NULL : s;
        return NULL;
    }
    char *end = s + span(s, separators, 0);
    if (*end) *end++ = 0;
    *rest = POSSIBLY() && !*end ? NULL : end;
    return s;
}

/* Not static, because a function in another file may call strtok too. */
char *__reachlens_strtok_rest;

char *strtok(char *s, const char *separators) {
    if (!s && !__reachlens_strtok_rest) __reachlens_unsupported("strtok on a string from an earlier call");
    char *token = strtok_r(s, separators, &__reachlens_strtok_rest);
    /* Null stands for no call so far, and must not also stand for the end. */
    if (POSSIBLY() && !__reachlens_strtok_rest) __reachlens_strtok_rest = "";
    return token;
}

char *strsep(char **rest, const char *separators) {
    NOT_NULL(separators);
    char *token = *rest;
    if (!token) return NULL;
    char *end = token + span(token, separators, 0);
    if (*end) {
        *end = 0;
        *rest = end + 1;
    } else {
        *rest = NULL;
    }
    return token;
}
