/* Small functions that programs take from glibc and libbsd, and that need no system call. */
#include "system.h"

size_t strlcpy(char *to, const char *from, size_t size) {
    size_t length = length_of(from);
    if (size) {
        size_t kept = length < size ? length : size - 1;
        __builtin_memcpy(to, from, kept);
        to[kept] = 0;
    }
    return length;
}

size_t strlcat(char *to, const char *from, size_t size) {
    size_t length = length_within(to, size);
    return length + strlcpy(to + length, from, size - length);
}

void *reallocarray(void *block, size_t count, size_t size) {
    size_t total;
    if (__reachlens_fails(0) || __builtin_mul_overflow(count, size, &total)) return null_with(ENOMEM);
    return realloc(block, total);
}

void *rawmemchr(const void *start, int wanted) { return memchr(start, wanted, NO_LIMIT / 2); }

char *basename(char *path) {
    char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* The length without the slashes at the end, of which a path of slashes alone keeps one. */
static size_t without_last_slashes(const char *path, size_t length) {
    while (length > 1 && path[length - 1] == '/') length--;
    return length;
}

static size_t start_of_last_part(const char *path, size_t end) {
    while (end && path[end - 1] != '/') end--;
    return end;
}

/* What `basename` stands for after libgen.h. */
char *__xpg_basename(char *path) {
    if (!path || !path[0]) return ".";
    size_t length = length_of(path), end = without_last_slashes(path, length);
    if (end == 1 && path[0] == '/') return path + length - 1;
    if (end < length) path[end] = 0;
    return path + start_of_last_part(path, end);
}

char *dirname(char *path) {
    if (!path) return ".";
    size_t length = length_of(path), end = without_last_slashes(path, length);
    size_t start = end == 1 && path[0] == '/' ? length : start_of_last_part(path, end);
    if (!start) return ".";
    end = without_last_slashes(path, start);
    /* Exactly two slashes at the start may mean something else than one. */
    if (start == 2 && path[0] == '/') end = 2;
    path[end] = 0;
    return path;
}
