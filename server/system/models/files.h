/* Files, and the descriptors that lead to them. */
#ifndef REACHLENS_FILES_H
#define REACHLENS_FILES_H

#include "system.h"

enum {
    O_RDONLY = 0, O_WRONLY = 1, O_RDWR = 2, O_ACCMODE = 3, O_CREAT = 0100, O_EXCL = 0200, O_NOCTTY = 0400,
    O_TRUNC = 01000, O_APPEND = 02000, O_NONBLOCK = 04000, O_CLOEXEC = 02000000, O_SYNC = 04010000,
#ifdef __aarch64__
    O_NOFOLLOW = 0100000,
#else
    O_NOFOLLOW = 0400000,
#endif
};
enum { SEEK_SET, SEEK_CUR, SEEK_END };
enum { LARGEST_FILE = 1 << 24, PAGE = 4096, MOST_DESCRIPTORS = 64 };

enum node_kind { REGULAR_FILE, FOLDER, NULL_DEVICE, INPUT_PIPE, OUTPUT_PIPE };

/* A file, whatever names it has. */
struct node {
    enum node_kind kind;
    byte *bytes;
    size_t size;
    /* The bytes have room to grow, unlike those that the world gives. */
    int is_growable;
    unsigned permissions, links, number;

    /* Streams write straight through, where glibc's would buffer. So it must not matter when a buffer is filled or
     * flushed, and these two tell when it would. */
    const void *unflushed_stream;
    int streams_reading_ahead;
};

/* What `open` makes and `dup` shares. */
struct description {
    struct node *node;
    size_t offset;
    int flags;
    /* A stream has read ahead, so the real offset lies further on. */
    int is_read_ahead;
};

/* Each gives null or -1 and sets `errno` if it fails. */
static struct node *find_node(const char *path, int to_change);
static struct node *create_node(const char *path, unsigned permissions);
static struct node *new_node(unsigned permissions);
static struct description *description_of(int descriptor);
static int open_path(const char *path, int flags, unsigned permissions);
static int open_node(struct node *node, int flags);
static int close_descriptor(int descriptor);
static int copy_descriptor(int from, int to);
static off_t move_offset(struct description *description, off_t offset, int whence);

/* Asks whether a call on this path fails. It must if the path is a constant that leads out of the folder. */
static int call_on_path_fails(const char *path);

static void resize_node(struct node *node, size_t size);
/* Both move the offset. The first gives fewer bytes only at the end of the file. */
static size_t take_bytes(struct description *from, void *to, size_t count);
static void give_bytes(struct description *to, const void *from, size_t count);
/* Makes a node ready to have its kind, size and bytes looked at. */
static struct node *examined(struct node *node);

static inline int may_read(int flags) { return (flags & O_ACCMODE) != O_WRONLY; }
static inline int may_write(int flags) { return (flags & O_ACCMODE) != O_RDONLY; }

static inline _Noreturn void depends_on_buffering(void) {
    unsupported("the use of a file while a stream has some of it in its buffer");
}

#endif
