/* printf's conversions of a double, from its exact decimal expansion. */
#include "format.h"

/* A double has at most 767 significant decimal digits. */
enum { MOST_LIMBS = 88, LIMB_DIGITS = 9 };
#define LIMB 1000000000u

/* The value 0.d1d2...dn * 10^point, with no zero at either end. Zero has no digits, and its point is 1. */
struct decimal {
    char digits[MOST_LIMBS * LIMB_DIGITS];
    int count, point;
};

static void trim_zeros(struct decimal *number) {
    while (number->count && number->digits[number->count - 1] == '0') number->count--;
    if (!number->count) number->point = 1;
}

/* Expands mantissa * 2^exponent. A division by 2 is a multiplication by 5 and a shift of the point. */
static void expand(struct decimal *number, u64 mantissa, int exponent) {
    u32 limbs[MOST_LIMBS];
    int used = 0;
    int twos = mantissa ? __builtin_ctzll(mantissa) : 0;
    exponent = mantissa ? exponent + twos : 0;
    for (mantissa >>= twos; mantissa; mantissa /= LIMB) limbs[used++] = mantissa % LIMB;
    for (int left = exponent < 0 ? -exponent : exponent; left > 0;) {
        u64 factor = 1, carry = 0;
        for (; left > 0 && factor < LIMB; left--) factor *= exponent < 0 ? 5 : 2;
        for (int i = 0; i < used; i++) {
            carry += limbs[i] * factor;
            limbs[i] = carry % LIMB;
            carry /= LIMB;
        }
        for (; carry; carry /= LIMB) limbs[used++] = carry % LIMB;
    }
    int count = 0;
    while (used--) {
        for (u32 unit = LIMB / 10; unit; unit /= 10) {
            char digit = limbs[used] / unit % 10;
            if (count || digit) number->digits[count++] = '0' + digit;
        }
    }
    number->count = count;
    number->point = count + (exponent < 0 ? exponent : 0);
    trim_zeros(number);
}

/* Keeps `kept` digits. A tie goes to the even digit. */
static void round_decimal(struct decimal *number, int kept) {
    if (kept >= number->count) return;
    int up = 0;
    if (kept >= 0) {
        char next = number->digits[kept];
        int odd = kept > 0 && number->digits[kept - 1] & 1;
        up = next > '5' || (next == '5' && (odd || kept + 1 < number->count));
    }
    number->count = kept < 0 ? 0 : kept;
    if (up) {
        while (number->count && number->digits[number->count - 1] == '9') number->count--;
        if (number->count) {
            number->digits[number->count - 1]++;
        } else {
            number->digits[number->count++] = '1';
            number->point++;
        }
    }
    trim_zeros(number);
}

/* Puts the digits with these indices, which are zeros outside the number. */
static void put_digits(struct output *out, const struct decimal *number, int from, int count) {
    for (int i = from; i < from + count; i++) {
        put_text(out, i >= 0 && i < number->count ? &number->digits[i] : "0", 1);
    }
}

static size_t write_exponent(char *to, char letter, int exponent, int least_digits) {
    size_t length = 0;
    to[length++] = letter;
    to[length++] = exponent < 0 ? '-' : '+';
    if (exponent < 0) exponent = -exponent;
    for (int unit = 1000, place = 4; unit; unit /= 10, place--) {
        if (exponent >= unit || place <= least_digits) to[length++] = '0' + exponent / unit % 10;
    }
    return length;
}

/* A number's digits, of which `whole` stand before the point, as a padded field. */
struct layout {
    char prefix[3], suffix[6];
    size_t prefix_length, suffix_length;
    int whole, fraction;
};

static void lay_out_decimal(struct layout *layout, struct decimal *number, const struct directive *how) {
    int precision = how->precision < 0 ? 6 : how->precision, style = how->conversion | 32, trim = 0;
    if (style == 'g') {
        if (!precision) precision = 1;
        int unrounded_point = number->point;
        round_decimal(number, precision);
        trim = !(how->flags & ALTERNATE);
        /* glibc drops zeros that C asks for when the rounding changes the style. */
        if (!trim && unrounded_point == precision && number->point > precision) {
            __reachlens_unsupported("%#g of a number that rounds up to a power of ten");
        }
        style = number->point < -3 || number->point > precision ? 'e' : 'f';
        precision -= style == 'e' ? 1 : number->point;
    }
    round_decimal(number, precision + (style == 'e' ? 1 : number->point));
    layout->whole = style == 'e' ? 1 : number->point;
    int needed = number->count > layout->whole ? number->count - layout->whole : 0;
    layout->fraction = trim ? needed : precision;
    if (style == 'e') {
        layout->suffix_length = write_exponent(layout->suffix, 'E' | (how->conversion & 32), number->point - 1, 2);
    }
}

static void lay_out_hexadecimal(struct layout *layout, struct decimal *number, const struct directive *how,
                                u64 mantissa, int exponent) {
    int lower = how->conversion & 32;
    exponent = mantissa ? exponent + 52 : 0;
    if (how->precision >= 0 && how->precision < 13) {
        u64 unit = 1ull << 4 * (13 - how->precision);
        mantissa = (mantissa + unit / 2 - !(mantissa & unit)) & -unit;
    }
    for (int i = 0; i < 14; i++) {
        number->digits[i] = "0123456789ABCDEF"[mantissa >> (52 - 4 * i) & 15] | lower;
    }
    number->count = 14;
    trim_zeros(number);
    layout->whole = 1;
    layout->fraction = how->precision >= 0 ? how->precision : number->count ? number->count - 1 : 0;
    layout->prefix[layout->prefix_length++] = '0';
    layout->prefix[layout->prefix_length++] = 'X' | lower;
    layout->suffix_length = write_exponent(layout->suffix, 'P' | lower, exponent, 1);
}

static void put_double(struct output *out, struct directive *how, double value) {
    /* No solver sees through these loops, so a search does not track the value and a proof stops here. */
    if (__DBL_MANT_DIG__ != 53 || POSSIBLY()) __reachlens_unsupported("formatting a floating-point number");
    union { double value; u64 bits; } encoding = {value};
    u64 bits = __reachlens_usually(encoding.bits), mantissa = bits & ((1ull << 52) - 1);
    int exponent = bits >> 52 & 0x7ff;
    struct layout layout = {0};
    layout.prefix_length = write_sign(layout.prefix, bits >> 63, how->flags);
    if (exponent == 0x7ff) {
        /* The sign of a computed NaN is the processor's choice. */
        if (mantissa && !out->printed) __reachlens_unsupported("formatting a NaN");
        how->flags &= ~ZEROS;
        size_t padding = open_field(out, how, layout.prefix, layout.prefix_length, 3);
        put_text(out, how->conversion & 32 ? "inf" : "INF", 3);
        put_repeated(out, ' ', padding);
        return;
    }
    if (exponent) mantissa |= 1ull << 52;
    exponent = (exponent ? exponent : 1) - 1075;

    struct decimal number;
    if ((how->conversion | 32) == 'a') {
        lay_out_hexadecimal(&layout, &number, how, mantissa, exponent);
    } else {
        expand(&number, mantissa, exponent);
        lay_out_decimal(&layout, &number, how);
    }
    int whole = layout.whole > 0 ? layout.whole : 1, dot = layout.fraction || how->flags & ALTERNATE;
    size_t length = whole + dot + layout.fraction + layout.suffix_length;
    size_t padding = open_field(out, how, layout.prefix, layout.prefix_length, length);
    put_digits(out, &number, layout.whole - whole, whole);
    put_text(out, ".", dot);
    put_digits(out, &number, layout.whole, layout.fraction);
    put_text(out, layout.suffix, layout.suffix_length);
    put_repeated(out, ' ', padding);
}
