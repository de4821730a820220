/* The "C" locale, which is the only one that every machine has. It translates no message. */
#include "system.h"

char *setlocale(int category, const char *name) {
    enum { LAST_CATEGORY = 12 };
    if ((unsigned)category > LAST_CATEGORY) return null_with(EINVAL);
    if (name && !name[0]) follow_locale_variables();
    else if (name && !is_same_text(name, "C") && !is_same_text(name, "POSIX")) unsupported("a locale other than \"C\"");
    return "C";
}

struct lconv {
    const char *texts[10];
    char numbers[14];
};

struct lconv *localeconv(void) {
    static struct lconv conventions = {{".", [1 ... 9] = ""}, {[0 ... 13] = (char)-1 < 0 ? 127 : 255}};
    return &conventions;
}

char *nl_langinfo(int item) {
    enum { CODESET = 14, RADIXCHAR = 0x10000, THOUSEP, FIRST_OF_TIME = 0x20000, YESEXPR = 0x50000, NOEXPR };
    static char *const of_time[] = {
        "Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat",
        "Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday",
        "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
        "January", "February", "March", "April", "May", "June", "July", "August", "September", "October",
        "November", "December", "AM", "PM", "%a %b %e %H:%M:%S %Y", "%m/%d/%y", "%H:%M:%S", "%I:%M:%S %p",
    };
    switch (item) {
    case CODESET: return "ANSI_X3.4-1968";
    case RADIXCHAR: return ".";
    case THOUSEP: return "";
    case YESEXPR: return "^[yY]";
    case NOEXPR: return "^[nN]";
    }
    unsigned index = (unsigned)item - FIRST_OF_TIME;
    if (index >= sizeof of_time / sizeof *of_time) unsupported("this item of `nl_langinfo`");
    return of_time[index];
}

int rpmatch(const char *answer) { return (answer[0] | 32) == 'y' ? 1 : (answer[0] | 32) == 'n' ? 0 : -1; }

#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wunused-parameter"

char *gettext(char *message) { return message; }
char *dgettext(const char *domain, char *message) { return message; }
char *dcgettext(const char *domain, char *message, int category) { return message; }
char *ngettext(char *one, char *many, unsigned long count) { return count == 1 ? one : many; }
char *dngettext(const char *domain, char *one, char *many, unsigned long count) { return ngettext(one, many, count); }

char *dcngettext(const char *domain, char *one, char *many, unsigned long count, int category) {
    return ngettext(one, many, count);
}

char *bindtextdomain(const char *domain, char *folder) {
    if (!folder) unsupported("asking where messages are kept");
    return domain && domain[0] ? folder : NULL;
}

char *bind_textdomain_codeset(const char *domain, char *codeset) { return bindtextdomain(domain, codeset); }

#pragma clang diagnostic pop

char *textdomain(const char *domain) {
    static char *current = "messages";
    if (domain) current = domain[0] ? lasting_copy(domain, plain_length(domain)) : "messages";
    return current;
}
