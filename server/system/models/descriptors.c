/* The table of descriptors, and the calls that read and write through them. */
#include "files.h"

static struct node input_pipe = {.kind = INPUT_PIPE, .permissions = 0600, .links = 1, .number = 3};
static struct node output_pipe = {.kind = OUTPUT_PIPE, .permissions = 0600, .links = 1, .number = 4};
static struct description input_end = {.node = &input_pipe, .flags = O_RDONLY};
static struct description output_end = {.node = &output_pipe, .flags = O_WRONLY};

static struct description *descriptions[MOST_DESCRIPTORS] = {&input_end, &output_end, &output_end};
/* A descriptor that the run has never had may be one that the process has inherited, or that a stub gave. */
static byte has_been_open[MOST_DESCRIPTORS] = {1, 1, 1};
static byte closes_on_exec[MOST_DESCRIPTORS];

static struct description *description_of(int descriptor) {
    if (descriptor < 0) return null_with(EBADF);
    if (descriptor >= MOST_DESCRIPTORS || !has_been_open[descriptor]) {
        unsupported("a file descriptor that the program has not opened");
    }
    return descriptions[descriptor] ? descriptions[descriptor] : null_with(EBADF);
}

static int install(struct description *description, int descriptor) {
    if (descriptor >= MOST_DESCRIPTORS) unsupported("very many open files");
    descriptions[descriptor] = description;
    has_been_open[descriptor] = 1;
    closes_on_exec[descriptor] = 0;
    return descriptor;
}

static int free_descriptor(int least) {
    while (least < MOST_DESCRIPTORS && descriptions[least]) least++;
    return least;
}

static struct node *examined(struct node *node) {
    if (node->kind == INPUT_PIPE && !node->bytes) {
        node->bytes = __reachlens_input(STANDARD_INPUT, "", &node->size);
        if (!node->bytes) node->bytes = __reachlens_reserve(0);
    }
    if (node->kind == OUTPUT_PIPE) __reachlens_rely_on_piped_output();
    if (node->unflushed_stream) depends_on_buffering();
    return node;
}

/* Empty standard input is /dev/null. */
static int is_pipe(struct node *node) {
    return examined(node)->kind == OUTPUT_PIPE || (node->kind == INPUT_PIPE && node->size != 0);
}

static void resize_node(struct node *node, size_t size) {
    if (node->streams_reading_ahead) depends_on_buffering();
    if (size > LARGEST_FILE) unsupported("a very large file");
    size = plain(size);
    size_t old_size = plain(node->size);
    if (!node->is_growable || size < old_size) {
        byte *bytes = __reachlens_reserve(LARGEST_FILE);
        size_t kept = size < old_size ? size : old_size;
        if (kept) __builtin_memcpy(bytes, node->bytes, kept);
        node->bytes = bytes;
        node->is_growable = 1;
    }
    node->size = size;
}

static size_t take_bytes(struct description *from, void *to, size_t count) {
    struct node *node = from->node;
    if (from->offset >= node->size) return 0;
    size_t left = node->size - from->offset;
    if (count > left) count = left;
    size_t start = plain(from->offset), taken = plain(count);
    if (taken) __builtin_memcpy(to, node->bytes + start, taken);
    from->offset = start + taken;
    return count;
}

static void give_bytes(struct description *to, const void *from, size_t count) {
    struct node *node = to->node;
    size_t size = plain(node->size), start = to->flags & O_APPEND ? size : plain(to->offset);
    count = plain(count);
    resize_node(node, start + count > size ? start + count : size);
    __builtin_memcpy(node->bytes + start, from, count);
    to->offset = start + count;
}

static int open_node(struct node *node, int flags) {
    struct description *description = __reachlens_reserve(sizeof *description);
    description->node = node;
    description->flags = flags;
    int descriptor = install(description, free_descriptor(0));
    closes_on_exec[descriptor] = (flags & O_CLOEXEC) != 0;
    return descriptor;
}

static int open_path(const char *path, int flags, unsigned permissions) {
    enum { WITHOUT_EFFECT = O_NOCTTY | O_NONBLOCK | O_CLOEXEC | O_SYNC | O_NOFOLLOW };
    if (flags & ~(O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | WITHOUT_EFFECT) || (flags & O_ACCMODE) == 3) {
        unsupported("this flag of `open`");
    }
    flags = plain(flags);
    int saved = errno, to_change = may_write(flags) || flags & (O_CREAT | O_TRUNC);
    struct node *node = find_node(path, to_change);
    if (!node) {
        if (errno != ENOENT || !(flags & O_CREAT) || !(node = create_node(path, permissions))) return -1;
        errno = saved;
        return open_node(node, flags);
    }
    if ((flags & O_CREAT) && (flags & O_EXCL)) return fail_with(EEXIST);
    if (node->kind == FOLDER && to_change) return fail_with(EISDIR);
    if (node->kind == REGULAR_FILE) {
        unsigned needed = (may_read(flags) ? 0400 : 0) | (may_write(flags) || flags & O_TRUNC ? 0200 : 0);
        if (needed & ~node->permissions) unsupported("a permission that only the superuser has");
        if (flags & O_TRUNC) resize_node(examined(node), 0);
    }
    return open_node(node, flags);
}

#define OPEN(name) \
    int name(const char *path, int flags, ...) { \
        va_list arguments; \
        va_start(arguments, flags); \
        unsigned permissions = flags & O_CREAT ? va_arg(arguments, unsigned) : 0; \
        va_end(arguments); \
        return call_on_path_fails(path) ? -1 : open_path(path, flags, permissions); \
    }

OPEN(open)
OPEN(open64)
ALSO(int, creat, (const char *path, unsigned permissions), open(path, O_WRONLY | O_CREAT | O_TRUNC, permissions))
ALSO(int, creat64, (const char *path, unsigned permissions), creat(path, permissions))

static int close_descriptor(int descriptor) {
    if (!description_of(descriptor)) return -1;
    descriptions[descriptor] = NULL;
    return 0;
}

/* Linux frees the descriptor even if it reports an error. */
int close(int descriptor) {
    int result = close_descriptor(descriptor);
    return call_fails() ? -1 : result;
}

static int copy_descriptor(int from, int to) {
    struct description *description = description_of(from);
    if (!description || to < 0) return fail_with(EBADF);
    if (from == to) return to;
    struct description *replaced = to < MOST_DESCRIPTORS ? descriptions[to] : NULL;
    if (replaced && (replaced->is_read_ahead || replaced->node->unflushed_stream)) depends_on_buffering();
    return install(description, to);
}

int dup(int descriptor) { return call_fails() ? -1 : copy_descriptor(descriptor, free_descriptor(0)); }
int dup2(int from, int to) { return call_fails() ? -1 : copy_descriptor(from, to); }

/* For a transfer that goes past any stream. */
static struct description *usable(int descriptor, int is_write) {
    struct description *description = description_of(descriptor);
    if (!description) return NULL;
    /* A terminal could be both read and written. */
    if (!is_write && description->node->kind == OUTPUT_PIPE) __reachlens_rely_on_piped_output();
    if (!(is_write ? may_write(description->flags) : may_read(description->flags))) return null_with(EBADF);
    if (description->is_read_ahead) depends_on_buffering();
    return description;
}

ssize_t read(int descriptor, void *buffer, size_t count) {
    struct description *from;
    admit_signal();
    if (call_fails() || !(from = usable(descriptor, 0))) return -1;
    struct node *node = examined(from->node);
    if (node->kind == FOLDER) return fail_with(EISDIR);
    if (count > __INT_MAX__) unsupported("a very long read");
    if (node->kind == INPUT_PIPE && plain(count) > 1 && plain(node->size) > 1) {
        if (plain(node->size) > PAGE) unsupported("`read` from a pipe that gets its bytes in several parts");
        __reachlens_rely_on_undivided_input();
    }
    return take_bytes(from, buffer, count);
}

ssize_t write(int descriptor, const void *bytes, size_t count) {
    struct description *to;
    if (call_fails() || !(to = usable(descriptor, 1))) return -1;
    if (!plain(count)) return count;
    __reachlens_access(bytes, count);
    if (to->node->kind == REGULAR_FILE) {
        examined(to->node);
        give_bytes(to, bytes, count);
    }
    return count;
}

/* A description of the same file, at another offset. */
static int at_offset(int descriptor, off_t offset, int is_write, struct description *moved) {
    struct description *description = description_of(descriptor);
    if (offset < 0) return fail_with(EINVAL);
    if (!description) return -1;
    if (is_pipe(description->node)) return fail_with(ESPIPE);
    if (!(is_write ? may_write(description->flags) : may_read(description->flags))) return fail_with(EBADF);
    if (description->node->kind == FOLDER) return fail_with(EISDIR);
    *moved = *description;
    moved->offset = offset;
    return 0;
}

ssize_t pread(int descriptor, void *buffer, size_t count, off_t offset) {
    struct description from;
    if (call_fails() || at_offset(descriptor, offset, 0, &from)) return -1;
    if (count > __INT_MAX__ || offset > __INT_MAX__) unsupported("a very long read");
    return take_bytes(&from, buffer, count);
}

ssize_t pwrite(int descriptor, const void *bytes, size_t count, off_t offset) {
    struct description to;
    if (call_fails() || at_offset(descriptor, offset, 1, &to)) return -1;
    if (!plain(count)) return count;
    __reachlens_access(bytes, count);
    if (to.node->kind == REGULAR_FILE) give_bytes(&to, bytes, count);
    return count;
}

ALSO(ssize_t, pread64, (int descriptor, void *to, size_t count, off_t at), pread(descriptor, to, count, at))
ALSO(ssize_t, pwrite64, (int descriptor, const void *from, size_t count, off_t at), pwrite(descriptor, from, count, at))

static off_t move_offset(struct description *description, off_t offset, int whence) {
    struct node *node = description->node;
    if (whence == 3 || whence == 4 || node->kind == FOLDER) unsupported("this kind of seek");
    if ((unsigned)whence > SEEK_END) return fail_with(EINVAL);
    if (is_pipe(node)) return fail_with(ESPIPE);
    if (node->kind != REGULAR_FILE) return 0;
    /* File systems differ in how far they let a file reach. */
    if (offset > __INT_MAX__) unsupported("a very large file");
    offset += whence == SEEK_END ? node->size : whence == SEEK_CUR ? description->offset : 0;
    if (offset < 0) return fail_with(EINVAL);
    return description->offset = offset;
}

off_t lseek(int descriptor, off_t offset, int whence) {
    struct description *description;
    if (call_fails() || !(description = description_of(descriptor))) return -1;
    if (description->is_read_ahead && description->node->kind == REGULAR_FILE) depends_on_buffering();
    return move_offset(description, offset, whence);
}

ALSO(off_t, lseek64, (int descriptor, off_t offset, int whence), lseek(descriptor, offset, whence))

int ftruncate(int descriptor, off_t size) {
    if (call_fails()) return -1;
    if (size < 0) return fail_with(EINVAL);
    struct description *description = description_of(descriptor);
    if (!description) return -1;
    if (examined(description->node)->kind != REGULAR_FILE || !may_write(description->flags)) return fail_with(EINVAL);
    resize_node(description->node, size);
    return 0;
}

ALSO(int, ftruncate64, (int descriptor, off_t size), ftruncate(descriptor, size))

int fsync(int descriptor) {
    struct description *description;
    if (call_fails() || !(description = description_of(descriptor))) return -1;
    if (description->node->kind == OUTPUT_PIPE) __reachlens_rely_on_piped_output();
    return description->node->kind <= FOLDER ? 0 : fail_with(EINVAL);
}

ALSO(int, fdatasync, (int descriptor), fsync(descriptor))

int isatty(int descriptor) {
    struct description *description = description_of(descriptor);
    if (!description) return 0;
    if (description->node->kind != REGULAR_FILE) examined(description->node);
    errno = ENOTTY;
    return 0;
}

int tcgetattr(int descriptor, void *settings) {
    (void)settings;
    return isatty(descriptor) - 1;
}

int ioctl(int descriptor, unsigned long request, ...) {
    enum { TCGETS = 0x5401, TIOCGWINSZ = 0x5413 };
    if (request != TCGETS && request != TIOCGWINSZ) unsupported("this request of `ioctl`");
    return isatty(descriptor) - 1;
}

int fcntl(int descriptor, int command, ...) {
    enum { F_DUPFD, F_GETFD, F_SETFD };
    struct description *description = description_of(descriptor);
    if (!description) return -1;
    if (command == F_GETFD) return closes_on_exec[descriptor];
    if (command != F_DUPFD && command != F_SETFD) unsupported("this command of `fcntl`");
    va_list arguments;
    va_start(arguments, command);
    int argument = va_arg(arguments, int);
    va_end(arguments);
    if (command == F_DUPFD) return argument < 0 ? fail_with(EINVAL) : install(description, free_descriptor(argument));
    closes_on_exec[descriptor] = argument & 1;
    return 0;
}

/* A mapping is a copy, so it must be one that cannot change the file. */
void *mmap(void *wish, size_t length, int protection, int flags, int descriptor, off_t offset) {
    enum { PROT_READ = 1, PROT_WRITE = 2, MAP_SHARED = 1, MAP_PRIVATE = 2, MAP_ANONYMOUS = 0x20 };
    void *const failed = (void *)-1;
    if (call_fails()) return failed;
    int sharing = flags & ~MAP_ANONYMOUS;
    if (wish || (protection & ~PROT_WRITE) != PROT_READ || (sharing != MAP_SHARED && sharing != MAP_PRIVATE)) {
        unsupported("this kind of mapping");
    }
    if (offset % PAGE) return fail_with(EINVAL), failed;
    struct description *description = NULL;
    if (!(flags & MAP_ANONYMOUS) && !(description = description_of(descriptor))) return failed;
    if (!length) return fail_with(EINVAL), failed;
    if (length > LARGEST_FILE || offset < 0) unsupported("a very large mapping");
    length = (plain(length) + PAGE - 1) / PAGE * PAGE;
    if (!description) return __reachlens_reserve(length);
    if (sharing == MAP_SHARED && protection & PROT_WRITE) unsupported("a mapping that writes to its file");
    if (!may_read(description->flags)) return fail_with(EACCES), failed;
    struct node *node = examined(description->node);
    if (node->kind != REGULAR_FILE) return fail_with(ENODEV), failed;
    /* A later write to the file would show in the mapping. */
    node->streams_reading_ahead++;
    size_t start = plain(offset), size = plain(node->size), held = size > start ? size - start : 0;
    if (held > length) held = length;
    byte *copy = __reachlens_reserve((held + PAGE - 1) / PAGE * PAGE);
    if (held) __builtin_memcpy(copy, node->bytes + start, held);
    return copy;
}

void *mmap64(void *wish, size_t length, int protection, int flags, int descriptor, off_t offset) {
    return mmap(wish, length, protection, flags, descriptor, offset);
}

int munmap(void *start, size_t length) {
    if (!start || start == (void *)-1) unsupported("unmapping what is no mapping");
    return length ? 0 : fail_with(EINVAL);
}
