/* Where formatted text goes, and how one conversion asks for it. */
#ifndef REACHLENS_FORMAT_H
#define REACHLENS_FORMAT_H

#include "model.h"

struct output {
    /* Null when the text is only counted. */
    char *buffer;
    /* The bytes that fit, without the NUL. */
    size_t room;
    size_t length;
    /* The text goes to standard output. Only its length comes back, and seldom matters, so its numbers
     * are kept from the solver. */
    int printed;
};

enum { LEFT = 1, PLUS = 2, SPACE_FOR_SIGN = 4, ALTERNATE = 8, ZEROS = 16 };

struct directive {
    int flags;
    size_t width;
    /* Negative when there is none. */
    int precision;
    char conversion;
};

static inline size_t room_for(const struct output *out, size_t count) {
    if (out->length >= out->room) return 0;
    return count < out->room - out->length ? count : out->room - out->length;
}

static inline void put_text(struct output *out, const char *text, size_t count) {
    size_t kept = room_for(out, count);
    if (kept) __builtin_memcpy(out->buffer + out->length, text, kept);
    out->length += count;
}

static inline void put_repeated(struct output *out, char c, size_t count) {
    size_t kept = room_for(out, count);
    if (kept) __builtin_memset(out->buffer + out->length, c, kept);
    out->length += count;
}

/* Starts a field of a prefix, such as "-0x", and `length` more bytes. Gives the spaces that must follow. */
static inline size_t open_field(struct output *out, const struct directive *how, const char *prefix,
                                size_t prefix_length, size_t length) {
    size_t padding = how->width > prefix_length + length ? how->width - prefix_length - length : 0;
    if (!(how->flags & (LEFT | ZEROS))) put_repeated(out, ' ', padding);
    put_text(out, prefix, prefix_length);
    if (how->flags & LEFT) return padding;
    if (how->flags & ZEROS) put_repeated(out, '0', padding);
    return 0;
}

static inline size_t write_sign(char *to, int negative, int flags) {
    if (negative) *to = '-';
    else if (flags & PLUS) *to = '+';
    else if (flags & SPACE_FOR_SIGN) *to = ' ';
    else return 0;
    return 1;
}

/* Reads a length modifier. Gives the size of the integer that it names, or 0 for `L`. */
static inline size_t read_size(const char *format, size_t *at) {
    char letter = format[(*at)++];
    switch (letter) {
    case 'h':
    case 'l':
        if (format[*at] != letter) return letter == 'h' ? sizeof(short) : sizeof(long);
        ++*at;
        return letter == 'h' ? 1 : sizeof(long long);
    case 'j': return sizeof(__INTMAX_TYPE__);
    case 'z': return sizeof(size_t);
    case 't': return sizeof(ptrdiff_t);
    case 'L': return 0;
    default: --*at; return sizeof(int);
    }
}

static inline size_t read_width(const char *format, size_t *at) {
    u32 width = 0;
    for (; IS_DIGIT(format[*at]); ++*at) {
        width = width * 10 + (format[*at] - '0');
        if (width > 30000) __reachlens_unsupported("a very wide field in a format");
    }
    return width;
}

static inline void store_integer(void *to, size_t size, u64 value) {
    if (size == 1) *(byte *)to = value;
    else if (size == 2) *(u16 *)to = value;
    else if (size == 4) *(u32 *)to = value;
    else *(u64 *)to = value;
}

/* The body of a variadic function that hands its `arguments` on. */
#define WITH_ARGUMENTS(call) \
    va_list arguments; \
    va_start(arguments, format); \
    int result = call; \
    va_end(arguments); \
    return result

static void put_double(struct output *out, struct directive *how, double value);

#endif
