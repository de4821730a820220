/* Holds a model, as a proof has it, against musl: some way through the model must do what musl did.
 *
 * The real call goes first. The model is then called again and again, with each sequence of answers that its
 * primitives may give to a proof, until one agrees. Where a proof allows any value, only the few that could agree
 * are tried, so this allows no more than a proof does.
 *
 * UNKNOWN_TO_PROOFS names the functions of whose models proofs make no use, each between spaces. AS_IN_A_RUN names
 * one that is to get no choices, which shows that the comparison can fail. */
#pragma GCC optimize "O2"
#include "harness.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

const bool has_hostile_rounds = false;

enum { MOST_CHOICES = 64, ALTERNATIVES = 4 };

static _Alignas(16) char before[SLOTS][SLOT_SIZE];
static struct { _Alignas(16) char memory[SLOTS][SLOT_SIZE], result[16]; size_t size; int error; } real;

/* The alternative that each choice takes in this try, and how many choices the try has met. */
static int taken[MOST_CHOICES], met;
static enum { FIRST_TRY, SEARCHING, SETTLED } search;
static bool may_choose, is_unknown;

void clear_slots(void) { memset(slot, 0, sizeof slot); }
void shorten(int index, size_t size) { fail("slot %d cannot be cut to %zu bytes without a sanitizer\n", index, size); }

static bool is_listed(const char *list, const char *name) {
    for (const char *at = list; at && (at = strstr(at, name)); at++) {
        if (at[-1] == ' ' && at[strlen(name)] == ' ') return true;
    }
    return false;
}

void before_musl(const char *name) {
    const char *restricted = getenv("AS_IN_A_RUN");
    may_choose = !restricted || strcmp(restricted, name);
    is_unknown = is_listed(getenv("UNKNOWN_TO_PROOFS"), name);
    begin_case(name);
    memcpy(before, slot, sizeof slot);
    errno = 0;
}

void after_musl(const void *result, size_t size) {
    real.error = errno;
    real.size = size;
    memset(real.result, 0, sizeof real.result);
    memcpy(real.result, result, size);
    memcpy(real.memory, slot, sizeof slot);
    memset(taken, 0, sizeof taken);
    search = is_unknown ? SETTLED : FIRST_TRY;
}

static int64_t real_number(void) {
    int64_t wide;
    int32_t narrow;
    memcpy(&wide, real.result, sizeof wide);
    memcpy(&narrow, real.result, sizeof narrow);
    return real.size == sizeof narrow ? narrow : wide;
}

/* Counts up, with the last choice as the lowest digit. */
static bool advance(void) {
    while (met && taken[met - 1] == ALTERNATIVES - 1) taken[--met] = 0;
    if (met) taken[met - 1]++;
    return met;
}

bool has_untried_choices(void) {
    memcpy(slot, before, sizeof slot);
    if (search == SETTLED) return false;
    if (search == SEARCHING && !advance()) {
        fail("the model does not allow the result %#lx with errno %d and \"%.99s\"\n", real_number(), real.error,
             real.memory[0]);
    }
    search = SEARCHING;
    met = model_errno = 0;
    return true;
}

/* musl's memcmp goes byte by byte, and would take most of the time. */
static bool memory_agrees(void) {
    typedef uint64_t __attribute__((may_alias)) word;
    const word *model = (const word *)slot, *musl = (const word *)real.memory;
    word difference = 0;
    for (size_t i = 0; i < sizeof slot / sizeof(word); i++) difference |= model[i] ^ musl[i];
    return !difference;
}

void after_model(const void *result) {
    if (model_errno != real.error || memcmp(result, real.result, real.size) || !memory_agrees()) return;
    count_case();
    search = SETTLED;
}

/* The primitives, as a proof has them. */

unsigned long long __reachlens_usually(unsigned long long value) {
    if (!may_choose) return value;
    if (met == MOST_CHOICES) fail("the model makes too many choices\n");
    unsigned long long alternatives[ALTERNATIVES] = {value, 1, real_number(), real.error};
    return alternatives[taken[met++]];
}

static int sign(int64_t value) { return (value > 0) - (value < 0); }

int __reachlens_same_sign(int value) {
    return may_choose && sign(value) == sign((int)real_number()) ? real_number() : value;
}

/* A proof takes it that no run goes this way. */
void __reachlens_check(int holds) {
    if (!holds) longjmp(model_stopped, 1);
}

void __reachlens_access(const void *start, size_t length) { (void)start, (void)length; }

/* A proof then allows anything. Such a call does not count as compared. */
void __reachlens_unsupported(const char *what) {
    (void)what;
    search = SETTLED;
    longjmp(model_stopped, 1);
}

/* Clang calls these for an operation that the models use, and musl lacks them. */
double roundeven(double x) { return rint(x); }
float roundevenf(float x) { return rintf(x); }
