/* The conversions between numbers and text. */
#include "harness.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void append(char *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsprintf(text + strlen(text), format, arguments);
    va_end(arguments);
}

/* A number, or what nearly is one. */
static void append_number(char *text) {
    append(text, "%s%s", PICK("", "", "", " ", "\t\n"), PICK("", "", "", "-", "+"));
    switch (below(6)) {
    case 0: append(text, PICK("%lu", "%#lx", "%#lo", "%lX", "%lu0"), random_integer()); break;
    case 1: append(text, "%u", below(300)); break;
    case 2: append(text, PICK("%g", "%.3f", "%a", "%.14e", "%.9g"), __builtin_fabs(random_double())); break;
    default:
        for (int pieces = below(5); pieces--;) {
            append(text, "%s", PICK("0", "0", "1", "25", "9", ".", "e", "E-", "p", "0x", "0b", "X", "f", "z", "-", ",", "inf",
                                    "INFINITY", "nan", "(", "400", "18446744073709551615", "16777217", "\xe9"));
        }
    }
}

void compare_parsing(void) {
    char *s = slot[0], **end = below(4) ? (char **)slot[1] : NULL;
    int base = PICK(0, 0, 10, 10, 16, 16, 8, 2, 36, 11, 1);
    append_number(s);
    describe("\"%s\" in base %d", s, base);
    if (hostile) shorten(0, strlen(s) + below(2));
    SAME(strtol, s, end, base);
    SAME(strtoll, s, end, base);
    SAME(strtoimax, s, end, base);
    SAME(strtoul, s, end, base);
    SAME(strtoull, s, end, base);
    SAME(strtoumax, s, end, base);
    SAME(atoi, s);
    SAME(atol, s);
    SAME(atoll, s);
    SAME(strtod, s, end);
    SAME(strtof, s, end);
    SAME(atof, s);
}

/* Replaces the text in a slot by a copy, so that its address is not compared. */
static int keep_text(int length) {
    char *text = *(char **)slot[3];
    if (length < 0) return length;
    memset(slot[3], 0, sizeof text);
    snprintf(slot[3], 1000, "%s", text);
    free(text);
    return length;
}

static void print_through_list(size_t size, const char *format, ...) {
    va_list all, list;
    va_start(all, format);
#define FRESH (va_copy(list, all), list)
    SAME(vsprintf, slot[0], format, FRESH);
    SAME(vsnprintf, slot[0], size, format, FRESH);
    SAME(vprintf, format, FRESH);
    SAME_AS(keep_text, vasprintf, (char **)slot[3], format, FRESH);
    va_end(all);
}

#define PRINT(...) \
    do { \
        SAME(sprintf, slot[0], format, __VA_ARGS__); \
        SAME(snprintf, size ? slot[0] : NULL, size, format, __VA_ARGS__); \
        SAME(printf, format, __VA_ARGS__); \
        SAME_AS(keep_text, asprintf, (char **)slot[3], format, __VA_ARGS__); \
        print_through_list(size, format, __VA_ARGS__); \
    } while (0)

/* With `stars`, the width and the precision come from arguments. */
#define PRINT_VALUE(value) \
    do { \
        if (stars) PRINT(width, precision, value, 7, (int *)slot[2]); \
        else PRINT(value, 7, (int *)slot[2]); \
    } while (0)

static void print_one(void) {
    char format[64] = "", *s = slot[1];
    int stars = !below(4), width = below(30) - 10, precision = below(24) - 4, kind = below(6);
    size_t size = hostile || below(16) ? below(30) : (size_t)INT32_MAX + 1;
    uint64_t integer = below(8) ? random_integer() : 0;
    double real = random_double();
    append(format, "%s%%", PICK("", "x = ", "%%"));
    for (int flags = below(4); flags--;) append(format, "%c", PICK('-', '+', ' ', '#', '0'));
    if (stars) append(format, "*.*");
    if (!stars && width > 0) append(format, "%d", width);
    if (!stars && below(2)) append(format, precision < 0 ? "." : ".%d", precision);
    const char *modifiers[] = {PICK("", "", "h", "hh"), PICK("l", "ll", "z", "j", "t"), PICK("", "l"), "", "", ""};
    char conversion = kind < 2 ? "diouxX"[below(6)] : kind < 4 ? "aAeEfFgGfg"[below(10)] : "cs"[kind - 4];
    append(format, "%s%c|%%d%s", modifiers[kind], conversion, PICK("", "\n", "%n"));
    append_number(s);
    describe("\"%s\" of %#lx, %a or \"%s\"; * = %d, %d; size %zu", format, integer, real, s, width, precision, size);
    memset(slot[0], '?', 64);
    if (hostile) {
        shorten(1, strlen(s) + below(2));
        slot[0][5] = 0;
        if (!below(6)) s = below(2) ? slot[0] + below(4) : NULL;
        if (below(2)) shorten(0, below(40));
    }
    if (kind == 0 || kind == 4) PRINT_VALUE((int)integer);
    else if (kind == 1) PRINT_VALUE(integer);
    else if (kind == 5) PRINT_VALUE(s);
    else PRINT_VALUE(real);
    SAME(puts, s);
    SAME(putchar, integer);
}

void compare_printing(void) {
    print_one();
    clear_slots();
    print_one();
}

static void scan_through_list(const char *text, const char *format, ...) {
    va_list all, list;
    va_start(all, format);
    SAME(vsscanf, text, format, FRESH);
    va_end(all);
}

void compare_scanning(void) {
    char format[128] = "", *text = slot[0];
    for (int fields = 1 + below(3); fields--;) {
        const char *separator = PICK("", " ", " ", ",", "%", "v=");
        append(format, "%s%%%s%s", *separator == '%' ? "%%" : separator, PICK("", "", "", "*"), PICK("", "", "", "1", "2", "3", "5"));
        append(format, "%s", PICK("d", "d", "i", "u", "x", "o", "hhd", "hu", "ld", "lli", "zu", "lx", "f", "lf", "lg", "s",
                                  "c", "n", "[0-9]", "[^,]", "[]a-f-]", "[^-x]", "[9-0]"));
        if (below(8)) append(text, "%s", separator);
        if (below(8)) append_number(text);
    }
    append(format, "%s", PICK("", "", " ", "x"));
    describe("\"%s\" by \"%s\"", text, format);
    if (hostile) {
        shorten(0, strlen(text) + (below(4) != 0));
        shorten(1, below(12));
    }
    SAME(sscanf, text, format, slot[1], slot[2], slot[3]);
    scan_through_list(text, format, slot[1], slot[2], slot[3]);
}
