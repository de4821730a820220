/* Is linked with a generated program that has its own `main`. Runs that program many times, each in a process
   of its own with other inputs, and prints each line and value of a branch that some run took. */
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LINES = 4096, RUNS = 24 };

static unsigned char (*taken)[2];
static unsigned seed;

unsigned input(void) {
    seed = seed * 1664525 + 1013904223;
    return seed >> 30;
}

int hit(int line, int value) {
    taken[line][value] = 1;
    return value;
}

__attribute__((constructor)) static void run_many_times(void) {
    taken = mmap(0, LINES * sizeof *taken, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (int run = 0, status; run < RUNS; run++) {
        seed = run * 2654435761u;
        if (fork() == 0) return;
        if (wait(&status) < 0 || status != 0) _exit(1);
    }
    for (int line = 0; line < LINES; line++)
        for (int value = 0; value < 2; value++)
            if (taken[line][value]) printf("%d %d\n", line, value);
    fflush(stdout);
    _exit(0);
}
