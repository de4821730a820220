/* Follows a generated program. Calls each of its functions on many inputs, and prints for each line and value
   of a branch which of those functions had been called when it was taken. Undefined behaviour traps. */
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>

enum { LINES = 4096, RUNS = 1500, MOST_STEPS = 700 };

static unsigned char taken[LINES][2];
static int entry, steps, *kept;
static void (*registered)(int);
static sigjmp_buf next_run;
static uint64_t seed = 88172645463325252u;

static uint64_t random_bits(void) {
    seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17;
    return seed >> 3;
}

static uint64_t input(void) {
    static const int64_t numbers[] = {NUMBERS};
    uint64_t nudge = random_bits() % 3 - 1;
    switch (random_bits() % 8) {
    case 0: return (random_bits() << 3 ^ random_bits()) >> random_bits() % 64;
    case 1: return ((uint64_t)1 << random_bits() % 64) + nudge;
    case 2: return -((uint64_t)1 << random_bits() % 64) + nudge;
    case 3: return random_bits() % 64 - 32;
    default: return numbers[random_bits() % (sizeof numbers / sizeof *numbers)] + nudge;
    }
}

void step(void) {
    if (++steps > MOST_STEPS) siglongjmp(next_run, 1);
}

int hit(int line, int value) {
    taken[line][value] |= 1 << entry;
    step();
    return value;
}

void keep(int *address) { kept = address; }
void later(void (*function)(int)) { registered = function; }

int outside(void) {
    static int spare[4];
    switch (random_bits() % 16) {
    case 0: shared = input(), narrow = input(), record.count = input(); break;
    case 1: case 2: case 3: if (kept) *kept = input(); break;
    case 4: case 5: if (registered) registered(input()); break;
    case 6: f1(input(), input(), input(), spare, record.list, (uint8_t *)&shared); break;
    }
    return input();
}

static void trapped(int number) { siglongjmp(next_run, 1); }

int main(void) {
    static int run, memory[8];
    struct sigaction action = {.sa_handler = trapped, .sa_flags = SA_NODEFER};
    sigaction(SIGILL, &action, 0), sigaction(SIGTRAP, &action, 0);
    sigsetjmp(next_run, 0);
    while (run++ < 3 * RUNS) {
        int *targets[] = {memory, memory, memory + 1, memory + 4, record.list};
        int *p = targets[random_bits() % 5], *q = targets[random_bits() % 5];
        uint8_t *views[] = {(uint8_t *)&shared, (uint8_t *)p, (uint8_t *)q + 3, (uint8_t *)&record};
        uint8_t *bytes = views[random_bits() % 4];
        for (int i = 0; i < 8; i++) memory[i] = input(), record.list[i / 2] = input();
        shared = input(), narrow = input(), port = input(), record.delta = input(), record.count = input();
        entry = run % 3, steps = 0, kept = 0;
        if (entry == 0) f0(input(), input(), input(), p, q, bytes);
        if (entry == 1) f1(input(), input(), input(), p, q, bytes);
        if (entry == 2) f2(input(), input(), input(), p, q, bytes);
    }
    for (int line = 0; line < LINES; line++)
        for (int value = 0; value < 2; value++)
            if (taken[line][value]) printf("%d %d %d\n", line, value, taken[line][value]);
    return 0;
}
