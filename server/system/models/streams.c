/* Opening, closing, flushing and positioning streams.
 *
 * A stream has no buffer here. It notes where glibc's would hold bytes, and a run ends as unsupported if anything
 * else could tell the difference. */
#include "streams.h"

static FILE standard_streams[3] = {
    {.descriptor = 0, .self = &standard_streams[0], .mode = O_RDONLY, .next = &standard_streams[1]},
    {.descriptor = 1, .self = &standard_streams[1], .mode = O_WRONLY, .next = &standard_streams[2]},
    {.descriptor = 2, .self = &standard_streams[2], .mode = O_WRONLY, .is_unbuffered = 1},
};
static FILE *all_streams = standard_streams;

FILE *stdin = &standard_streams[0], *stdout = &standard_streams[1], *stderr = &standard_streams[2];

static void check_open(FILE *stream) {
    if (stream->self != stream) unsupported("a stream that the C library has not opened");
    __reachlens_check(stream->use != CLOSED);
}

static void settle_use(FILE *stream, enum stream_use use) {
    check_open(stream);
    if (stream->use != NOT_YET_USED) unsupported("both bytes and wide characters on one stream");
    stream->use = use;
}

static struct description *description_under(FILE *stream) {
    struct description *description = stream->memory ? stream->memory : descriptions[stream->descriptor];
    if (!description) unsupported("a stream whose descriptor has been closed");
    return description;
}

static void flush_output(FILE *stream) {
    if (stream->unflushed) stream->unflushed->unflushed_stream = NULL;
    stream->unflushed = NULL;
}

static void read_ahead(FILE *stream, struct description *description) {
    if (description->is_read_ahead) depends_on_buffering();
    description->is_read_ahead = 1;
    description->node->streams_reading_ahead++;
    stream->reading = description;
}

/* `is_exact`: the real offset is now that of the next byte. */
static void stop_reading(FILE *stream, int is_exact) {
    if (!stream->reading) return;
    stream->reading->is_read_ahead = !is_exact;
    stream->reading->node->streams_reading_ahead--;
    stream->reading = NULL;
}

static void *stream_error(FILE *stream, int error) {
    stream->flags |= SAW_ERROR;
    return null_with(error);
}

static struct description *start_reading(FILE *stream) {
    admit_signal();
    if (stream->reading) return stream->reading;
    if (stream->flags & SAW_END) return NULL;
    if (!may_read(stream->mode)) return stream_error(stream, EBADF);
    flush_output(stream);
    struct description *description = description_under(stream);
    if (examined(description->node)->kind == FOLDER) return stream_error(stream, EISDIR);
    if (!may_read(description->flags)) return stream_error(stream, EBADF);
    read_ahead(stream, description);
    return description;
}

static void meet_end(FILE *stream) {
    stream->flags |= SAW_END;
    stop_reading(stream, 1);
}

static struct description *start_writing(FILE *stream) {
    if (!may_write(stream->mode)) return stream_error(stream, EBADF);
    struct description *description = description_under(stream);
    struct node *node = description->node;
    if (!may_write(description->flags)) depends_on_buffering();
    if (node->kind != REGULAR_FILE || stream->unflushed == node) return description;
    if (stream->pushed_count) unsupported("writing to a stream after `ungetc`");
    stop_reading(stream, 1);
    if (description->is_read_ahead || node->unflushed_stream) depends_on_buffering();
    if (!stream->is_unbuffered) {
        node->unflushed_stream = stream;
        stream->unflushed = node;
    }
    return description;
}

/* Gives the flags for `open`, or -1. */
static int read_mode(const char *mode) {
    int flags;
    switch (mode[0]) {
    case 'r': flags = O_RDONLY; break;
    case 'w': flags = O_WRONLY | O_CREAT | O_TRUNC; break;
    case 'a': flags = O_WRONLY | O_CREAT | O_APPEND; break;
    default: return fail_with(EINVAL);
    }
    for (int i = 1; i < 7 && mode[i]; i++) {
        if (mode[i] == '+') flags = (flags & ~O_ACCMODE) | O_RDWR;
        if (mode[i] == 'x') flags |= O_EXCL;
        if (mode[i] == 'e') flags |= O_CLOEXEC;
        if (mode[i] == ',' || mode[i] == 'm') unsupported("this mode of `fopen`");
    }
    return flags;
}

static FILE *new_stream(void) {
    FILE *stream = __reachlens_reserve(sizeof *stream);
    stream->self = stream;
    stream->next = all_streams;
    return all_streams = stream;
}

static FILE *attach(FILE *stream, int descriptor, int mode) {
    stream->descriptor = descriptor;
    stream->mode = mode;
    stream->use = NOT_YET_USED;
    stream->flags = stream->pushed_count = stream->is_unbuffered = 0;
    return stream;
}

static int open_for_stream(const char *path, int mode) {
    int descriptor = mode < 0 ? -1 : open_path(path, mode, 0666);
    if (descriptor >= 0 && mode & O_APPEND && !may_read(mode)) move_offset(descriptions[descriptor], 0, SEEK_END);
    return descriptor;
}

FILE *fopen(const char *path, const char *text) {
    if (call_on_path_fails(path)) return NULL;
    int mode = read_mode(text), descriptor = open_for_stream(path, mode);
    return descriptor < 0 ? NULL : attach(new_stream(), descriptor, mode);
}

FILE *fdopen(int descriptor, const char *text) {
    if (call_fails()) return NULL;
    int mode = read_mode(text);
    struct description *description = mode < 0 ? NULL : description_of(descriptor);
    if (!description) return NULL;
    int flags = description->flags;
    if (description->node->kind == OUTPUT_PIPE && may_read(mode)) __reachlens_rely_on_piped_output();
    if ((may_read(mode) && !may_read(flags)) || (may_write(mode) && !may_write(flags))) return null_with(EINVAL);
    if (mode & O_APPEND && !(flags & O_APPEND) && description->node->kind == REGULAR_FILE) {
        description->flags |= O_APPEND;
        if (!may_read(mode)) move_offset(description, 0, SEEK_END);
    }
    return attach(new_stream(), descriptor, mode);
}

static int close_stream(FILE *stream) {
    check_open(stream);
    flush_output(stream);
    stop_reading(stream, 0);
    stream->use = CLOSED;
    return stream->memory ? 0 : close_descriptor(stream->descriptor);
}

FILE *freopen(const char *path, const char *text, FILE *stream) {
    check_open(stream);
    if (!path || stream->memory) unsupported("this use of `freopen`");
    flush_output(stream);
    stop_reading(stream, 0);
    int mode = call_on_path_fails(path) ? -1 : read_mode(text), descriptor = open_for_stream(path, mode);
    if (descriptor < 0) {
        /* glibc keeps the object, and programs go on to print to it or close it. */
        descriptions[stream->descriptor] = NULL;
        return NULL;
    }
    if (descriptor != stream->descriptor) {
        install(descriptions[descriptor], stream->descriptor);
        close_descriptor(descriptor);
    }
    return attach(stream, stream->descriptor, mode);
}

FILE *tmpfile(void) { return call_fails() ? NULL : attach(new_stream(), open_node(new_node(0600), O_RDWR), O_RDWR); }

ALSO(FILE *, fopen64, (const char *path, const char *mode), fopen(path, mode))
ALSO(FILE *, freopen64, (const char *path, const char *mode, FILE *stream), freopen(path, mode, stream))
ALSO(FILE *, tmpfile64, (void), tmpfile())

FILE *fmemopen(void *buffer, size_t size, const char *text) {
    if (call_fails()) return NULL;
    int mode = read_mode(text);
    if (mode < 0) return NULL;
    if (may_write(mode) || !buffer) unsupported("a stream that writes to memory");
    struct description *memory = __reachlens_reserve(sizeof *memory);
    memory->node = new_node(0);
    memory->node->bytes = buffer;
    memory->node->size = size;
    /* glibc copies a whole buffer's worth at the first read. */
    if (plain(size)) __reachlens_access(buffer, size);
    FILE *stream = attach(new_stream(), -1, mode);
    stream->memory = memory;
    return stream;
}

int fclose(FILE *stream) {
    int result = close_stream(stream);
    return call_fails() ? EOF : result;
}

int fflush(FILE *stream) {
    if (!stream) {
        for (stream = all_streams; stream; stream = stream->next) flush_output(stream);
        return call_fails() ? EOF : 0;
    }
    check_open(stream);
    if (stream->pushed_count) unsupported("flushing a stream after `ungetc`");
    flush_output(stream);
    if (stream->reading && stream->reading->node->kind == REGULAR_FILE) stop_reading(stream, 1);
    if (!call_fails()) return 0;
    stream->flags |= SAW_ERROR;
    return EOF;
}

ALSO(int, fflush_unlocked, (FILE *stream), fflush(stream))

int setvbuf(FILE *stream, char *buffer, int mode, size_t size) {
    enum { FULLY_BUFFERED, LINE_BUFFERED, UNBUFFERED };
    (void)size;
    check_open(stream);
    if ((unsigned)mode > UNBUFFERED) return EOF;
    if (stream->reading && buffer) depends_on_buffering();
    stream->is_unbuffered = mode == UNBUFFERED;
    if (stream->is_unbuffered) flush_output(stream);
    return 0;
}

void setbuf(FILE *stream, char *buffer) { setvbuf(stream, buffer, buffer ? 0 : 2, 0); }
void setbuffer(FILE *stream, char *buffer, size_t size) { setvbuf(stream, buffer, buffer ? 0 : 2, size); }
void setlinebuf(FILE *stream) { setvbuf(stream, NULL, 1, 0); }

static int seek_stream(FILE *stream, off_t offset, int whence) {
    check_open(stream);
    if ((unsigned)whence > SEEK_END) return fail_with(EINVAL);
    struct description *description = description_under(stream);
    struct node *node = description->node;
    flush_output(stream);
    if (!stream->reading && description->is_read_ahead) depends_on_buffering();
    struct description moved = *description;
    moved.offset -= stream->pushed_count;
    int has_failed = move_offset(&moved, offset, whence) < 0;
    if (has_failed && stream->pushed_count) unsupported("a seek that fails after `ungetc`");
    if (has_failed) return -1;
    if (stream->memory && moved.offset > node->size) unsupported("a seek beyond a stream's memory");
    if (node->kind != REGULAR_FILE && (offset || stream->pushed_count)) unsupported("a seek on /dev/null");
    description->offset = moved.offset;
    stream->pushed_count = 0;
    stream->flags &= ~SAW_END;
    /* glibc may fill the buffer at once. */
    if (may_read(stream->mode) && may_read(description->flags) && !stream->reading) read_ahead(stream, description);
    return 0;
}

int fseek(FILE *stream, long offset, int whence) { return call_fails() ? -1 : seek_stream(stream, offset, whence); }

long ftell(FILE *stream) {
    check_open(stream);
    if (call_fails()) return -1;
    struct description *description = description_under(stream);
    struct node *node = description->node;
    if (node->kind != REGULAR_FILE) {
        if (is_pipe(node)) return fail_with(ESPIPE);
        unsupported("the position in what is no regular file");
    }
    if (!stream->reading && description->is_read_ahead) depends_on_buffering();
    if (plain(description->offset) < (size_t)stream->pushed_count) unsupported("a position before a file's start");
    return description->offset - stream->pushed_count;
}

void rewind(FILE *stream) {
    seek_stream(stream, 0, SEEK_SET);
    stream->flags = 0;
}

int fgetpos(FILE *stream, long *position) {
    long offset = ftell(stream);
    if (offset < 0) return -1;
    *position = offset;
    return 0;
}

int fsetpos(FILE *stream, const long *position) { return fseek(stream, *position, SEEK_SET); }

ALSO(int, fseeko, (FILE *stream, off_t offset, int whence), fseek(stream, offset, whence))
ALSO(int, fseeko64, (FILE *stream, off_t offset, int whence), fseek(stream, offset, whence))
ALSO(off_t, ftello, (FILE *stream), ftell(stream))
ALSO(off_t, ftello64, (FILE *stream), ftell(stream))

int feof(FILE *stream) {
    check_open(stream);
    return (stream->flags & SAW_END) != 0;
}

/* The calls that move single bytes never fail by themselves. Their failure shows here, where programs look for it:
 * as the end of the input, or as output that was lost. */
int ferror(FILE *stream) {
    check_open(stream);
    int may_have_failed = stream->flags & SAW_END || (may_write(stream->mode) && stream->use != NOT_YET_USED);
    if (may_have_failed && !stream->memory && !(stream->flags & SAW_ERROR) && call_fails()) stream->flags |= SAW_ERROR;
    return (stream->flags & SAW_ERROR) != 0;
}

void clearerr(FILE *stream) {
    check_open(stream);
    stream->flags = 0;
}

int fileno(FILE *stream) {
    check_open(stream);
    return stream->memory ? fail_with(EBADF) : stream->descriptor;
}

ALSO(int, feof_unlocked, (FILE *stream), feof(stream))
ALSO(int, ferror_unlocked, (FILE *stream), ferror(stream))
ALSO(int, fileno_unlocked, (FILE *stream), fileno(stream))
void clearerr_unlocked(FILE *stream) { clearerr(stream); }

/* Each call on a stream is atomic here. */
void flockfile(FILE *stream) { check_open(stream); }
void funlockfile(FILE *stream) { check_open(stream); }
