/* Writing to streams. What goes to a file can be read back. All other output is dropped as cheaply as can be. */
#include "format.h"
#include "streams.h"

static int put_bytes(FILE *stream, const void *bytes, size_t count) {
    struct description *to = start_writing(stream);
    if (to && to->node->kind == REGULAR_FILE) give_bytes(to, bytes, count);
    return to != NULL;
}

#define PUT_BYTE(name, parameters, stream) \
    int name parameters { \
        byte written = value; \
        return !transfer_fails(stream, FOR_BYTES) && put_bytes(stream, &written, 1) ? written : EOF; \
    }

PUT_BYTE(fputc, (int value, FILE *stream), stream)
PUT_BYTE(putc, (int value, FILE *stream), stream)
PUT_BYTE(fputc_unlocked, (int value, FILE *stream), stream)
PUT_BYTE(putc_unlocked, (int value, FILE *stream), stream)
PUT_BYTE(__overflow, (FILE *stream, int value), stream)
PUT_BYTE(putchar, (int value), stdout)
PUT_BYTE(putchar_unlocked, (int value), stdout)

int fputs(const char *text, FILE *stream) {
    size_t length = plain_length(text);
    return !transfer_fails(stream, FOR_BYTES) && (!length || put_bytes(stream, text, length)) ? 1 : EOF;
}

int puts(const char *text) {
    size_t length = __reachlens_result_is_used() ? length_of(text) : plain_length(text);
    if (transfer_fails(stdout, FOR_BYTES) || (length && !put_bytes(stdout, text, length))) return EOF;
    return put_bytes(stdout, "\n", 1) ? (int)length + 1 : EOF;
}

size_t fwrite(const void *bytes, size_t size, size_t count, FILE *stream) {
    size_t length = size * count;
    if (!plain(length)) return plain(size) ? count : 0;
    __reachlens_access(bytes, length);
    return !transfer_fails(stream, FOR_BYTES) && put_bytes(stream, bytes, length) ? count : 0;
}

ALSO(int, fputs_unlocked, (const char *text, FILE *stream), fputs(text, stream))

size_t fwrite_unlocked(const void *bytes, size_t size, size_t count, FILE *stream) {
    return fwrite(bytes, size, count, stream);
}

/* `at` is just past the percent sign. */
static void skim_directive(const char *format, size_t *at, va_list *arguments) {
    struct directive how;
    if (format[*at] == '\'') ++*at;
    read_layout(format, at, &how, arguments);
    size_t modifier = *at, size = read_size(format, at);
    int is_plain = modifier == *at;
    switch (format[(*at)++]) {
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X':
        if (!size) break;
        if (size <= sizeof(int)) (void)va_arg(*arguments, int);
        else (void)va_arg(*arguments, long);
        return;
    case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G':
        if (!size) break;
        (void)va_arg(*arguments, double);
        return;
    case 'c':
        if (!is_plain) break;
        (void)va_arg(*arguments, int);
        return;
    case 's': {
        if (!is_plain) break;
        const char *text = va_arg(*arguments, const char *);
        NOT_NULL(text);
        /* AddressSanitizer takes a precision of 0 for none. */
        int precision = plain(how.precision);
        __reachlens_span(text, 0, precision > 0 ? (size_t)precision : NO_LIMIT);
        return;
    }
    case 'p': (void)va_arg(*arguments, void *); return;
    case 'm': case '%': return;
    }
    unsupported("this printf conversion");
}

static void skim_format(const char *format, va_list original) {
    va_list arguments;
    va_copy(arguments, original);
    for (size_t at = 0;;) {
        at += __reachlens_span(format + at, '%', NO_LIMIT);
        if (!plain(format[at++])) break;
        skim_directive(format, &at, &arguments);
    }
    va_end(arguments);
}

static int print_to(struct description *to, const char *format, va_list arguments) {
    static char *text;
    struct output out = {.printed = 1};
    if (to->node->kind == REGULAR_FILE) {
        if (!text) text = __reachlens_reserve(LARGEST_FILE + 1);
        out.buffer = text;
        out.room = LARGEST_FILE;
    } else if (!__reachlens_result_is_used()) {
        skim_format(format, arguments);
        return 0;
    }
    int length = put_formatted(&out, format, arguments);
    if (out.buffer && plain(length)) give_bytes(to, text, length);
    return length;
}

int vfprintf(FILE *stream, const char *format, va_list arguments) {
    struct description *to = transfer_fails(stream, FOR_BYTES) ? NULL : start_writing(stream);
    return to ? print_to(to, format, arguments) : EOF;
}

int vdprintf(int descriptor, const char *format, va_list arguments) {
    struct description *to = call_fails() ? NULL : usable(descriptor, 1);
    if (to && to->node->unflushed_stream) depends_on_buffering();
    return to ? print_to(to, format, arguments) : EOF;
}

int vprintf(const char *format, va_list arguments) { return vfprintf(stdout, format, arguments); }
int printf(const char *format, ...) { WITH_ARGUMENTS(vfprintf(stdout, format, arguments)); }
int fprintf(FILE *stream, const char *format, ...) { WITH_ARGUMENTS(vfprintf(stream, format, arguments)); }
int dprintf(int descriptor, const char *format, ...) { WITH_ARGUMENTS(vdprintf(descriptor, format, arguments)); }
