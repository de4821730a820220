/* fscanf. A conversion takes from the stream the bytes that glibc would, even if they turn out to be no number, and
 * the conversions of sscanf then give them their value. */
#include "format.h"
#include "number.h"
#include "streams.h"

enum { LONGEST_NUMBER = 127 };

struct stream_scanner {
    FILE *stream;
    size_t taken;
    int assigned;
    /* The byte that has been looked at and not yet taken, or EOF. */
    int next, has_next, is_next_from_file;
    /* The field that is being read may take `room` more bytes. */
    size_t room, length;
    char number[LONGEST_NUMBER + 1];
};

static int peek(struct stream_scanner *in) {
    if (in->has_next) return in->next;
    in->has_next = 1;
    in->is_next_from_file = !in->stream->pushed_count;
    return in->next = next_byte(in->stream);
}

static int is_at_end(struct stream_scanner *in) { return IS_END(peek(in)); }

static byte take(struct stream_scanner *in) {
    in->has_next = 0;
    in->taken++;
    return in->next;
}

static void skip_spaces(struct stream_scanner *in) {
    while (!is_at_end(in) && IS_SPACE(in->next)) take(in);
}

/* Whether the field can take another byte, which is then `in->next`. */
static int has_more(struct stream_scanner *in) { return in->room && !is_at_end(in); }

static void keep(struct stream_scanner *in) {
    if (in->length == LONGEST_NUMBER) unsupported("scanning a very long number");
    in->number[in->length++] = take(in);
    in->room--;
}

static int keep_either(struct stream_scanner *in, char one, char other) {
    if (!has_more(in) || !((in->next == one) | (in->next == other))) return 0;
    keep(in);
    return 1;
}

static size_t keep_digits(struct stream_scanner *in, unsigned base) {
    size_t count = 0;
    for (; has_more(in) && digit_value(in->next, base) < base; count++) keep(in);
    return count;
}

static const char *kept_number(struct stream_scanner *in) {
    in->number[in->length] = 0;
    return in->number;
}

static int scan_stream_integer(struct stream_scanner *in, char conversion, size_t size, void *to) {
    unsigned base = conversion == 'i' ? 0 : conversion == 'o' ? 8 : (conversion | 32) == 'x' ? 16 : 10;
    keep_either(in, '+', '-');
    if ((base == 0 || base == 16) && keep_either(in, '0', '0')) {
        if (keep_either(in, 'x', 'X')) base = 16;
        else if (base == 0) base = 8;
    }
    keep_digits(in, base ? base : 10);
    /* glibc looks at the next byte even where the width ends an integer, and so may meet the end. */
    peek(in);
    return scan_integer(kept_number(in), NO_LIMIT, conversion, size, to) != 0;
}

static int scan_stream_real(struct stream_scanner *in, int is_double, void *to) {
    keep_either(in, '+', '-');
    if (has_more(in) && ((in->next | 32) == 'i') | ((in->next | 32) == 'n')) {
        unsupported("scanning an infinity or a NaN from a stream");
    }
    size_t digits = keep_digits(in, 10);
    if (digits == 1 && has_more(in) && ((in->next | 32) == 'x') & (in->number[in->length - 1] == '0')) {
        unsupported("scanning a hexadecimal floating-point number from a stream");
    }
    if (keep_either(in, '.', '.')) digits += keep_digits(in, 10);
    if (digits && keep_either(in, 'e', 'E')) {
        keep_either(in, '+', '-');
        keep_digits(in, 10);
    }
    return scan_real(kept_number(in), NO_LIMIT, is_double, to) != 0;
}

/* `at` is just past the conversion's letter or bracket. */
static int scan_stream_text(struct stream_scanner *in, const char *format, size_t *at, char *to) {
    char conversion = format[*at - 1];
    const char *set = format + *at;
    size_t members = 0, length = 0;
    if (conversion == '[') {
        members = count_set_members(set);
        *at += members + 1;
    }
    if (conversion == 'c' && in->room == NO_LIMIT) in->room = 1;
    size_t width = in->room;
    for (; has_more(in); in->room--, length++) {
        if (conversion == 's' && IS_SPACE(in->next)) break;
        if (conversion == '[' && !in_set(in->next, (const byte *)set, members)) break;
        byte value = take(in);
        if (to) to[length] = value;
    }
    if (to && length) {
        /* AddressSanitizer wants room for the whole width. */
        if (width != NO_LIMIT) __reachlens_access(to, width + (conversion != 'c'));
        if (conversion != 'c') to[length] = 0;
    }
    return length != 0;
}

static enum progress match_byte(struct stream_scanner *in, byte wanted) {
    if (is_at_end(in)) return TEXT_ENDED;
    if (in->next != wanted) return MISMATCHED;
    take(in);
    return MATCHED;
}

/* `at` is just past the percent sign. */
static enum progress scan_stream_directive(struct stream_scanner *in, const char *format, size_t *at,
                                           va_list *arguments) {
    struct conversion how;
    read_conversion(format, at, arguments, &how);
    if (how.letter == 'n') {
        if (how.to) store_integer(how.to, how.size, in->taken);
        return MATCHED;
    }
    if (how.letter != 'c' && how.letter != '[') skip_spaces(in);
    if (how.letter == '%') return match_byte(in, '%');
    if (is_at_end(in)) return TEXT_ENDED;
    in->room = how.limit;
    in->length = 0;
    int matches;
    switch (how.letter) {
    case 'c': case 's': case '[': matches = scan_stream_text(in, format, at, how.to); break;
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X':
        matches = scan_stream_integer(in, how.letter, how.size, how.to);
        break;
    default: matches = scan_stream_real(in, how.is_double, how.to);
    }
    in->assigned += matches && how.to;
    return matches ? MATCHED : MISMATCHED;
}

int vfscanf(FILE *stream, const char *format, va_list original) {
    use_for(stream, FOR_BYTES);
    if (!may_read(stream->mode)) return fail_with(EBADF);
    struct stream_scanner in;
    in.stream = stream;
    in.taken = in.assigned = in.has_next = 0;
    enum progress progress = MATCHED;
    va_list arguments;
    va_copy(arguments, original);
    size_t at = 0;
    while (progress == MATCHED && format[at]) {
        byte wanted = format[at++];
        if (wanted == '%') progress = scan_stream_directive(&in, format, &at, &arguments);
        else if (IS_SPACE(wanted)) skip_spaces(&in);
        else progress = match_byte(&in, wanted);
    }
    va_end(arguments);
    mark_progress(at);
    if (in.has_next && !IS_END(in.next)) {
        /* Stepping back, where that is possible, leaves the stream as if the byte had never been read. */
        if (in.is_next_from_file) stream->reading->offset--;
        else push_back(stream, in.next);
    }
    return progress == TEXT_ENDED && !in.assigned ? EOF : in.assigned;
}

int vscanf(const char *format, va_list arguments) { return vfscanf(stdin, format, arguments); }
int fscanf(FILE *stream, const char *format, ...) { WITH_ARGUMENTS(vfscanf(stream, format, arguments)); }
int scanf(const char *format, ...) { WITH_ARGUMENTS(vfscanf(stdin, format, arguments)); }
