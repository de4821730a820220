/* Calls each family of the library, and hashes what comes back. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static unsigned hash;

static void note(long long value) { hash = (hash * 31 + (unsigned)value) * 31 + (unsigned)(value >> 32); }

static void note_text(const char *s) {
    while (*s) note(*s++);
}

static void note_real(double value) {
    long long bits;
    memcpy(&bits, &value, sizeof bits);
    note(bits);
}

static void strings(const char *line, const char *other) {
    char copy[64], *rest;
    note(strlen(line) + strnlen(line, 3) + strspn(line, "key") + strcspn(line, ";"));
    note(strcmp(line, other));
    note(strncmp(line, other, 2));
    note(strcasecmp(line, other));
    note(memcmp(line, other, 4));
    note(strchr(line, '=') - line);
    note(strrchr(line, '=') - line);
    note(strstr(line, "two") - line);
    note((char *)memchr(line, ';', 12) - line);
    note_text(strncat(strcat(strcpy(copy, line), other), line, 3));
    for (char *field = strtok(copy, ";="); field; field = strtok(NULL, ";=")) note_text(field);
    note_text(strtok_r(strncpy(copy, line, sizeof copy), "=", &rest));
    note_text(strsep(&rest, ";"));
    char *duplicate = strndup(line, 5);
    note_text(duplicate);
    free(duplicate);
    for (int c = -1; c < 256; c++) note(isalpha(c) + (ispunct)(c) + isspace(c) + toupper(c) * tolower(c));
}

static void conversions(void) {
    char text[400], word[8], *end, *made;
    int day, used;
    float share;
    errno = 0;
    note(strtol(" -0x7fg", &end, 0) + *end + atoi("512 "));
    note(strtoull("99999999999999999999", NULL, 10) + errno);
    note_real(strtod("-12.625e2", NULL) + atof("0x1.8p1") + strtof("0.1", NULL));
    note(snprintf(text, 20, "%-6s|%+05d|%#lx|%c|%hhu", "ab", 42, 0xbeefUL, 'z', 300));
    note_text(text);
    note(sprintf(text, "%.3f %e %g %a %f", 2.0005, 1e-300, 1234567.0, 0.1, 1e300));
    note_text(text);
    note(asprintf(&made, "%*d%%", 6, -17));
    note_text(made);
    free(made);
    note(printf("%s %d %.1f\n", "printed", -5, 0.25) + puts("line") + putchar('\n'));
    note(sscanf("17 March, 0.5", "%d %7[A-Za-z], %f%n", &day, word, &share, &used));
    note(day + used);
    note_text(word);
    note_real(share);
}

struct row { int key; const char *name; char padding[24]; };

static int by_key(const void *a, const void *b) {
    note(*(const int *)a - *(const int *)b);
    return *(const int *)a / 10 - *(const int *)b / 10;
}

static void sorting(void) {
    int keys[] = {52, 17, 50, 99, 11, 34, 58}, wanted = 30;
    struct row rows[] = {{31, "c"}, {12, "a"}, {30, "d"}, {25, "b"}};
    qsort(keys, 7, sizeof *keys, by_key);
    qsort(rows, 4, sizeof *rows, by_key);
    for (int i = 0; i < 4; i++) note(keys[i] + *rows[i].name);
    note((int *)bsearch(&wanted, keys, 7, sizeof *keys, by_key) - keys);
}

static void arithmetic(int n, double x) {
    int exponent;
    double whole;
    note(abs(n) + div(n, 7).rem + lldiv(n, 3).quot + imaxabs(n) + ffs(n) + htons(n) + ntohl(n));
    note(lround(x) + lrintf(x) + fpclassify(x));
    note_real(floor(x) + ceilf(x) + round(x) + trunc(x) + rint(x) + sqrt(fabs(x)) + fmin(x, 1) + fmax(x, NAN));
    note_real(frexp(x, &exponent) + modf(x, &whole) + copysign(3, x));
    note_real(exponent + whole);
}

unsigned checksum(void) {
    strings("key=one;k=two", "kEz=");
    conversions();
    sorting();
    arithmetic(-1000, -6.5);
    return hash;
}
