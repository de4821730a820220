/* Holds a model, as a run has it, against glibc under the sanitizers: both must do the same. */
#include "harness.h"

#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <string.h>

const bool has_hostile_rounds = true;

static char before[SLOTS][SLOT_SIZE], after_model[SLOTS][SLOT_SIZE];
static size_t usable[SLOTS];

void clear_slots(void) {
    ASAN_UNPOISON_MEMORY_REGION(slot, sizeof slot);
    memset(slot, 0, sizeof slot);
    for (int i = 0; i < SLOTS; i++) shorten(i, SLOT_SIZE - 16);
}

void shorten(int index, size_t size) {
    usable[index] = size;
    ASAN_POISON_MEMORY_REGION(slot[index] + size, SLOT_SIZE - size);
}

static void copy_slots(char to[SLOTS][SLOT_SIZE], char from[SLOTS][SLOT_SIZE]) {
    for (int i = 0; i < SLOTS; i++) memcpy(to[i], from[i], usable[i]);
}

void __asan_on_error(void) { name_the_case(); }

void before_model(const char *name) {
    begin_case(name);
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
    count_case();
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
