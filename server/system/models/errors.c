/* The texts of errors, and the functions that report them on standard error. */
#include "format.h"
#include "streams.h"

static const char *const error_texts[] = {
    [0] = "Success",
    [1] = "Operation not permitted",
    [2] = "No such file or directory",
    [3] = "No such process",
    [4] = "Interrupted system call",
    [5] = "Input/output error",
    [6] = "No such device or address",
    [7] = "Argument list too long",
    [8] = "Exec format error",
    [9] = "Bad file descriptor",
    [10] = "No child processes",
    [11] = "Resource temporarily unavailable",
    [12] = "Cannot allocate memory",
    [13] = "Permission denied",
    [14] = "Bad address",
    [15] = "Block device required",
    [16] = "Device or resource busy",
    [17] = "File exists",
    [18] = "Invalid cross-device link",
    [19] = "No such device",
    [20] = "Not a directory",
    [21] = "Is a directory",
    [22] = "Invalid argument",
    [23] = "Too many open files in system",
    [24] = "Too many open files",
    [25] = "Inappropriate ioctl for device",
    [26] = "Text file busy",
    [27] = "File too large",
    [28] = "No space left on device",
    [29] = "Illegal seek",
    [30] = "Read-only file system",
    [31] = "Too many links",
    [32] = "Broken pipe",
    [33] = "Numerical argument out of domain",
    [34] = "Numerical result out of range",
    [35] = "Resource deadlock avoided",
    [36] = "File name too long",
    [37] = "No locks available",
    [38] = "Function not implemented",
    [39] = "Directory not empty",
    [40] = "Too many levels of symbolic links",
    [61] = "No data available",
    [75] = "Value too large for defined data type",
    [84] = "Invalid or incomplete multibyte or wide character",
    [95] = "Operation not supported",
    [98] = "Address already in use",
    [104] = "Connection reset by peer",
    [110] = "Connection timed out",
    [111] = "Connection refused",
};

char *strerror(int error) {
    unsigned number = plain(error);
    if (number >= sizeof error_texts / sizeof *error_texts || !error_texts[number]) {
        unsupported("the text of a rare error");
    }
    return (char *)error_texts[number];
}

char *strerror_r(int error, char *buffer, size_t size) {
    (void)buffer, (void)size;
    return strerror(error);
}

/* What `strerror_r` stands for without _GNU_SOURCE. */
int __xpg_strerror_r(int error, char *buffer, size_t size) {
    return (size_t)snprintf(buffer, size, "%s", strerror(error)) < size ? 0 : ERANGE;
}

static void report(const char *format, va_list arguments) {
    check_open(stderr);
    if (description_under(stderr)->node->kind == REGULAR_FILE) unsupported("an error message that goes to a file");
    if (format) skim_format(format, arguments);
}

#define REPORT() \
    va_list arguments; \
    va_start(arguments, format); \
    report(format, arguments); \
    va_end(arguments)

void vwarn(const char *format, va_list arguments) { report(format, arguments); }
void vwarnx(const char *format, va_list arguments) { report(format, arguments); }
void warn(const char *format, ...) { REPORT(); }
void warnx(const char *format, ...) { REPORT(); }
void perror(const char *text) { warnx(text ? "%s" : NULL, text); }

void verr(int status, const char *format, va_list arguments) {
    report(format, arguments);
    exit(status);
}

void verrx(int status, const char *format, va_list arguments) { verr(status, format, arguments); }

void err(int status, const char *format, ...) {
    REPORT();
    exit(status);
}

void errx(int status, const char *format, ...) {
    REPORT();
    exit(status);
}

unsigned error_message_count;

static void finish_error(int status) {
    flush_output(stdout);
    error_message_count++;
    if (status) exit(status);
}

void error(int status, int number, const char *format, ...) {
    (void)number;
    REPORT();
    finish_error(status);
}

void error_at_line(int status, int number, const char *file, unsigned line, const char *format, ...) {
    (void)number, (void)line;
    if (file) plain_length(file);
    REPORT();
    finish_error(status);
}
