/* The calls that tell and change a file's attributes. */
#include "files.h"

struct stat {
    u64 device, number;
#ifdef __x86_64__
    u64 links;
    unsigned mode, owner, group, padding;
    u64 special_device;
    long size, block_size, blocks;
    struct timespec times[3];
    long reserved[3];
#else
    unsigned mode, links, owner, group;
    u64 special_device, padding;
    long size;
    int block_size, more_padding;
    long blocks;
    struct timespec times[3];
    int reserved[2];
#endif
};

enum { S_IFIFO = 0010000, S_IFCHR = 0020000, S_IFDIR = 0040000, S_IFREG = 0100000 };

/* The numbers of the device and the file are made up, and serve to tell whether two files are the same. */
static int describe_node(struct node *node, struct stat *status) {
    if (!node) return -1;
    if (examined(node)->kind == INPUT_PIPE && !is_pipe(node)) node = &null_device;
    u64 unknown = __reachlens_unknown();
    *status = (struct stat){.device = 1, .number = node->number, .links = node->links, .block_size = PAGE};
    status->owner = status->group = status->blocks = unknown;
    for (int i = 0; i < 3; i++) status->times[i] = (struct timespec){unknown, unknown};
    switch (node->kind) {
    case REGULAR_FILE:
        status->mode = S_IFREG | node->permissions;
        status->size = node->size;
        break;
    case FOLDER:
        status->mode = S_IFDIR | 0755;
        status->links = status->size = unknown;
        break;
    case NULL_DEVICE:
        status->mode = S_IFCHR | node->permissions;
        status->special_device = 0x103;
        break;
    default: status->mode = S_IFIFO | node->permissions;
    }
    return 0;
}

/* Both give null if the call fails. */
static struct node *node_at(const char *path, int to_change) {
    return call_on_path_fails(path) ? NULL : find_node(path, to_change);
}

static struct node *node_behind(int descriptor) {
    struct description *description = call_fails() ? NULL : description_of(descriptor);
    return description ? description->node : NULL;
}

int stat(const char *path, struct stat *status) { return describe_node(node_at(path, 0), status); }
int fstat(int descriptor, struct stat *status) { return describe_node(node_behind(descriptor), status); }

ALSO(int, lstat, (const char *path, struct stat *status), stat(path, status))
ALSO(int, stat64, (const char *path, struct stat *status), stat(path, status))
ALSO(int, lstat64, (const char *path, struct stat *status), stat(path, status))
ALSO(int, fstat64, (int descriptor, struct stat *status), fstat(descriptor, status))

static int may_change(struct node *node) {
    if (node && node->kind != REGULAR_FILE) unsupported("changing the attributes of what is no regular file");
    return node != NULL;
}

static int set_permissions(struct node *node, unsigned permissions) {
    if (!may_change(node)) return -1;
    node->permissions = permissions & 07777;
    return 0;
}

int chmod(const char *path, unsigned permissions) { return set_permissions(node_at(path, 1), permissions); }
int fchmod(int descriptor, unsigned permissions) { return set_permissions(node_behind(descriptor), permissions); }

/* An id that the run does not know has come from `stat`, so it is the one that the file has already. */
static int keeps_id(unsigned id) { return !__reachlens_is_known(id) || id == ~0u; }

static int set_owner(struct node *node, unsigned owner, unsigned group) {
    if (!may_change(node)) return -1;
    if (!keeps_id(owner) || !keeps_id(group) || node->permissions & 06000) unsupported("giving a file away");
    return 0;
}

int chown(const char *path, unsigned owner, unsigned group) { return set_owner(node_at(path, 1), owner, group); }
int fchown(int descriptor, unsigned owner, unsigned group) { return set_owner(node_behind(descriptor), owner, group); }

/* A run never knows a file's times, so it need not keep them. */
int utime(const char *path, const long times[2]) {
    if (times) __reachlens_access(times, 2 * sizeof *times);
    return may_change(node_at(path, 1)) - 1;
}

int utimes(const char *path, const struct timespec times[2]) {
    if (times) __reachlens_access(times, 2 * sizeof *times);
    return may_change(node_at(path, 1)) - 1;
}
