/* Follows a generated module. Makes many sequences of calls from the initial state, and prints the line and value
   of each condition that was met. The stub calls roots too, and the handler may run at each marked access. */
#include <setjmp.h>
#include <stdio.h>

enum { LINES = 1024, RUNS = 3000, CALLS = 40, MOST_STEPS = 2000, MOST_OBJECTS = 3 };

static unsigned char taken[LINES][2];
static struct box *objects[MOST_OBJECTS];
static int steps, depth, is_interrupted;
static jmp_buf next_run;
static uint64_t seed = 88172645463325252u;

static unsigned below(unsigned limit) {
    seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17;
    return (seed >> 11) % limit;
}

int hit(int line, int value) {
    taken[line][value] = 1;
    if (++steps > MOST_STEPS) longjmp(next_run, 1);
    return value;
}

static void call_a_root(void) {
    unsigned char number = below(8) ? below(9) : below(256);
    unsigned which = below(ROOTS);
    if (below(2)) plain_roots[which](number);
    else box_roots[which](objects[below(MOST_OBJECTS)], objects[below(MOST_OBJECTS)], number);
}

void notify(void) {
    if (depth++ < 2)
        for (unsigned calls = below(4); calls > 0; calls--) call_a_root();
    depth--;
}

void interrupt(void) {
    if (is_interrupted) return;
    is_interrupted = 1;
    while (below(3) == 0) tick();
    is_interrupted = 0;
}

int main(void) {
    for (volatile int run = 0; run < RUNS; run++) {
        reset();
        steps = depth = is_interrupted = 0;
        for (int i = 0; i < MOST_OBJECTS; i++) free(objects[i]), objects[i] = box_new(below(9));
        if (setjmp(next_run)) continue;
        for (int call = 0; call < CALLS; call++) call_a_root(), interrupt();
    }
    for (int line = 0; line < LINES; line++)
        for (int value = 0; value < 2; value++)
            if (taken[line][value]) printf("%d %d\n", line, value);
}
