#include "harness.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static char random_character(void) { return below(8) ? PICK('a', 'b', 'A', ',', ' ') : (char)random_bits(); }

static char *random_string(int index, unsigned longest) {
    unsigned length = below(longest + 1);
    for (unsigned i = 0; i < length; i++) slot[index][i] = random_character();
    for (unsigned i = length + 1; i < 40; i++) slot[index][i] = below(8) ? 'z' : 0;
    if (hostile && below(2)) shorten(index, below(2) ? length + below(2) : below(24));
    if (hostile && !below(12)) return below(3) ? slot[0] + below(4) : NULL;
    return slot[index];
}

static uint64_t hash_and_free(char *s) {
    uint64_t hash = 1;
    for (char *c = s; *c; c++) hash = hash * 257 + (unsigned char)*c;
    free(s);
    return hash;
}

/* Three calls, since the later ones depend on the state that the first leaves. */
#define TOKENS(name, next) \
    uintptr_t name(char *s, const char *separators) { \
        uintptr_t hash = (uintptr_t)next(s, separators); \
        for (int i = 0; i < 2; i++) hash = hash * 31 + (uintptr_t)next(NULL, separators); \
        return hash; \
    }
extern __typeof__(strtok) model_strtok;
TOKENS(tokens, strtok)
TOKENS(model_tokens, model_strtok)

void compare_strings(void) {
    char *a = random_string(0, 12), *b = random_string(1, below(2) ? 2 : 12), **rest = (char **)slot[2];
    if (!hostile && !below(3)) memcpy(b, a + below(2), below(12));
    size_t n = below(14), m = below(4);
    int c = below(6) ? random_character() + 256 * (int)below(2) : 0;
    describe("a at %td, b at %td, n = %zu, c = %d", (intptr_t)a - (intptr_t)slot, (intptr_t)b - (intptr_t)slot, n, c);

    SAME(strlen, a);
    SAME(strnlen, a, n);
    SAME(strcmp, a, b);
    SAME(strncmp, a, b, n);
    SAME(strcoll, a, b);
    SAME(strcasecmp, a, b);
    SAME(strncasecmp, a, b, n);
    SAME(memcmp, a, b, n);
    SAME(bcmp, a, b, n);
    SAME(strcpy, a, b);
    SAME(stpcpy, a, b);
    SAME(strncpy, a, b, n);
    SAME(stpncpy, a, b, n);
    SAME(strcat, a, b);
    SAME(strncat, a, b, n);
    SAME(strxfrm, a, b, n);
    SAME(mempcpy, a, b, n);
    SAME(memccpy, a, b, c, n);
    SAME_EFFECT(bcopy, a, b, n);
    SAME_EFFECT(bzero, a, n);
    SAME_EFFECT(explicit_bzero, a, n);
    SAME_AS(hash_and_free, strdup, a);
    SAME_AS(hash_and_free, strndup, a, n);
    SAME(memchr, a, c, n);
    SAME(memrchr, a, c, n);
    SAME(strchr, a, c);
    SAME(strchrnul, a, c);
    SAME(strrchr, a, c);
    SAME(index, a, c);
    SAME(rindex, a, c);
    SAME(strspn, a, b);
    SAME(strcspn, a, b);
    SAME(strpbrk, a, b);
    SAME(strstr, a, b);
    SAME(strcasestr, a, b);
    SAME(memmem, a, n, b, m);
    SAME(strtok, a ? a : slot[0], b);
    SAME(tokens, a ? a : slot[0], b);
    SAME(strtok_r, a, b, rest);
    *rest = a;
    SAME(strtok_r, NULL, b, rest);
    SAME(strsep, rest, b);
}

void compare_characters(void) {
    static int next;
    int c = next++ % 400 - 136, index = next % 384 - 128;
    describe("c = %d, index = %d", c, index);
    SAME(isalnum, c);
    SAME(isalpha, c);
    SAME(isascii, c);
    SAME(isblank, c);
    SAME(iscntrl, c);
    SAME(isdigit, c);
    SAME(isgraph, c);
    SAME(islower, c);
    SAME(isprint, c);
    SAME(ispunct, c);
    SAME(isspace, c);
    SAME(isupper, c);
    SAME(isxdigit, c);
    SAME(toascii, c);
    SAME(tolower, c);
    SAME(toupper, c);
#ifdef __GLIBC__
#define ENTRY(table) (*table)[index]
    SAME_AS(ENTRY, __ctype_b_loc);
    SAME_AS(ENTRY, __ctype_tolower_loc);
    SAME_AS(ENTRY, __ctype_toupper_loc);
#endif
}

/* Leaves a hash of every comparison, with its addresses and in order, in a slot. */
static int by_first_byte(const void *a, const void *b) {
    uint64_t *history = (uint64_t *)slot[3];
    *history = (*history * 31 + (uintptr_t)a) * 31 + (uintptr_t)b;
    return (*(const char *)a & 7) - (*(const char *)b & 7);
}

void compare_sorting(void) {
    size_t count = below(12), size = PICK(1, 3, 4, 8, 16, 32, 33, 40);
    for (size_t i = 0; i < count * size; i++) slot[0][i] = random_bits();
    slot[1][0] = random_bits();
    describe("%zu elements of %zu bytes", count, size);
    SAME(bsearch, slot[1], slot[0], count, size, by_first_byte);
    if (hostile) shorten(0, below(count * size + 8));
    SAME_EFFECT(qsort, slot[0], count, size, by_first_byte);
}
