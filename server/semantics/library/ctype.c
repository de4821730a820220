/* ctype.h in the C locale: the functions, and the tables behind glibc's macros. */
#include "model.h"

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define CLASS_BIT(n) (1u << (n))
#else
#define CLASS_BIT(n) (1u << ((n) ^ 8))
#endif

#define UPPER CLASS_BIT(0)
#define LOWER CLASS_BIT(1)
#define ALPHA CLASS_BIT(2)
#define DIGIT CLASS_BIT(3)
#define XDIGIT CLASS_BIT(4)
#define SPACE CLASS_BIT(5)
#define PRINT CLASS_BIT(6)
#define GRAPH CLASS_BIT(7)
#define BLANK CLASS_BIT(8)
#define CNTRL CLASS_BIT(9)
#define PUNCT CLASS_BIT(10)
#define ALNUM CLASS_BIT(11)

/* The tables run from -128 to 255, so that a plain char may index them. */
#define RANGE(low, high) [128 + (low)... 128 + (high)]
#define MARK (PRINT | GRAPH | PUNCT)
#define LETTER (PRINT | GRAPH | ALNUM | ALPHA)

static const unsigned short ctype_classes[384] = {
    RANGE(0, 8) = CNTRL,
    RANGE('\t', '\t') = CNTRL | SPACE | BLANK,
    RANGE('\n', '\r') = CNTRL | SPACE,
    RANGE(14, 31) = CNTRL,
    RANGE(' ', ' ') = PRINT | SPACE | BLANK,
    RANGE('!', '/') = MARK,
    RANGE('0', '9') = PRINT | GRAPH | ALNUM | DIGIT | XDIGIT,
    RANGE(':', '@') = MARK,
    RANGE('A', 'F') = LETTER | UPPER | XDIGIT,
    RANGE('G', 'Z') = LETTER | UPPER,
    RANGE('[', '`') = MARK,
    RANGE('a', 'f') = LETTER | LOWER | XDIGIT,
    RANGE('g', 'z') = LETTER | LOWER,
    RANGE('{', '~') = MARK,
    RANGE(127, 127) = CNTRL,
};

/* glibc maps a negative char other than EOF to its unsigned value. */
#define UNSIGNED_CHAR(c) ((c) + (((unsigned)(c) + 128 < 127) << 8))

#define FOUR(c) (c), (c) + 1, (c) + 2, (c) + 3
#define SIXTEEN(c) FOUR(c), FOUR((c) + 4), FOUR((c) + 8), FOUR((c) + 12)
#define THIRTY_TWO(c) SIXTEEN(c), SIXTEEN((c) + 16)
#define ALPHABET(a) SIXTEEN(a), FOUR((a) + 16), FOUR((a) + 20), (a) + 24, (a) + 25
#define FROM_128_TO_254 \
    THIRTY_TWO(128), THIRTY_TWO(160), THIRTY_TWO(192), SIXTEEN(224), FOUR(240), FOUR(244), FOUR(248), 252, 253, 254
#define CASE_TABLE(a) \
    {FROM_128_TO_254, EOF, THIRTY_TWO(0), THIRTY_TWO(32), '@', ALPHABET(a), FOUR('['), '_', '`', \
     ALPHABET(a), FOUR('{'), 127, FROM_128_TO_254, 255}

static const __INT32_TYPE__ ctype_lower[384] = CASE_TABLE('a'), ctype_upper[384] = CASE_TABLE('A');

static const unsigned short *const ctype_classes_origin = ctype_classes + 128;
static const __INT32_TYPE__ *const ctype_lower_origin = ctype_lower + 128;
static const __INT32_TYPE__ *const ctype_upper_origin = ctype_upper + 128;

const unsigned short *const *__ctype_b_loc(void) { return &ctype_classes_origin; }
const __INT32_TYPE__ *const *__ctype_tolower_loc(void) { return &ctype_lower_origin; }
const __INT32_TYPE__ *const *__ctype_toupper_loc(void) { return &ctype_upper_origin; }

/* A 16-bit int cannot hold every class bit as a positive number. */
#define CLASSIFIER(name, class, holds) \
    int name(int c) { \
        AVOID((unsigned)c + 128 > 383); \
        return same_truth(-(holds) & (sizeof(int) > 2 ? (int)class : 1)); \
    }

CLASSIFIER(isupper, UPPER, IS_UPPER(c))
CLASSIFIER(islower, LOWER, IS_LOWER(c))
CLASSIFIER(isalpha, ALPHA, IS_ALPHA(c))
CLASSIFIER(isdigit, DIGIT, IS_DIGIT(c))
CLASSIFIER(isxdigit, XDIGIT, IS_DIGIT(c) | BETWEEN(c | 32, 'a', 'f'))
CLASSIFIER(isspace, SPACE, IS_SPACE(c))
CLASSIFIER(isprint, PRINT, BETWEEN(c, ' ', '~'))
CLASSIFIER(isgraph, GRAPH, BETWEEN(c, '!', '~'))
CLASSIFIER(isblank, BLANK, (c == ' ') | (c == '\t'))
CLASSIFIER(iscntrl, CNTRL, BETWEEN(c, 0, 31) | (c == 127))
CLASSIFIER(ispunct, PUNCT, BETWEEN(c, '!', '~') & !(IS_ALPHA(c) | IS_DIGIT(c)))
CLASSIFIER(isalnum, ALNUM, IS_ALPHA(c) | IS_DIGIT(c))

int isascii(int c) { return same_truth(BETWEEN(c, 0, 127)); }
int toascii(int c) { return c & 127; }
int tolower(int c) { return UNSIGNED_CHAR(c) + (IS_UPPER(c) << 5); }
int toupper(int c) { return UNSIGNED_CHAR(c) - (IS_LOWER(c) << 5); }

#ifndef __linux__
/* The table behind newlib's macros, from EOF to 255. */
#define NEWLIB_RANGE(low, high) [1 + (low)... 1 + (high)]
enum { N_UPPER = 1, N_LOWER = 2, N_DIGIT = 4, N_SPACE = 8, N_PUNCT = 16, N_CNTRL = 32, N_HEX = 64, N_BLANK = 128 };

const byte _ctype_[257] = {
    NEWLIB_RANGE(0, 8) = N_CNTRL,
    NEWLIB_RANGE('\t', '\r') = N_CNTRL | N_SPACE,
    NEWLIB_RANGE(14, 31) = N_CNTRL,
    NEWLIB_RANGE(' ', ' ') = N_SPACE | N_BLANK,
    NEWLIB_RANGE('!', '/') = N_PUNCT,
    NEWLIB_RANGE('0', '9') = N_DIGIT,
    NEWLIB_RANGE(':', '@') = N_PUNCT,
    NEWLIB_RANGE('A', 'F') = N_UPPER | N_HEX,
    NEWLIB_RANGE('G', 'Z') = N_UPPER,
    NEWLIB_RANGE('[', '`') = N_PUNCT,
    NEWLIB_RANGE('a', 'f') = N_LOWER | N_HEX,
    NEWLIB_RANGE('g', 'z') = N_LOWER,
    NEWLIB_RANGE('{', '~') = N_PUNCT,
    NEWLIB_RANGE(127, 127) = N_CNTRL,
};
#endif
