#include "observe.h"
#include <err.h>
#include <error.h>
#include <langinfo.h>
#include <libgen.h>
#include <libintl.h>
#include <locale.h>
#include <signal.h>
#include <wchar.h>
#include <wctype.h>

static void use_variables(void) {
    char *name = ONE_OF(char *, "A", "EMPTY", "B", "AB");
    switch (below(6)) {
    case 0: NOTE_CALL(setenv(below(4) ? name : ONE_OF(char *, "", "A=B"), "set", below(2))); break;
    case 1: NOTE_CALL(unsetenv(below(4) ? name : "")); break;
    case 2: NOTE_CALL(putenv(ONE_OF(char *, "A=put", "B=", "AB"))); break;
    default: NOTE_TEXT(getenv(name));
    }
}

static void on_signal(int number) { NOTE(number); }
static void on_signal_with_details(int number, siginfo_t *details, void *context) { NOTE(details->si_signo + number); }

static void use_signals(void) {
    int number = ONE_OF(int, SIGCHLD, SIGWINCH, SIGCHLD, SIGWINCH, SIGKILL, 0, 32, 65);
    struct sigaction new = {.sa_sigaction = on_signal_with_details, .sa_flags = SA_SIGINFO}, old;
    sigset_t set, previous;
    switch (below(5)) {
    case 0: NOTE(signal(number, below(2) ? on_signal : SIG_IGN) == on_signal); break;
    case 1:
        if (below(2)) new.sa_flags |= SA_RESETHAND;
        if (!NOTE_CALL(sigaction(number, &new, &old))) NOTE(old.sa_handler == SIG_DFL), NOTE(old.sa_flags);
        break;
    case 2:
        sigemptyset(&set);
        NOTE_CALL(sigaddset(&set, number == SIGWINCH ? 0 : number));
        NOTE_CALL(sigprocmask(below(3), &set, &previous));
        NOTE(sigismember(&previous, SIGCHLD));
        break;
    default: NOTE_CALL(raise(below(2) ? SIGCHLD : SIGWINCH));
    }
}

static void use_paths(void) {
    char path[8] = {0}, copy[8];
    for (int i = below(7); i--;) path[i] = "//a."[below(4)];
    NOTE_TEXT(dirname(strcpy(copy, path)));
    NOTE_TEXT(basename(strcpy(copy, path)));
}

static void use_wide_characters(FILE *stream) {
    int character = ONE_OF(int, 0, 'a', 'Z', '5', ' ', '\t', '~', 127, 128, 0xE9, 0x2003, -1, below(128));
    char bytes[4] = {'a', character, 'b'};
    wchar_t wide[8] = {1, 1, 1, 1}, text[] = {'a', character, 'b', 0};
    NOTE_CALL(mbtowc(wide, bytes + 1, 2)), NOTE(wide[0]);
    NOTE_CALL(mbrtowc(wide, bytes + 1, below(2), &(mbstate_t){0}));
    NOTE_CALL(mbstowcs(below(2) ? wide : NULL, bytes, below(5)));
    NOTE_CALL(wcstombs(below(2) ? (char[8]){0} : NULL, text, 1 + below(4)));
    NOTE_CALL(wctomb((char[8]){0}, character));
    NOTE(btowc(character)), NOTE(wctob(character)), NOTE(wcwidth(character)), NOTE(wcswidth(text, 3));
    NOTE(!iswalpha(character) + 2 * !iswspace(character) + 4 * !iswcntrl(character) + 8 * !iswprint(character));
    NOTE(towlower(character)), NOTE(towupper(character));
    NOTE(wcslen(wcscat(wcscpy(wide, text), L"c"))), NOTE(wcscmp(wide, L"aZbc") > 0), NOTE(!wcschr(wide, 'b'));
    if (below(2)) NOTE(getwc(stream));
    else if (NOTE(fgetws(wide, 2 + below(6), stream) != NULL)) NOTE(wcslen(wide));
    NOTE(feof(stream) + 2 * ferror(stream));
}

static void use_locale(void) {
    NOTE_TEXT(setlocale(LC_ALL, ONE_OF(char *, "", "C", "POSIX", NULL)));
    NOTE_TEXT(nl_langinfo(ONE_OF(int, CODESET, RADIXCHAR, THOUSEP, YESEXPR, NOEXPR)));
    NOTE_TEXT(nl_langinfo(ABDAY_1 + below(44)));
    NOTE_TEXT(localeconv()->decimal_point), NOTE_TEXT(localeconv()->negative_sign), NOTE(localeconv()->int_n_sign_posn);
    NOTE_TEXT(textdomain(ONE_OF(char *, "", "domain", NULL)));
    NOTE_TEXT(gettext("message")), NOTE_TEXT(ngettext("one", "many", below(3)));
    NOTE(MB_CUR_MAX), NOTE(rpmatch(ONE_OF(char *, "", "yes", "No", "x")));
    NOTE_TEXT(strerror(below(41)));
}

static void first_at_exit(void) { NOTE(1); }
static void second_at_exit(int status, void *text) { NOTE(status), NOTE_TEXT(text), atexit(first_at_exit); }

static int order;
__attribute__((constructor)) static void construct_last(void) { order = order * 10 + 3; }
__attribute__((constructor(300))) static void construct_second(void) { order = order * 10 + 2; }
__attribute__((constructor(200))) static void construct_first(void) { order = order * 10 + 1; }
__attribute__((destructor(200))) static void destroy_last(void) { NOTE(200); }
__attribute__((destructor)) static void destroy_second(void) { NOTE(2); }
__attribute__((destructor)) static void destroy_first(void) { NOTE(1); }

static void play(void) {
    FILE *stream = fopen("a", "r");
    NOTE(order), NOTE_TEXT(program_invocation_name), NOTE_TEXT(program_invocation_short_name);
    atexit(first_at_exit), on_exit(second_at_exit, "second");
    for (int round = 0; round < 10; round++) {
        use_variables(), use_variables(), use_signals(), use_signals(), use_paths(), use_wide_characters(stream);
    }
    use_locale();
    error(0, ENOENT, "%s", "one"), warn("%d", 2), perror("three"), NOTE(error_message_count);
    if (below(2)) errx(0, "the %s", "end");
}
