/* The start and the end of the process. */
#include "system.h"

char *program_invocation_name = "", *program_invocation_short_name = "";
char *__progname = "";

static void start_process(char *name) {
    char *last_part = name;
    for (char *at = name; plain(*at); at++) {
        if (plain(*at) == '/') last_part = at + 1;
    }
    program_invocation_name = name;
    program_invocation_short_name = __progname = last_part;
    errno = 0;
}

void __reachlens_start(int count, char **words) {
    (void)count;
    start_process(words[0]);
}

void __reachlens_start_with_environment(int count, char **words, char **settings) {
    (void)count;
    start_process(words[0]);
    __reachlens_rely_on_clean_environment();
    environ = first_environ = settings;
}

struct exit_handler {
    struct exit_handler *next;
    procedure *simple;
    void (*with_status)(int, void *);
    void *argument;
};

static struct exit_handler *exit_handlers;

static int add_exit_handler(struct exit_handler handler) {
    handler.next = exit_handlers;
    exit_handlers = __reachlens_reserve(sizeof handler);
    *exit_handlers = handler;
    return 0;
}

int atexit(procedure *handler) { return add_exit_handler((struct exit_handler){.simple = handler}); }

int on_exit(void (*handler)(int, void *), void *argument) {
    return add_exit_handler((struct exit_handler){.with_status = handler, .argument = argument});
}

static void run_exit_handlers(int status) {
    while (exit_handlers) {
        struct exit_handler *handler = exit_handlers;
        exit_handlers = handler->next;
        if (handler->simple) handler->simple();
        else handler->with_status(status, handler->argument);
    }
}

void exit(int status) {
    static int have_destructors_started;
    run_exit_handlers(status);
    if (!have_destructors_started) {
        have_destructors_started = 1;
        procedure *destructor;
        for (size_t i = 0; (destructor = __reachlens_destructor(i)); i++) destructor();
        run_exit_handlers(status);
    }
    _exit(status);
}

/* `main` has returned. */
void __reachlens_exit(int status) { exit(status); }

/* A stub's stream would be of no use to the other models. */
void *popen(const char *command, const char *mode) {
    (void)command, (void)mode;
    unsupported("starting another program");
}
