/* usage: driver ROUNDS. Writes each function's name and how many of its calls were compared to `counts`. */
#include "harness.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

_Alignas(16) char slot[SLOTS][SLOT_SIZE];
bool hostile;
jmp_buf model_stopped;

static char description[512];
static struct tally { const char *name; long compared; } tallies[512], *current;
static long round_number;

uint64_t random_bits(void) {
    static uint64_t state = 0x5eed;
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

unsigned below(unsigned limit) { return (random_bits() >> 16) % limit; }

uint64_t random_integer(void) {
    uint64_t value = below(2) ? random_bits() >> below(64) : (1ull << PICK(0, 7, 8, 15, 16, 31, 32, 63)) + below(3) - 1;
    return below(3) ? value : -value;
}

double random_double(void) {
    union { uint64_t bits; double value; } any = {random_bits()};
    double sign = below(3) ? 1 : -1;
    switch (below(6)) {
    case 0: return any.value;
    case 1: return sign * PICK(0.0, __builtin_inf(), __builtin_nan(""), 5e-324, 1e-310, 1e-40, 0x1p63, 0x1p31, __DBL_MAX__);
    case 2: return sign * below(4000) / 8;
    case 3: return sign * PICK(9.5, 99.99, 999999.5, 0.00009999999, 0.0001, 1e15, 0.05, 0x1.fffffp0);
    default: return sign * below(1000000) / PICK(1., 10., 1000., 1e9);
    }
}

void describe(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(description, sizeof description, format, arguments);
    va_end(arguments);
}

void begin_case(const char *name) {
    for (current = tallies; current->name && current->name != name;) current++;
    current->name = name;
}

void count_case(void) { current->compared++; }

void name_the_case(void) { fprintf(stderr, "round %ld, %s, %s\n", round_number, current->name, description); }

_Noreturn void fail(const char *format, ...) {
    name_the_case();
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    _Exit(1);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    void (*const families[])(void) = {compare_strings, compare_characters, compare_sorting,  compare_integers,
                                      compare_math,    compare_parsing,    compare_printing, compare_scanning};
    for (long rounds = atol(argv[1]); round_number < rounds; round_number++) {
        for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
            hostile = has_hostile_rounds && round_number % 2;
            clear_slots();
            families[i]();
        }
    }
    FILE *counts = fopen("counts", "w");
    for (current = tallies; current->name; current++) fprintf(counts, "%s %ld\n", current->name, current->compared);
    return fclose(counts);
}
