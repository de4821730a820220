/* What the differential programs share. Each defines `play`, which makes random calls and notes what they give. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_OBSERVED = 1 << 16 };

/* The count of the numbers that follow, and then pairs of a line and a value. */
#ifdef NATIVE
static long *observed;
#else
long observed[MOST_OBSERVED];
#endif

static long note(int line, long value) {
    observed[++observed[0]] = line;
    return observed[++observed[0]] = value;
}

static void note_bytes(int line, const void *bytes, long count) {
    for (long i = 0; i < count; i++) note(line, ((const unsigned char *)bytes)[i]);
}

static void note_text(int line, const char *text) {
    if (note(line, text != NULL)) note_bytes(line, text, strlen(text) + 1);
}

/* Notes `errno` too if the result tells of a failure. */
static long note_result(int line, long result, long failure) {
    if (note(line, result) == failure) note(line, errno);
    return result;
}

#define NOTE(value) note(__LINE__, (long)(value))
#define NOTE_BYTES(bytes, count) note_bytes(__LINE__, bytes, count)
#define NOTE_TEXT(text) note_text(__LINE__, text)
#define NOTE_CALL(call) note_result(__LINE__, (errno = 0, (long)(call)), -1)
#define NOTE_POINTER(call) note_result(__LINE__, (errno = 0, (call) != NULL), 0)

static unsigned long long seed;

static unsigned below(unsigned limit) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (seed >> 33) % limit;
}

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define ONE_OF(type, ...) ((type[]){__VA_ARGS__})[below(COUNT(((type[]){__VA_ARGS__})))]

static void play(void);

int main(int argc, char **argv) {
#ifdef NATIVE
    /* A mapping keeps what was noted however the run ends, and holds no descriptor. */
    int log = open("observed", O_RDWR | O_CREAT, 0600);
    if (ftruncate(log, MOST_OBSERVED * sizeof(long))) abort();
    observed = mmap(NULL, MOST_OBSERVED * sizeof(long), PROT_READ | PROT_WRITE, MAP_SHARED, log, 0);
    closefrom(3);
    umask(022);
#endif
    seed = atoi(argv[argc - 1]) * 0x9E3779B97F4A7C15u;
    play();
    return 0;
}
