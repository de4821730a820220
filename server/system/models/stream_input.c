/* Reading bytes, lines and blocks from streams. */
#include "streams.h"

static int next_byte(FILE *stream) {
    if (stream->pushed_count) return stream->pushed[--stream->pushed_count];
    struct description *from = stream->reading;
    if (!from && !(from = start_reading(stream))) return EOF;
    size_t offset = from->offset;
    if (offset >= from->node->size) {
        meet_end(stream);
        return EOF;
    }
    offset = plain(offset);
    from->offset = offset + 1;
    return from->node->bytes[offset];
}

static void push_back(FILE *stream, byte value) {
    if (stream->pushed_count == MOST_PUSHED_BACK) unsupported("very many calls of `ungetc` in a row");
    stream->pushed[stream->pushed_count++] = value;
    stream->flags &= ~SAW_END;
}

#define GET_BYTE(name, parameter, stream) \
    int name(parameter) { \
        use_for(stream, FOR_BYTES); \
        return next_byte(stream); \
    }

GET_BYTE(fgetc, FILE *stream, stream)
GET_BYTE(getc, FILE *stream, stream)
GET_BYTE(fgetc_unlocked, FILE *stream, stream)
GET_BYTE(getc_unlocked, FILE *stream, stream)
GET_BYTE(__uflow, FILE *stream, stream)
GET_BYTE(getchar, void, stdin)
GET_BYTE(getchar_unlocked, void, stdin)

int ungetc(int value, FILE *stream) {
    if (value == EOF) return EOF;
    use_for(stream, FOR_BYTES);
    if (!may_read(stream->mode) || stream->unflushed) unsupported("`ungetc` on a stream that is being written");
    push_back(stream, value);
    return (byte)value;
}

/* Whether `next_byte` has given EOF. No byte equals that, so the search need not see the comparison. */
#define IS_END(value) ((int)plain(value) == EOF)

char *fgets(char *line, int size, FILE *stream) {
    use_for(stream, FOR_BYTES);
    if (size <= 0) return NULL;
    int length = 0;
    while (length < size - 1) {
        int value = next_byte(stream);
        if (IS_END(value)) {
            if (!length) return NULL;
            break;
        }
        line[length++] = value;
        if (value == '\n') break;
    }
    line[length] = 0;
    return line;
}

ALSO(char *, fgets_unlocked, (char *line, int size, FILE *stream), fgets(line, size, stream))

ssize_t getdelim(char **line, size_t *size, int delimiter, FILE *stream) {
    enum { FIRST_SIZE = 120 };
    static byte *gathered;
    use_for(stream, FOR_BYTES);
    if (stream->flags & SAW_ERROR) return -1;
    if (!line || !size) return fail_with(EINVAL);
    if (!*line || !*size) *line = malloc(*size = FIRST_SIZE);
    if (!gathered) gathered = __reachlens_reserve(LARGEST_FILE);
    size_t length = 0;
    for (int value; !IS_END(value = next_byte(stream));) {
        gathered[length++] = value;
        if (value == (byte)delimiter) break;
    }
    if (!length) return -1;
    if (length >= *size) {
        *size = length + 1 > 2 * *size ? length + 1 : 2 * *size;
        *line = realloc(*line, *size);
    }
    __builtin_memcpy(*line, gathered, length);
    (*line)[length] = 0;
    return length;
}

ALSO(ssize_t, getline, (char **line, size_t *size, FILE *stream), getdelim(line, size, '\n', stream))
ALSO(ssize_t, __getdelim, (char **line, size_t *size, int end, FILE *stream), getdelim(line, size, end, stream))

size_t fread(void *buffer, size_t size, size_t count, FILE *stream) {
    size_t wanted = size * count, taken = 0;
    if (!wanted || transfer_fails(stream, FOR_BYTES)) return 0;
    byte *to = buffer;
    while (stream->pushed_count && taken < wanted) to[taken++] = next_byte(stream);
    if (taken == wanted) return count;
    struct description *from = start_reading(stream);
    if (from) {
        taken += take_bytes(from, to + taken, wanted - taken);
        if (plain(taken) == plain(wanted)) return count;
        meet_end(stream);
    }
    return plain(size) == 1 ? taken : taken / size;
}

size_t fread_unlocked(void *buffer, size_t size, size_t count, FILE *stream) {
    return fread(buffer, size, count, stream);
}
