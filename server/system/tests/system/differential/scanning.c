#include "observe.h"

static void scan(FILE *stream) {
    long numbers[3] = {-1, -1, -1};
    char text[128] = {0};
    if (below(3)) {
        const char *format = ONE_OF(char *, "%ld", "%d", "%2d", "%1d", "%li", "%3lx", "%lo", "%lu", "%lf", "%4f",
                                    "%ld%ld", "%ld %ld%n", "%ld,%ld", " %n", "%*d%n", "a%d", " x %d", "%%%d", "%d ",
                                    "%*s%d", "%*c%*c");
        NOTE(fscanf(stream, format, &numbers[0], &numbers[1], &numbers[2]));
    } else {
        const char *format = ONE_OF(char *, "%s%n", "%3s%n", "%c%n", "%3c%n", " %c%n", "%[a-x]%n", "%[^\n]%n",
                                    "%2[0-9]%n");
        NOTE(fscanf(stream, format, text, &numbers[0]));
        NOTE_BYTES(text, 8);
    }
    for (int i = 0; i < 3; i++) NOTE(numbers[i]);
    NOTE(feof(stream));
}

static void play(void) {
    FILE *file = fopen("a", "r");
    for (int round = 0; round < 16; round++) {
        scan(file);
        NOTE(ftell(file));
        if (!below(3)) NOTE(getc(file));
        scan(stdin);
        if (!below(3)) NOTE(getchar());
        if (!below(6)) NOTE(ungetc('5', stdin));
    }
}
