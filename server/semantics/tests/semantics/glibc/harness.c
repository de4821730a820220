/* usage: driver ROUNDS. Writes each function's name and how many of its calls were compared to `counts`. */
#include "harness.h"

#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Alignas(16) char slot[SLOTS][SLOT_SIZE];
bool hostile;
jmp_buf model_stopped;

extern int model_errno;

static char before[SLOTS][SLOT_SIZE], after_model[SLOTS][SLOT_SIZE], description[512];
static size_t usable[SLOTS];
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

void clear_slots(void) {
    ASAN_UNPOISON_MEMORY_REGION(slot, sizeof slot);
    memset(slot, 0, sizeof slot);
    for (int i = 0; i < SLOTS; i++) shorten(i, SLOT_SIZE - 16);
}

void shorten(int index, size_t size) {
    usable[index] = size;
    ASAN_POISON_MEMORY_REGION(slot[index] + size, SLOT_SIZE - size);
}

void describe(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(description, sizeof description, format, arguments);
    va_end(arguments);
}

static void copy_slots(char to[SLOTS][SLOT_SIZE], char from[SLOTS][SLOT_SIZE]) {
    for (int i = 0; i < SLOTS; i++) memcpy(to[i], from[i], usable[i]);
}

void __asan_on_error(void) { fprintf(stderr, "round %ld, %s, %s\n", round_number, current->name, description); }

static _Noreturn void fail(const char *format, ...) {
    __asan_on_error();
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    _Exit(1);
}

void before_model(const char *name) {
    for (current = tallies; current->name && current->name != name;) current++;
    current->name = name;
    copy_slots(before, slot);
    model_errno = 0;
}

void before_glibc(void) {
    copy_slots(after_model, slot);
    copy_slots(slot, before);
    errno = 0;
}

void compare(const void *model, const void *glibc, size_t size) {
    if (errno != model_errno) fail("errno is %d, and %d in glibc\n", model_errno, errno);
    for (int i = 0; i < SLOTS; i++) {
        if (memcmp(after_model[i], slot[i], usable[i]) == 0) continue;
        ASAN_UNPOISON_MEMORY_REGION(slot, sizeof slot);
        fail("slot %d holds \"%.99s\", and \"%.99s\" in glibc\n", i, after_model[i], slot[i]);
    }
    if (memcmp(model, glibc, size)) {
        uint64_t a = 0, b = 0;
        memcpy(&a, model, size < 8 ? size : 8);
        memcpy(&b, glibc, size < 8 ? size : 8);
        fail("the result is %#lx, and %#lx in glibc\n", a, b);
    }
    current->compared++;
    copy_slots(slot, before);
}

/* The primitives, as a run has them. */

static _Noreturn void decline(void) {
    copy_slots(slot, before);
    longjmp(model_stopped, 1);
}

static _Noreturn void fault(void) {
    if (!hostile) fail("the model finds a fault in a valid call\n");
    decline();
}

/* A check that directly follows `usually` binds no proof. */
static bool only_in_runs;

unsigned long long __reachlens_usually(unsigned long long value) {
    only_in_runs = true;
    return value;
}

void __reachlens_check(int holds) {
    if (!holds) only_in_runs ? decline() : fault();
    only_in_runs = false;
}

int __reachlens_same_sign(int value) { return value; }
void __reachlens_unsupported(const char *what) { (void)what, decline(); }

void __reachlens_access(const void *start, size_t length) {
    uintptr_t first = (uintptr_t)start;
    if (length && first < 4096) fault();
    if (!__asan_region_is_poisoned((void *)start, length)) return;
    if (first - (uintptr_t)slot >= sizeof slot) fail("the model overruns its own memory\n");
    fault();
}

/* The models are instrumented to call these at each access. */

#define CHECKED(size) \
    void checked_load##size(void *at) { __reachlens_access(at, size); } \
    void checked_store##size(void *at) { __reachlens_access(at, size); }
CHECKED(1) CHECKED(2) CHECKED(4) CHECKED(8) CHECKED(16)

void *checked_memset(void *to, int byte, size_t length) {
    __reachlens_access(to, length);
    return memset(to, byte, length);
}

void *checked_memmove(void *to, const void *from, size_t length) {
    __reachlens_access(to, length);
    __reachlens_access(from, length);
    return memmove(to, from, length);
}

void *checked_memcpy(void *to, const void *from, size_t length) {
    uintptr_t a = (uintptr_t)to, b = (uintptr_t)from;
    if (a != b && (a - b < length || b - a < length)) fault();
    return checked_memmove(to, from, length);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    void (*const families[])(void) = {compare_strings, compare_characters, compare_sorting,  compare_integers,
                                      compare_math,    compare_parsing,    compare_printing, compare_scanning};
    for (long rounds = atol(argv[1]); round_number < rounds; round_number++) {
        for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
            hostile = round_number % 2;
            clear_slots();
            families[i]();
        }
    }
    FILE *counts = fopen("counts", "w");
    for (current = tallies; current->name; current++) fprintf(counts, "%s %ld\n", current->name, current->compared);
    return fclose(counts);
}
