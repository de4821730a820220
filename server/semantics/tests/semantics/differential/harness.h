/* Calls a model and the real function on the same memory, and compares results, memory and errno. glibc.c does so
 * for what a run takes a model to do, and musl.c for what a proof allows it to do.
 *
 * In a hostile round, which needs the sanitizers, arguments may be null, overlap or run into poisoned bytes. The
 * model may then stop; where it does not, the sanitizers must accept the real call. In other rounds the model may
 * decline a call, but must find no fault in it, because a proof would rule that call out. */
#define _GNU_SOURCE
#include <features.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SLOTS = 4, SLOT_SIZE = 2048 };

/* The memory that calls may touch. */
extern char slot[SLOTS][SLOT_SIZE];
extern bool hostile;
extern const bool has_hostile_rounds;
extern jmp_buf model_stopped;
extern int model_errno;

uint64_t random_bits(void);
unsigned below(unsigned limit);
uint64_t random_integer(void);
double random_double(void);
#define PICK(...) ({ __typeof__((0, FIRST(__VA_ARGS__, 0))) all[] = {__VA_ARGS__}; all[below(sizeof all / sizeof *all)]; })
#define FIRST(first, ...) first

/* Clears the slots, and takes away their poison. */
void clear_slots(void);
/* Poisons a slot from `size` on. */
void shorten(int index, size_t size);
/* Names the case in a failure's message. */
void describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

void begin_case(const char *name);
void count_case(void);
void name_the_case(void);
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

#ifdef __GLIBC__
void before_model(const char *name);
void before_glibc(void);
void compare(const void *model, const void *glibc, size_t size);

/* `observe` turns the result into what is compared. */
#define SAME_AS(observe, name, ...) \
    do { \
        extern __typeof__(name) model_##name; \
        before_model(#name); \
        if (setjmp(model_stopped)) break; \
        __auto_type model = observe(model_##name(__VA_ARGS__)); \
        before_glibc(); \
        __auto_type glibc = observe((name)(__VA_ARGS__)); \
        compare(&model, &glibc, sizeof model); \
    } while (0)
#else
void before_musl(const char *name);
void after_musl(const void *result, size_t size);
bool has_untried_choices(void);
void after_model(const void *result);

#define SAME_AS(observe, name, ...) \
    do { \
        extern __typeof__(name) model_##name; \
        before_musl(#name); \
        __auto_type musl = observe((name)(__VA_ARGS__)); \
        after_musl(&musl, sizeof musl); \
        while (has_untried_choices()) { \
            if (setjmp(model_stopped)) continue; \
            __auto_type model = observe(model_##name(__VA_ARGS__)); \
            after_model(&model); \
        } \
    } while (0)
#endif

#define NOTHING(call) ((call), 0)
#define SAME(name, ...) SAME_AS(, name, __VA_ARGS__)
#define SAME_EFFECT(name, ...) SAME_AS(NOTHING, name, __VA_ARGS__)

void compare_strings(void);
void compare_characters(void);
void compare_sorting(void);
void compare_integers(void);
void compare_math(void);
void compare_parsing(void);
void compare_printing(void);
void compare_scanning(void);
