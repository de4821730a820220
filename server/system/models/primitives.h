/* What the models ask of the interpreter. `Primitive` in server/semantics/src/system.rs lists the same. */
#ifndef REACHLENS_PRIMITIVES_H
#define REACHLENS_PRIMITIVES_H

#include "model.h"

/* A new copy of an input's bytes, or null if the world lacks it. A variable's value ends with a NUL. */
enum input_kind { STANDARD_INPUT, VARIABLE_INPUT, FILE_INPUT };
void *__reachlens_input(int kind, const char *name, size_t *size);

/* Whether the function that the user has called fails. That is an input of the run, unless it `must`.
 * A function that may fail asks exactly once in each call. */
int __reachlens_fails(int must);

/* Whether a rare event happens just now. That is an input of the run too. */
int __reachlens_happens(void);

/* Each tells what a native run needs. `Reliance` says what they mean. */
void __reachlens_rely_on_clean_environment(void);
void __reachlens_rely_on_piped_output(void);
void __reachlens_rely_on_undivided_input(void);
void __reachlens_rely_on_thread_order(void);
void __reachlens_rely_on_signal(void);

/* Zeroed memory that lasts for the whole run. Only the bytes that are touched cost anything. */
void *__reachlens_reserve(size_t size);

/* How many bytes come before a NUL or `stop`, up to `limit`. The search sees no comparison. */
size_t __reachlens_span(const char *text, int stop, size_t limit);

/* Whether the user's code looks at the result of the function that it has called. */
int __reachlens_result_is_used(void);

/* A number that differs from machine to machine. A run that depends on it ends as unsupported. */
u64 __reachlens_unknown(void);
int __reachlens_is_known(u64 value);

/* Whether the text is a constant of the program, and so the same for all inputs. */
int __reachlens_is_constant(const char *text);

/* The program's destructors in their order, and then null. */
typedef void procedure(void);
procedure *__reachlens_destructor(size_t index);

/* Makes a thread that will call `start`, which must end with `__reachlens_finish`. */
void __reachlens_spawn(void (*start)(void *), void *argument);
_Noreturn void __reachlens_finish(void);

/* Lets other threads run until the deadline, or until one of them calls `__reachlens_wake`. The clock counts
 * nanoseconds, and moves only while threads wait for it. */
#define FOREVER (~0ull)
void __reachlens_wait(u64 deadline);
void __reachlens_wake(void);
u64 __reachlens_now(void);

#endif
