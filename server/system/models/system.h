/* What the models of the operating system share.
 *
 * They do what glibc 2.36 does on 64-bit Linux, in this world:
 * - The working folder is new, and holds only the program and the scenario's files. The umask is 022.
 * - The environment holds only the scenario's variables.
 * - Standard input is a pipe, or /dev/null if it is empty. Standard output and standard error are one pipe.
 * - No signal is ignored or blocked at the start.
 * Where a result would depend on anything else, the run ends as unsupported.
 *
 * The search sees each comparison of a byte that comes from the inputs, and tries to flip it. So the models compare
 * such bytes only where the program's course hangs on it, and use `plain` numbers for their own bookkeeping.
 *
 * Every definition that a program can use starts at the margin, where the front end looks for its name. */
#ifndef REACHLENS_SYSTEM_H
#define REACHLENS_SYSTEM_H

#include "primitives.h"

typedef long ssize_t;
typedef long off_t;

void *realloc(void *block, size_t size);
void free(void *block);
_Noreturn void _exit(int status);
_Noreturn void abort(void);
_Noreturn void exit(int status);

enum {
    EPERM = 1, ENOENT = 2, ESRCH = 3, EINTR = 4, EIO = 5, EBADF = 9, EAGAIN = 11, EACCES = 13, EBUSY = 16,
    EEXIST = 17, ENODEV = 19, ENOTDIR = 20, EISDIR = 21, ENOTTY = 25, ESPIPE = 29, EDEADLK = 35,
    ENAMETOOLONG = 36, EOVERFLOW = 75, EILSEQ = 84, ETIMEDOUT = 110,
};

struct timespec {
    long seconds, nanoseconds;
};

/* Gives a function a second name, such as the one for large files. */
#define ALSO(type, name, parameters, call) \
    type name parameters { return call; }

static inline _Noreturn void unsupported(const char *what) {
    __reachlens_unsupported(what);
    __builtin_unreachable();
}

/* The same number, which the search no longer traces back to the inputs. */
#define plain(number) __reachlens_usually(number)

static inline int fail_with(int error) {
    errno = error;
    return -1;
}

static inline void *null_with(int error) {
    errno = error;
    return NULL;
}

static inline int call_fails(void) {
    if (!__reachlens_fails(0)) return 0;
    errno = EIO;
    return 1;
}

static inline size_t plain_length(const char *text) { return __reachlens_span(text, 0, NO_LIMIT); }

/* Whether `text` is exactly the `length` bytes at `other`. */
static inline int is_plainly(const char *text, const char *other, size_t length) {
    if (plain_length(text) != length) return 0;
    for (size_t i = 0; i < length; i++) {
        if (plain(text[i] != other[i])) return 0;
    }
    return 1;
}

static inline int is_same_text(const char *a, const char *b) { return is_plainly(a, b, plain_length(b)); }

static inline char *lasting_copy(const char *text, size_t length) {
    char *copy = __reachlens_reserve(length + 1);
    __builtin_memcpy(copy, text, length);
    return copy;
}

extern char *program_invocation_short_name;
char *getenv(const char *name);

/* Notes that the program takes its locale from the environment. */
static void follow_locale_variables(void);

/* Lets a signal from outside arrive now, if the program handles any. Gives whether one did. */
static int admit_signal(void);

/* Reads the arguments that a format names, as printing does, and formats nothing. */
static void skim_format(const char *format, va_list arguments);

#endif
