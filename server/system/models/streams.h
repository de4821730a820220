/* A FILE, and the steps that reading and writing share. */
#ifndef REACHLENS_STREAMS_H
#define REACHLENS_STREAMS_H

#include "files.h"

enum { SAW_END = 0x10, SAW_ERROR = 0x20 };
enum stream_use { NOT_YET_USED, FOR_BYTES, FOR_WIDE_CHARACTERS, CLOSED };
enum { MOST_PUSHED_BACK = 32 };

typedef struct stream {
    /* These lie where glibc's inline functions look. The null pointers say that the buffer is empty and full, which
     * sends those functions to `__uflow` and `__overflow`. */
    int flags;
    void *buffer_pointers[13];
    int descriptor;
    byte rest_of_glibcs[100];

    /* Tells it from an object that a stub has made up. */
    struct stream *self;
    enum stream_use use;
    int mode, is_unbuffered;
    /* For a stream on memory, which has no descriptor. */
    struct description *memory;
    /* Set while glibc's stream may hold bytes that it has read ahead, or that it has yet to write. */
    struct description *reading;
    struct node *unflushed;
    int pushed_count;
    byte pushed[MOST_PUSHED_BACK];
    struct stream *next;
} FILE;

extern FILE *stdin, *stdout, *stderr;

static void check_open(FILE *stream);
static void settle_use(FILE *stream, enum stream_use use);

static inline void use_for(FILE *stream, enum stream_use use) {
    if (stream->self != stream || stream->use != use) settle_use(stream, use);
}

/* Both give null if the stream cannot be used so, and then set its flags. */
static struct description *start_reading(FILE *stream);
static struct description *start_writing(FILE *stream);
static void meet_end(FILE *stream);

static int next_byte(FILE *stream);
static void push_back(FILE *stream, byte value);
/* Gives whether it has written them. */
static int put_bytes(FILE *stream, const void *bytes, size_t count);

/* Asks whether a transfer fails, and marks the stream if so. */
static inline int transfer_fails(FILE *stream, enum stream_use use) {
    use_for(stream, use);
    if (!call_fails()) return 0;
    stream->flags |= SAW_ERROR;
    return 1;
}

#endif
