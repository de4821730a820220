/* sscanf. Each conversion gives the number of bytes that it takes, or 0 if the text does not match. */
#include "format.h"
#include "number.h"

/* `to` is null where the format asks for no assignment. */
static size_t scan_integer(const char *s, size_t limit, char conversion, size_t size, void *to) {
    unsigned base = conversion == 'i' ? 0 : conversion == 'o' ? 8 : (conversion | 32) == 'x' ? 16 : 10;
    struct integer number;
    size_t length = read_integer(s, limit, base, &number);
    if (!length) return 0;
    /* glibc takes the "x" of a bare "0x", which C does not allow. */
    if (base % 16 == 0 && length < limit && length <= 2 && ((s[length] | 32) == 'x') & (number.magnitude == 0)) {
        __reachlens_unsupported("scanning \"0x\" with no digits");
    }
    u64 max = ~0ull >> (64 - 8 * size);
    if (conversion == 'd' || conversion == 'i') max = max / 2 + number.negative;
    u64 value = number.negative ? -number.magnitude : number.magnitude;
    /* A number that does not fit is undefined behaviour, although glibc carries on. */
    if (number.overflow | (number.magnitude > max)) {
        AVOID(1);
        may_set_errno();
        value = __reachlens_usually(0);
    }
    if (to) store_integer(to, size, value);
    return length;
}

static size_t scan_real(const char *s, size_t limit, int wide, void *to) {
    double as_double;
    float as_float;
    int error = 0;
    size_t length = wide ? read_double(s, limit, &as_double, &error) : read_float(s, limit, &as_float, &error);
    if (!length) return 0;
    if (error) __reachlens_unsupported("scanning a floating-point number that is out of range");
    /* glibc reads on into an unfinished "1e", "0x" or "infin", and cannot step back. */
    if (length < limit) {
        char next = s[length] | 32;
        if ((next == 'e') | (next == 'p') | (next == 'x') | (next == 'i')) {
            __reachlens_unsupported("scanning an unfinished floating-point number");
        }
    } else if (limit <= 3) {
        __reachlens_unsupported("scanning a floating-point number in a narrow field");
    }
    if (to && wide) *(double *)to = as_double;
    else if (to) *(float *)to = as_float;
    return length;
}

/* Whether `c` is among the `length` bytes between a scan set's brackets. */
static int in_set(byte c, const byte *set, size_t length) {
    int negated = set[0] == '^', found = 0;
    for (size_t i = negated; i < length; i++) {
        if (set[i] == '-' && i > (size_t)negated && i + 1 < length && set[i - 1] <= set[i + 1]) {
            found |= (c >= set[i - 1]) & (c <= set[i + 1]);
        } else {
            found |= c == set[i];
        }
    }
    return found != negated;
}

/* The number of bytes up to the closing bracket. */
static size_t count_set_members(const char *set) {
    size_t members = set[0] == '^';
    do {
        if (!set[members++]) __reachlens_unsupported("a scan set with no closing bracket");
    } while (set[members] != ']');
    return members;
}

/* `at` is just past the opening bracket. */
static size_t scan_set(const char *s, size_t limit, const char *format, size_t *at) {
    const char *set = format + *at;
    size_t members = count_set_members(set), length = 0;
    *at += members + 1;
    while (length < limit && (s[length] != 0) & in_set(s[length], (const byte *)set, members)) length++;
    return length;
}

static size_t scan_text(const char *s, size_t limit, const char *format, size_t *at, char *to) {
    size_t length = 0;
    char conversion = format[*at - 1];
    if (conversion == 'c') {
        if (limit == NO_LIMIT) limit = 1;
        length = length_within(s, limit);
        if (length < limit) __reachlens_unsupported("scanning fewer characters than %c asks for");
    } else if (conversion == 's') {
        while (length < limit && (s[length] != 0) & !IS_SPACE((byte)s[length])) length++;
    } else {
        length = scan_set(s, limit, format, at);
    }
    if (to && length) {
        /* AddressSanitizer wants room for the whole width. */
        if (limit != NO_LIMIT) __reachlens_access(to, limit + (conversion != 'c'));
        __builtin_memcpy(to, s, length);
        if (conversion != 'c') to[length] = 0;
    }
    return length;
}

enum progress { MATCHED, MISMATCHED, TEXT_ENDED };

struct scanner {
    const char *text;
    size_t taken;
    int assigned;
};

struct conversion {
    char letter;
    /* The most bytes to take, and the size of the integer to assign. */
    size_t limit, size;
    int is_double;
    /* Null if nothing is assigned. */
    void *to;
};

/* `at` is just past the percent sign. */
static void read_conversion(const char *format, size_t *at, va_list *arguments, struct conversion *how) {
    int assigns = format[*at] != '*';
    if (!assigns) ++*at;
    size_t limit = read_width(format, at);
    size_t modifier = *at, size = read_size(format, at);
    int plain = modifier == *at, wide = *at - modifier == 1 && format[modifier] == 'l';
    char letter = format[(*at)++];
    int known = 0;
    switch (letter) {
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X': case 'n': known = size != 0; break;
    case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G': known = plain | wide; break;
    case 'c': case 's': case '[': case '%': known = plain; break;
    }
    if (!known) __reachlens_unsupported("this scanf conversion");

    void *to = NULL;
    if (assigns && letter != '%') {
        to = va_arg(*arguments, void *);
        AVOID(to == NULL);
    }
    how->letter = letter;
    how->limit = limit ? limit : NO_LIMIT;
    how->size = size;
    how->is_double = wide;
    how->to = to;
}

/* `at` is just past the percent sign. */
static enum progress scan_directive(struct scanner *in, const char *format, size_t *at, va_list *arguments) {
    int assigns = format[*at] != '*';
    struct conversion how;
    read_conversion(format, at, arguments, &how);
    if (how.letter == 'n') {
        if (how.to) store_integer(how.to, how.size, in->taken);
        return MATCHED;
    }
    if (how.letter != 'c' && how.letter != '[') in->taken += count_spaces(in->text + in->taken);
    const char *s = in->text + in->taken;
    if (!*s) return TEXT_ENDED;
    size_t length;
    switch (how.letter) {
    case '%':
        if (*s != '%') return MISMATCHED;
        length = 1;
        break;
    case 'c': case 's': case '[': length = scan_text(s, how.limit, format, at, how.to); break;
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X':
        length = scan_integer(s, how.limit, how.letter, how.size, how.to);
        break;
    default: length = scan_real(s, how.limit, how.is_double, how.to);
    }
    if (!length) return MISMATCHED;
    in->taken += length;
    in->assigned += assigns && how.letter != '%';
    return MATCHED;
}

int vsscanf(const char *text, const char *format, va_list original) {
    struct scanner in = {text, 0, 0};
    enum progress progress = MATCHED;
    va_list arguments;
    va_copy(arguments, original);
    size_t at = 0;
    while (progress == MATCHED && format[at]) {
        char c = format[at++];
        if (c == '%') progress = scan_directive(&in, format, &at, &arguments);
        else if (IS_SPACE((byte)c)) in.taken += count_spaces(text + in.taken);
        else if (text[in.taken] == c) in.taken++;
        else progress = text[in.taken] ? MISMATCHED : TEXT_ENDED;
    }
    va_end(arguments);
    mark_progress(at);
    /* glibc measures the whole text, so it must have an end. */
    length_of(text + in.taken);
    return progress == TEXT_ENDED && !in.assigned ? EOF : in.assigned;
}

int sscanf(const char *text, const char *format, ...) { WITH_ARGUMENTS(vsscanf(text, format, arguments)); }
