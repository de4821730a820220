#include "observe.h"
#include <sys/ioctl.h>
#include <utime.h>

static int highest = 2;

static const char *some_path(void) {
    return below(6) ? ONE_OF(char *, "a", "b", "c", "./a", "d") : ONE_OF(char *, "", ".//b");
}

/* Some of these cannot be changed. */
static const char *any_path(void) {
    return below(4) ? some_path() : ONE_OF(char *, ".", "/dev/null", "a/x", "none/x", "b/");
}

static void opened(int descriptor) {
    if (descriptor > highest) highest = descriptor;
}

static void note_status(int result, const struct stat *status) {
    if (result) return;
    NOTE(status->st_mode & S_IFMT);
    if (!S_ISREG(status->st_mode)) return;
    NOTE(status->st_mode);
    NOTE(status->st_size);
    NOTE(status->st_nlink);
}

static void use_path(void) {
    struct stat status;
    const char *path = some_path();
    int flags = below(3) | ONE_OF(int, 0, 0, O_CREAT, O_CREAT | O_EXCL, O_CREAT | O_TRUNC, O_APPEND, O_CLOEXEC);
    switch (below(14)) {
    case 0: NOTE_CALL(unlink(path)); break;
    case 1: NOTE_CALL(rename(path, some_path())); break;
    case 2: path = any_path(), NOTE_CALL(access(path, below(8))); break;
    case 3: note_status(NOTE_CALL(stat(any_path(), &status)), &status); break;
    case 4: NOTE_CALL(chmod(path, ONE_OF(int, 0600, 0755, 0666))); break;
    case 5: NOTE_CALL(readlink(any_path(), (char[8]){0}, 8)); break;
    case 6: opened(NOTE_CALL(open(any_path(), O_RDONLY))); break;
    case 7: opened(NOTE_CALL(mkstemp(below(2) ? (char[]){"tXXXXXX"} : (char[]){"tXXXXX"}))); break;
    case 8:
        if (NOTE_CALL(lstat(path, &status))) break;
        NOTE_CALL(chown(path, status.st_uid, status.st_gid));
        NOTE_CALL(utime(path, &(struct utimbuf){status.st_atime, status.st_mtime}));
        break;
    default: opened(NOTE_CALL(open(path, flags, 0666)));
    }
}

static void use_as_stream(int descriptor) {
    FILE *stream;
    if (descriptor < 3 || !NOTE_POINTER(stream = fdopen(descriptor, ONE_OF(char *, "r", "w", "a", "r+")))) return;
    if (below(2)) NOTE_CALL(fputs("streamed", stream));
    else while (NOTE(getc(stream)) != EOF) continue;
    NOTE_CALL(fclose(stream));
}

static void use_descriptor(int descriptor) {
    char buffer[64];
    struct stat status;
    long count = below(12), offset = (long)below(20) - 4;
    char *mapping;
    switch (below(18)) {
    case 0: if (descriptor != 1 && descriptor != 2) NOTE_CALL(close(descriptor)); break;
    case 1: opened(NOTE_CALL(dup(descriptor))); break;
    case 2: opened(NOTE_CALL(dup2(descriptor, 3 + below(highest - 1)))); break;
    case 3: case 4: NOTE_CALL(lseek(descriptor, offset, below(3))); break;
    case 5: note_status(NOTE_CALL(fstat(descriptor, &status)), &status); break;
    case 6: NOTE_CALL(isatty(descriptor) - 1), NOTE_CALL(ioctl(descriptor, TIOCGWINSZ, buffer)); break;
    case 7: NOTE_CALL(ftruncate(descriptor, offset)); break;
    case 8: NOTE_BYTES(buffer, NOTE_CALL(pread(descriptor, buffer, count, offset))); break;
    case 9: NOTE_CALL(pwrite(descriptor, "put in place", count, offset)); break;
    case 10: NOTE_CALL(fcntl(descriptor, F_GETFD)); break;
    case 11: use_as_stream(descriptor); break;
    case 12:
        if (below(4) || fstat(descriptor, &status) || !S_ISREG(status.st_mode)) break;
        mapping = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        if (NOTE(mapping == MAP_FAILED)) NOTE(errno);
        else NOTE_BYTES(mapping, status.st_size + 1);
        break;
    case 13: case 14: NOTE_CALL(write(descriptor, "written bytes", count)); break;
    default: NOTE_BYTES(buffer, NOTE_CALL(read(descriptor, buffer, count)));
    }
}

static void play(void) {
    for (int round = 0; round < 50; round++) {
        if (!below(3)) use_path();
        else use_descriptor(highest > 2 && below(4) ? 3 + (int)below(highest - 2) : (int)below(4) - 1);
    }
}
