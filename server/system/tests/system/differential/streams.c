#include "observe.h"

static FILE *streams[3];
/* C wants a seek between a read and a write. */
static enum { NEITHER, READING, WRITING } directions[3];
static char *line;
static size_t line_size;

static const char *some_mode(void) {
    return ONE_OF(char *, "r", "r", "rb", "w", "a", "r+", "w+", "a+", "wx", "rb+", "z");
}

/* Each stream has a file of its own, and now and then takes another's. */
static const char *some_path(int index) {
    return below(8) ? (char *[]){"a", "b", "c"}[index] : ONE_OF(char *, "a", "./b", "", ".", "/dev/null", "none");
}

static void open_one(int index) {
    static char memory[] = "in\nmemory";
    directions[index] = NEITHER;
    switch (below(12)) {
    case 0: NOTE_POINTER(streams[index] = tmpfile()); return;
    case 1: NOTE_POINTER(streams[index] = fmemopen(memory, below(sizeof memory), "r")); return;
    }
    const char *path = some_path(index);
    NOTE_POINTER(streams[index] = fopen(path, some_mode()));
}

static void read_from(FILE *stream) {
    char buffer[24];
    long size = below(4), count = below(6);
    switch (below(7)) {
    case 0: NOTE_CALL(fgetc(stream)); break;
    case 1: NOTE(getc_unlocked(stream)); break;
    case 2: if (NOTE(fgets(buffer, size * count, stream) != NULL)) NOTE_TEXT(buffer); break;
    case 3: NOTE_BYTES(buffer, size * NOTE(fread(buffer, size, count, stream))); break;
    case 4: count = NOTE(getline(&line, &line_size, stream)), NOTE_BYTES(line, count), NOTE(line_size); break;
    case 5: count = NOTE(getdelim(&line, &line_size, ' ', stream)), NOTE_BYTES(line, count); break;
    case 6: if ((count = NOTE(getc(stream))) != EOF) NOTE(ungetc(below(2) ? count : 'u', stream)); break;
    }
}

static void write_to(FILE *stream) {
    long size = below(3), count = below(4);
    switch (below(5)) {
    case 0: NOTE_CALL(fputc('a' + count + 256 * size, stream)); break;
    case 1: NOTE(putc_unlocked('\n', stream)); break;
    case 2: NOTE_CALL(fputs(size ? "some words\n" : "", stream)); break;
    case 3: NOTE(fwrite("written\0bytes", size, count, stream)); break;
    case 4: NOTE_CALL(fprintf(stream, "%*ld|%s\n", (int)size, count, "x")); break;
    }
}

static void turn(int index, int direction) {
    if (directions[index] && directions[index] != direction) NOTE_CALL(fseek(streams[index], 0, SEEK_CUR));
    directions[index] = direction;
}

static void use_one(int index) {
    FILE *stream = streams[index];
    long offset = (long)below(12) - 3;
    const char *path = some_path(index);
    switch (below(20)) {
    case 0: case 1: NOTE_CALL(fclose(stream)), streams[index] = NULL; return;
    case 2: NOTE_CALL(fseek(stream, offset, below(3))); break;
    case 3: NOTE_CALL(ftell(stream)); break;
    case 4: rewind(stream); break;
    case 5: NOTE_CALL(fflush(stream)); break;
    case 6: clearerr(stream); break;
    case 7: NOTE_CALL(fileno(stream)); break;
    case 8:
        if (fileno(stream) < 0) break;
        NOTE_POINTER(streams[index] = freopen(path, some_mode(), stream));
        directions[index] = NEITHER;
        return;
    case 9: case 10: case 11: case 12: turn(index, WRITING), write_to(stream); break;
    default: turn(index, READING), read_from(stream);
    }
    NOTE(feof(stream) * 2 + ferror_unlocked(stream));
}

static void play(void) {
    for (int round = 0; round < 50; round++) {
        int index = below(3);
        if (!below(8)) read_from(stdin), NOTE(feof(stdin));
        else if (!below(16)) write_to(below(2) ? stdout : stderr), NOTE(puts("line") + putchar('c'));
        else if (streams[index]) use_one(index);
        else open_one(index);
    }
    NOTE_CALL(fflush(NULL));
    for (int index = 0; index < 3; index++) {
        FILE *stream = fopen((char *[]){"a", "b", "c"}[index], "r");
        while (stream && NOTE(getc(stream)) != EOF) continue;
    }
}
