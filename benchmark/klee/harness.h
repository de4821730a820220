/* What KLEE's harnesses share. The benchmark includes this, then the subject, then the harnesses for it,
 * and names the function to call in FUNCTION. */
#include <stddef.h>
#include <stdint.h>

void klee_make_symbolic(void *object, size_t size, const char *name);
void klee_assume(uintptr_t condition);
void klee_warning(const char *message);

#define GOAL klee_warning("the goal is reached")

/* Declares a variable with free contents: ANY(int, a) or ANY(char, text, [8]). */
#define ANY(type, name, ...) \
    type name __VA_ARGS__;   \
    klee_make_symbolic(&name, sizeof name, #name)

#define JOIN(a, b) a##b
#define HARNESS(function) void JOIN(harness_, function)(void)
#define RUN(function) JOIN(harness_, function)()

/* For a function of one or two scalars. */
#define UNARY(function, type) \
    HARNESS(function) { ANY(type, a); function(a); }
#define BINARY(function, first, second) \
    HARNESS(function) { ANY(first, a); ANY(second, b); function(a, b); }
/* For a function of one array or string. */
#define ARRAY(function, type, count) \
    HARNESS(function) { ANY(type, a, [count]); function(a); }
#define STRING(function, size) \
    HARNESS(function) { ANY(char, a, [size]); a[size - 1] = 0; function(a); }
/* For a function of an array and its length. */
#define BUFFER(function, type, count) \
    HARNESS(function) { ANY(type, a, [count]); ANY(size_t, n); klee_assume(n <= count); function(a, n); }

HARNESS(FUNCTION);

int main(void) {
    klee_warning("the harness starts");
    RUN(FUNCTION);
    return 0;
}
