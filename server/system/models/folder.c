/* The working folder, and the calls that take a path.
 *
 * No run gets to change anything outside the folder, so a command that repeats it is safe to paste. */
#include "files.h"

enum { LONGEST_NAME = 255 };

struct folder_entry {
    struct folder_entry *next;
    const char *name;
    /* Null while no file has the name. */
    struct node *node;
};

static struct folder_entry *folder_entries;
static struct node working_folder = {.kind = FOLDER, .number = 1};
static struct node null_device = {.kind = NULL_DEVICE, .permissions = 0666, .links = 1, .number = 2};
static unsigned last_node_number = 10, creation_mask = 022;

static struct node *new_node(unsigned permissions) {
    struct node *node = __reachlens_reserve(sizeof *node);
    node->permissions = permissions & ~creation_mask & 07777;
    node->number = ++last_node_number;
    return node;
}

static struct folder_entry *new_entry(const char *name, size_t length) {
    struct folder_entry *entry = __reachlens_reserve(sizeof *entry);
    *entry = (struct folder_entry){folder_entries, lasting_copy(name, length), NULL};
    return folder_entries = entry;
}

static struct folder_entry *entry_named(const char *name, size_t length) {
    struct folder_entry *entry = folder_entries;
    while (entry && !is_plainly(entry->name, name, length)) entry = entry->next;
    if (entry) return entry;
    if (is_plainly(program_invocation_short_name, name, length)) unsupported("the program's own file");
    entry = new_entry(name, length);
    size_t size;
    byte *bytes = __reachlens_input(FILE_INPUT, entry->name, &size);
    if (bytes) {
        entry->node = new_node(0);
        entry->node->bytes = bytes;
        entry->node->size = size;
        entry->node->permissions = 0644;
        entry->node->links = 1;
    }
    return entry;
}

/* Skips each leading "./". */
static const char *within_folder(const char *path) {
    while (plain(path[0]) == '.' && plain(path[1]) == '/' && plain(path[2])) {
        path += 2;
        while (plain(path[0]) == '/' && plain(path[1])) path++;
    }
    return path;
}

static int leaves_folder(const char *path) {
    path = within_folder(path);
    if (plain(path[0]) == '/') return !is_same_text(path, "/dev/null");
    return is_plainly("..", path, __reachlens_span(path, '/', NO_LIMIT));
}

static int call_on_path_fails(const char *path) {
    NOT_NULL(path);
    admit_signal();
    if (!leaves_folder(path)) return call_fails();
    if (!__reachlens_is_constant(path)) unsupported("a path outside the working folder");
    errno = ENOENT;
    return __reachlens_fails(1);
}

/* Null for the paths that can name no file of the folder, with `errno` set. */
static struct folder_entry *entry_at(const char *path, int to_change) {
    path = within_folder(path);
    size_t length = __reachlens_span(path, '/', NO_LIMIT);
    int has_folder = plain(path[length]) != 0;
    if (leaves_folder(path) || is_plainly(".", path, length) || (has_folder && (to_change || !length))) {
        unsupported("a path outside the working folder");
    }
    if (!length) return null_with(ENOENT);
    if (length > LONGEST_NAME) return null_with(ENAMETOOLONG);
    struct folder_entry *entry = entry_named(path, length);
    return has_folder ? null_with(entry->node ? ENOTDIR : ENOENT) : entry;
}

static struct node *find_node(const char *path, int to_change) {
    if (is_same_text(path, "/dev/null")) return &null_device;
    if (is_same_text(path, ".") || is_same_text(path, "./")) return &working_folder;
    struct folder_entry *entry = entry_at(path, to_change);
    if (!entry) return NULL;
    return entry->node ? entry->node : null_with(ENOENT);
}

static struct node *create_node(const char *path, unsigned permissions) {
    struct folder_entry *entry = entry_at(path, 1);
    if (!entry) return NULL;
    entry->node = new_node(permissions);
    entry->node->links = 1;
    return entry->node;
}

unsigned umask(unsigned mask) {
    unsigned old = creation_mask;
    creation_mask = mask & 0777;
    return old;
}

static struct folder_entry *existing_entry(const char *path) {
    struct folder_entry *entry = entry_at(path, 1);
    return entry && !entry->node ? null_with(ENOENT) : entry;
}

int unlink(const char *path) {
    if (call_on_path_fails(path)) return -1;
    struct folder_entry *entry = existing_entry(path);
    if (!entry) return -1;
    entry->node->links--;
    entry->node = NULL;
    return 0;
}

ALSO(int, remove, (const char *path), unlink(path))

int rename(const char *old, const char *new) {
    if (call_on_path_fails(leaves_folder(new) ? new : old)) return -1;
    /* The new name is checked first, so that no run passes an unsafe one to a call that happens to fail. */
    struct folder_entry *to = entry_at(new, 1);
    struct folder_entry *from = existing_entry(old);
    if (!from || !to) return -1;
    if (from == to) return 0;
    if (to->node) to->node->links--;
    to->node = from->node;
    from->node = NULL;
    return 0;
}

ssize_t readlink(const char *path, char *buffer, size_t size) {
    (void)buffer;
    if (call_on_path_fails(path)) return -1;
    return !size || find_node(path, 0) ? fail_with(EINVAL) : -1;
}

int access(const char *path, int wanted) {
    if (call_on_path_fails(path)) return -1;
    if (wanted & ~7) return fail_with(EINVAL);
    struct node *node = find_node(path, 0);
    if (!node) return -1;
    if (node->kind == FOLDER || !(wanted & ~(node->permissions >> 6))) return 0;
    if ((wanted & 1) && !(node->permissions & 0111)) return fail_with(EACCES);
    unsupported("a permission that only the superuser has");
}

/* The real name is random, and is that of no other file. */
int mkstemp(char *name) {
    static unsigned made;
    if (leaves_folder(name)) unsupported("a path outside the working folder");
    if (call_fails()) return -1;
    size_t length = plain_length(name);
    if (length < 6 || !is_same_text(name + length - 6, "XXXXXX")) return fail_with(EINVAL);
    __builtin_memcpy(name + length - 6, "tMpZ", 4);
    name[length - 2] = 'a' + made / 26 % 26;
    name[length - 1] = 'a' + made++ % 26;
    const char *own_part = within_folder(name);
    new_entry(own_part, plain_length(own_part));
    return open_path(name, O_RDWR | O_CREAT | O_EXCL, 0600);
}

ALSO(int, mkstemp64, (char *name), mkstemp(name))
