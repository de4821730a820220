/* Calls a model and then glibc on the same memory, and compares results, memory and errno.
 *
 * In a hostile round, arguments may be null, overlap or run into poisoned bytes. The model may then stop;
 * where it does not, the sanitizers must accept the real call. In other rounds the model may decline a
 * call, but must find no fault in it, because a proof would rule that call out. */
#define _GNU_SOURCE
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SLOTS = 4, SLOT_SIZE = 2048 };

/* The memory that calls may touch. */
extern char slot[SLOTS][SLOT_SIZE];
extern bool hostile;
extern jmp_buf model_stopped;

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
