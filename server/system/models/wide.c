/* Wide and multibyte characters in the "C" locale, where only ASCII converts. */
#include "streams.h"

typedef unsigned wint_t;
#define WEOF (~0u)
#define IS_ASCII(character) ((unsigned)(character) < 128)

static size_t no_conversion(void) { return fail_with(EILSEQ); }

size_t __ctype_get_mb_cur_max(void) { return 1; }
int mbsinit(const int *state) { return !state || !*state; }
wint_t btowc(int value) { return IS_ASCII(value) ? (wint_t)value : WEOF; }
int wctob(wint_t character) { return IS_ASCII(character) ? (int)character : EOF; }

size_t mbrtowc(wchar_t *to, const char *from, size_t size, void *state) {
    (void)state;
    if (!from) return 0;
    if (!size) return -2;
    byte value = *from;
    if (!IS_ASCII(value)) return no_conversion();
    if (to) *to = value;
    if (!value) return 0;
    return 1;
}

int mbtowc(wchar_t *to, const char *from, size_t size) {
    if (from && !size) unsupported("converting no bytes");
    return mbrtowc(to, from, size, NULL);
}

ALSO(int, mblen, (const char *from, size_t size), mbtowc(NULL, from, size))
ALSO(size_t, mbrlen, (const char *from, size_t size, void *state), mbrtowc(NULL, from, size, state))
ALSO(size_t, __mbrlen, (const char *from, size_t size, void *state), mbrtowc(NULL, from, size, state))

/* glibc drops Unicode's tag characters where it would reject any other. */
static int converts(wchar_t character) {
    if (IS_ASCII(character)) return 1;
    if ((unsigned)plain(character) >> 7 == 0xE0000 >> 7) unsupported("converting a tag character");
    return 0;
}

size_t wcrtomb(char *to, wchar_t character, void *state) {
    (void)state;
    if (!to) return 1;
    if (!converts(character)) return no_conversion();
    *to = character;
    return 1;
}

int wctomb(char *to, wchar_t character) { return to ? (int)wcrtomb(to, character, NULL) : 0; }

size_t mbstowcs(wchar_t *to, const char *from, size_t size) {
    size_t length = 0;
    for (; !to || length < size; length++) {
        byte value = from[length];
        if (!IS_ASCII(value)) return no_conversion();
        if (to) to[length] = value;
        if (!value) break;
    }
    return length;
}

size_t wcstombs(char *to, const wchar_t *from, size_t size) {
    size_t length = 0;
    for (; !to || length < size; length++) {
        if (!converts(from[length])) return no_conversion();
        if (to) to[length] = from[length];
        if (!from[length]) break;
    }
    return length;
}

int wcwidth(wchar_t character) { return BETWEEN(character, ' ', '~') ? 1 : character ? -1 : 0; }

int wcswidth(const wchar_t *text, size_t limit) {
    size_t length = 0;
    for (; length < limit && text[length]; length++) {
        if (!BETWEEN(text[length], ' ', '~')) return -1;
    }
    return length;
}

/* Only whether the result is zero is glibc's. */
#define WIDE_CLASSIFIER(name, narrow) \
    int name(wint_t character) { return narrow(character & -IS_ASCII(character) & 127) & -IS_ASCII(character); }

WIDE_CLASSIFIER(iswalnum, isalnum)
WIDE_CLASSIFIER(iswalpha, isalpha)
WIDE_CLASSIFIER(iswblank, isblank)
WIDE_CLASSIFIER(iswcntrl, iscntrl)
WIDE_CLASSIFIER(iswdigit, isdigit)
WIDE_CLASSIFIER(iswgraph, isgraph)
WIDE_CLASSIFIER(iswlower, islower)
WIDE_CLASSIFIER(iswprint, isprint)
WIDE_CLASSIFIER(iswpunct, ispunct)
WIDE_CLASSIFIER(iswspace, isspace)
WIDE_CLASSIFIER(iswupper, isupper)
WIDE_CLASSIFIER(iswxdigit, isxdigit)

wint_t towlower(wint_t character) { return character + (IS_UPPER(character) << 5); }
wint_t towupper(wint_t character) { return character - (IS_LOWER(character) << 5); }

size_t wcslen(const wchar_t *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}

int wcsncmp(const wchar_t *a, const wchar_t *b, size_t limit) {
    for (size_t i = 0; i < limit; i++) {
        if (a[i] != b[i]) return __reachlens_same_sign(a[i] < b[i] ? -1 : 1);
        if (!a[i]) break;
    }
    return 0;
}

int wcscmp(const wchar_t *a, const wchar_t *b) { return wcsncmp(a, b, NO_LIMIT); }

wchar_t *wmemcpy(wchar_t *to, const wchar_t *from, size_t count) {
    return __builtin_memcpy(to, from, count * sizeof *to);
}

wchar_t *wmemset(wchar_t *to, wchar_t character, size_t count) {
    for (size_t i = 0; i < count; i++) to[i] = character;
    return to;
}

wchar_t *wcscpy(wchar_t *to, const wchar_t *from) { return wmemcpy(to, from, wcslen(from) + 1); }

wchar_t *wcsncpy(wchar_t *to, const wchar_t *from, size_t size) {
    size_t length = 0;
    while (length < size && from[length]) length++;
    wmemset(wmemcpy(to, from, length) + length, 0, size - length);
    return to;
}

wchar_t *wcscat(wchar_t *to, const wchar_t *from) {
    wcscpy(to + wcslen(to), from);
    return to;
}

wchar_t *wcschr(wchar_t *text, wchar_t character) {
    for (; *text != character; text++) {
        if (!*text) return NULL;
    }
    return text;
}

wint_t fgetwc(FILE *stream) {
    use_for(stream, FOR_WIDE_CHARACTERS);
    int value = next_byte(stream);
    if (IS_END(value)) return WEOF;
    if (IS_ASCII(value)) return value;
    /* The stream never gets past the byte. */
    push_back(stream, value);
    stream_error(stream, EILSEQ);
    return WEOF;
}

wint_t ungetwc(wint_t character, FILE *stream) {
    use_for(stream, FOR_WIDE_CHARACTERS);
    if (character == WEOF) return WEOF;
    if (!IS_ASCII(character) || !may_read(stream->mode) || stream->unflushed) unsupported("this use of `ungetwc`");
    push_back(stream, character);
    return character;
}

wchar_t *fgetws(wchar_t *line, int size, FILE *stream) {
    if (size <= 0) return NULL;
    int length = 0;
    while (length < size - 1) {
        wint_t character = fgetwc(stream);
        if (IS_END(character)) {
            if (!length || !(stream->flags & SAW_END)) return NULL;
            break;
        }
        line[length++] = character;
        if (character == '\n') break;
    }
    line[length] = 0;
    return line;
}

static int put_wide(FILE *stream, wchar_t character) {
    /* glibc looks for a similar character, when it flushes the stream. */
    if (!IS_ASCII(plain(character))) unsupported("writing a character that the \"C\" locale lacks");
    return put_bytes(stream, &(byte){character}, 1);
}

wint_t fputwc(wchar_t character, FILE *stream) {
    return !transfer_fails(stream, FOR_WIDE_CHARACTERS) && put_wide(stream, character) ? (wint_t)character : WEOF;
}

int fputws(const wchar_t *text, FILE *stream) {
    if (transfer_fails(stream, FOR_WIDE_CHARACTERS)) return EOF;
    for (; plain(*text); text++) {
        if (!put_wide(stream, *text)) return EOF;
    }
    return 1;
}

ALSO(wint_t, getwc, (FILE *stream), fgetwc(stream))
ALSO(wint_t, getwchar, (void), fgetwc(stdin))
ALSO(wint_t, putwc, (wchar_t character, FILE *stream), fputwc(character, stream))
ALSO(wint_t, putwchar, (wchar_t character), fputwc(character, stdout))
