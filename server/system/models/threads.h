/* Threads, and how they wait for each other. The interpreter decides which one runs, and never interrupts a model. */
#ifndef REACHLENS_THREADS_H
#define REACHLENS_THREADS_H

#include "system.h"

enum { MOST_THREADS = 128, MOST_KEYS = 32 };

struct thread {
    void *(*start)(void *);
    /* For a thread of C11, whose result is an `int`. */
    int (*start_with_status)(void *);
    void *argument, *result;
    int has_ended, is_detached, cleanup_handlers;
    /* The condition variable that it waits for, and how many waits began before this one. */
    const void *condition;
    u64 place_in_line;
    void *specifics[MOST_KEYS];
};

/* The first is the main thread. A thread's id is its index plus one. */
static struct thread threads[MOST_THREADS];
static unsigned thread_count = 1;
static _Thread_local unsigned thread_index;

#define SECOND 1000000000ull

/* A run has no time of day, so a deadline passes after a while, whatever it says. */
static inline u64 deadline_for(const struct timespec *time) {
    __reachlens_access(time, sizeof *time);
    __reachlens_rely_on_thread_order();
    return __reachlens_now() + SECOND;
}

/* Waits until something changes. Gives 0 if the deadline has passed. */
static inline int wait_for_change(u64 deadline) {
    if (__reachlens_now() >= deadline) return 0;
    __reachlens_wait(deadline);
    return 1;
}

#endif
