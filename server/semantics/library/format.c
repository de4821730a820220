/* The printf family, for strings and standard output. */
#include "format.h"

/* Writes the digits so that they end at `end`, and gives their number. 0 has none. */
static size_t write_digits(char *end, u64 value, unsigned base, char letter) {
    /* Comparing with powers costs a solver far less than testing each quotient. */
    size_t count = 0;
    for (u64 unit = 1; value >= unit; unit *= base) {
        count++;
        if (unit > ~0ull / base) break;
    }
    for (size_t i = 0; i < count; i++) {
        unsigned digit;
        if (base != 10) {
            digit = (value >> i * (base == 8 ? 3 : 4)) & (base - 1);
        } else if (count < 10) {
            digit = (u32)value % 10;
            value = (u32)value / 10;
        } else {
            digit = value % 10;
            value /= 10;
        }
        *--end = '0' + digit + (-(digit > 9) & (letter - '0' - 10));
    }
    return count;
}

static void put_integer(struct output *out, struct directive *how, u64 value, size_t size) {
    char digits[22], prefix[2], conversion = how->conversion;
    size_t prefix_length = 0;
    u64 mask = ~0ull >> (64 - 8 * size);
    if (out->printed) value = __reachlens_usually(value);
    value &= mask;
    if (conversion == 'd' || conversion == 'i') {
        int negative = value > mask / 2;
        if (negative) value = -value & mask;
        prefix_length = write_sign(prefix, negative, how->flags);
    }
    unsigned base = conversion == 'o' ? 8 : (conversion | 32) == 'x' ? 16 : 10;
    size_t count = write_digits(digits + sizeof digits, value, base, conversion == 'X' ? 'A' : 'a');
    size_t least = how->precision < 0 ? 1 : how->precision;
    if (how->flags & ALTERNATE) {
        if (base == 8 && least <= count) least = count + 1;
        if (base == 16 && count) {
            prefix[prefix_length++] = '0';
            prefix[prefix_length++] = conversion;
        }
    }
    if (how->precision >= 0) how->flags &= ~ZEROS;
    size_t zeros = least > count ? least - count : 0;
    size_t padding = open_field(out, how, prefix, prefix_length, zeros + count);
    put_repeated(out, '0', zeros);
    put_text(out, digits + sizeof digits - count, count);
    put_repeated(out, ' ', padding);
}

static void put_padded(struct output *out, struct directive *how, const char *text, size_t length) {
    how->flags &= ~ZEROS;
    size_t padding = open_field(out, how, "", 0, length);
    put_text(out, text, length);
    put_repeated(out, ' ', padding);
}

static void put_string(struct output *out, struct directive *how, const char *s) {
    /* glibc prints "(null)", and programs do lean on that. */
    if (!s) {
        AVOID(1);
        DIFFERS_IF(1, "printing a null string");
        put_padded(out, how, "(null)", how->precision < 0 || how->precision > 5 ? 6 : 0);
        return;
    }
    /* AddressSanitizer takes a precision of 0 for none, and wants a whole string. */
    if (how->precision == 0 && !POSSIBLY()) length_of(s);
    size_t length = how->precision < 0 ? length_of(s) : length_within(s, how->precision);
    if (out->buffer) AVOID(overlap(out->buffer, out->length + how->width + length + 1, s, length + 1));
    put_padded(out, how, s, length);
}

static void put_pointer(struct output *out, struct directive *how, void *pointer) {
    if (!out->printed) __reachlens_unsupported("formatting an address, which changes from run to run");
    put_padded(out, how, "0x000000000000", __reachlens_usually(pointer != NULL) ? 14 : 5);
}

static int flag_for(char c) {
    switch (c) {
    case '-': return LEFT;
    case '+': return PLUS;
    case ' ': return SPACE_FOR_SIGN;
    case '#': return ALTERNATE;
    case '0': return ZEROS;
    default: return 0;
    }
}

static void read_layout(const char *format, size_t *at, struct directive *how, va_list *arguments) {
    how->flags = 0;
    for (int flag; (flag = flag_for(format[*at])); ++*at) how->flags |= flag;
    if (format[*at] == '*') {
        ++*at;
        int width = va_arg(*arguments, int);
        if (width < -30000 || width > 30000) __reachlens_unsupported("a very wide field in a format");
        if (width < 0) how->flags |= LEFT;
        how->width = width < 0 ? -width : width;
    } else {
        how->width = read_width(format, at);
    }
    how->precision = -1;
    if (format[*at] != '.') return;
    if (format[++*at] == '*') {
        ++*at;
        how->precision = va_arg(*arguments, int);
    } else {
        how->precision = read_width(format, at);
    }
}

/* Whether every library that the target may have gives the same for a directive, which has `length` bytes. */
static int is_portable(const char *directive, size_t length, const struct directive *how) {
#ifdef __linux__
    (void)directive, (void)length;
    /* Older glibc allocates memory for a wide field, and so may fail. */
    int is_narrow = how->width < 256 && (how->precision < 256 || how->conversion == 's');
    int is_text = how->conversion == 's' || how->conversion == 'c';
    return is_narrow && !(is_text && how->flags & ZEROS) && !(how->conversion == '%' && length > 1);
#else
    /* The smallest forms of printf ignore flags, widths and precisions, and know no size but `l`. */
    char c = how->conversion;
    if (c == 'd' || c == 'i' || c == 'u' || c == 'x') return length == 1 || (length == 2 && directive[0] == 'l');
    return length == 1 && (c == 'c' || c == 's' || c == '%');
#endif
}

/* `at` is just past the percent sign. */
static void put_directive(struct output *out, const char *format, size_t *at, va_list *arguments) {
    struct directive how;
    size_t start = *at;
    read_layout(format, at, &how, arguments);
    size_t modifier = *at, size = read_size(format, at);
    int plain = modifier == *at;
    how.conversion = format[(*at)++];
    if (how.conversion != 's' && how.precision > 30000) __reachlens_unsupported("a very wide field in a format");
    DIFFERS_IF(!is_portable(format + start, *at - start, &how), "a conversion on which libraries differ");
    switch (how.conversion) {
    case 'd': case 'i': case 'o': case 'u': case 'x': case 'X':
        if (!size) break;
        if (size <= sizeof(int)) put_integer(out, &how, va_arg(*arguments, unsigned), size);
        else if (size == sizeof(long)) put_integer(out, &how, va_arg(*arguments, unsigned long), size);
        else put_integer(out, &how, va_arg(*arguments, u64), size);
        return;
    case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G':
        if (!plain && (format[modifier] != 'l' || *at - modifier != 2)) break;
        put_double(out, &how, va_arg(*arguments, double));
        return;
    case 'c':
        if (!plain) break;
        put_padded(out, &how, &(char){va_arg(*arguments, int)}, 1);
        return;
    case 's':
        if (!plain) break;
        put_string(out, &how, va_arg(*arguments, const char *));
        return;
    case 'p':
        put_pointer(out, &how, va_arg(*arguments, void *));
        return;
    case 'n':
        if (!size) break;
        store_integer(va_arg(*arguments, void *), size, out->length);
        return;
    case '%':
        put_text(out, "%", 1);
        return;
    }
    __reachlens_unsupported("this printf conversion");
}

static int put_formatted(struct output *out, const char *format, va_list original) {
    /* C lets even a call that succeeds set it. */
    may_set_errno();
    va_list arguments;
    va_copy(arguments, original);
    for (size_t at = 0;;) {
        size_t start = at;
        while (format[at] && format[at] != '%') at++;
        put_text(out, format + start, at - start);
        if (!format[at++]) break;
        put_directive(out, format, &at, &arguments);
    }
    va_end(arguments);
    if (out->length > __INT_MAX__) __reachlens_unsupported("more output than an int can count");
    if (out->buffer) out->buffer[out->length < out->room ? out->length : out->room] = 0;
    return out->length;
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments) {
    struct output out = {0};
    /* POSIX has the call fail then, as musl and newlib do. */
    DIFFERS_IF(size > __INT_MAX__, "a size above INT_MAX");
    if (size) {
        NOT_NULL(buffer);
        /* glibc gives up on a size that reaches past the end of memory. */
        AVOID(size > NO_LIMIT / 2);
        out.buffer = buffer;
        out.room = size - 1;
    }
    return put_formatted(&out, format, arguments);
}

int vsprintf(char *buffer, const char *format, va_list arguments) {
    NOT_NULL(buffer);
    struct output out = {.buffer = buffer, .room = NO_LIMIT};
    return put_formatted(&out, format, arguments);
}

int vasprintf(char **result, const char *format, va_list arguments) {
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    char *buffer = malloc(size);
    if (!buffer) {
        if (POSSIBLY()) *result = (char *)(address)__reachlens_usually(0);
        errno = ENOMEM;
        may_set_errno();
        return -1;
    }
    *result = buffer;
    return vsnprintf(buffer, size, format, arguments);
}

/* The models of the operating system have their own, which write to a stream. */
#ifndef WITH_SYSTEM
/* Output can fail in a proof, with any error. */
static int unless_output_fails(int result) {
    may_set_errno();
    return POSSIBLY() ? (int)__reachlens_usually(0) : result;
}

int vprintf(const char *format, va_list arguments) {
    struct output out = {.printed = 1};
    return unless_output_fails(put_formatted(&out, format, arguments));
}

int puts(const char *s) { return unless_output_fails(length_of(s) + 1); }
int putchar(int c) { return unless_output_fails((byte)c); }

int printf(const char *format, ...) { WITH_ARGUMENTS(vprintf(format, arguments)); }
#endif

int sprintf(char *buffer, const char *format, ...) { WITH_ARGUMENTS(vsprintf(buffer, format, arguments)); }
int asprintf(char **text, const char *format, ...) { WITH_ARGUMENTS(vasprintf(text, format, arguments)); }

int snprintf(char *buffer, size_t size, const char *format, ...) {
    WITH_ARGUMENTS(vsnprintf(buffer, size, format, arguments));
}
