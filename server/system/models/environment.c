/* The environment's variables. The world is asked for each when the program first names it. */
#include "system.h"

struct variable {
    struct variable *next;
    const char *name;
    /* Null while it is not set. */
    char *value;
};

static struct variable *variables;
static int is_environment_cleared, follows_locale_variables;

/* Both are null unless the program can see the whole environment. The functions here do not keep it up to date. */
char **environ;
static char **first_environ;

static int has_prefix(const char *text, const char *prefix) {
    return is_plainly(prefix, text, __reachlens_span(text, 0, plain_length(prefix)));
}

/* Only the "C" locale is modelled, and which others exist depends on the machine. */
static void check_locale_variables(void) {
    if (!follows_locale_variables) return;
    for (struct variable *variable = variables; variable; variable = variable->next) {
        const char *value = variable->value;
        if (!value || !(has_prefix(variable->name, "LC_") || is_same_text(variable->name, "LANG"))) continue;
        if (plain(value[0]) && !is_same_text(value, "C") && !is_same_text(value, "POSIX")) {
            unsupported("a locale other than \"C\"");
        }
    }
}

static void follow_locale_variables(void) {
    __reachlens_rely_on_clean_environment();
    follows_locale_variables = 1;
    check_locale_variables();
}

static struct variable *variable_named(const char *name, size_t length, int wants_value) {
    if (environ != first_environ || (first_environ && !wants_value)) unsupported("a change of `environ`");
    struct variable *variable = variables;
    while (variable && !is_plainly(variable->name, name, length)) variable = variable->next;
    if (variable) return variable;
    variable = __reachlens_reserve(sizeof *variable);
    *variable = (struct variable){variables, lasting_copy(name, length), NULL};
    variables = variable;
    if (!wants_value || is_environment_cleared) return variable;
    if (has_prefix(variable->name, "LD_")) {
        /* The loader would act on it before the program starts. */
        __reachlens_rely_on_clean_environment();
        return variable;
    }
    variable->value = __reachlens_input(VARIABLE_INPUT, variable->name, NULL);
    check_locale_variables();
    return variable;
}

/* The length of a valid name, or 0. */
static size_t name_length(const char *name) {
    size_t length = name ? __reachlens_span(name, '=', NO_LIMIT) : 0;
    return length && plain(name[length]) ? 0 : length;
}

char *getenv(const char *name) {
    NOT_NULL(name);
    size_t length = name_length(name);
    if (!length && plain(name[0])) unsupported("a variable's name with `=` in it");
    return length ? variable_named(name, length, 1)->value : NULL;
}

ALSO(char *, secure_getenv, (const char *name), getenv(name))

int setenv(const char *name, const char *value, int overwrites) {
    size_t length = name_length(name);
    if (!length) return fail_with(EINVAL);
    if (__reachlens_fails(0)) return fail_with(ENOMEM);
    struct variable *variable = variable_named(name, length, !overwrites);
    if (!overwrites && variable->value) return 0;
    variable_named(name, length, 0)->value = lasting_copy(value, length_of(value));
    return 0;
}

int unsetenv(const char *name) {
    size_t length = name_length(name);
    if (!length) return fail_with(EINVAL);
    variable_named(name, length, 0)->value = NULL;
    return 0;
}

int putenv(char *assignment) {
    size_t length = __reachlens_span(assignment, '=', NO_LIMIT);
    variable_named(assignment, length, 0)->value = plain(assignment[length]) ? assignment + length + 1 : NULL;
    return 0;
}

int clearenv(void) {
    environ = first_environ = NULL;
    variables = NULL;
    is_environment_cleared = 1;
    return 0;
}
