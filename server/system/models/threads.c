/* Starting, ending and joining threads, their keys, and sleep. */
#include "threads.h"

typedef unsigned long pthread_t;
typedef void key_destructor(void *);

static struct {
    int is_in_use;
    key_destructor *destructor;
} keys[MOST_KEYS];
static unsigned running_threads = 1;

static void destroy_specifics(struct thread *thread) {
    enum { MOST_ROUNDS = 4 };
    for (int round = 0, has_called = 1; has_called && round < MOST_ROUNDS; round++) {
        has_called = 0;
        for (int key = 0; key < MOST_KEYS; key++) {
            void *value = thread->specifics[key];
            if (!value || !keys[key].destructor) continue;
            thread->specifics[key] = NULL;
            keys[key].destructor(value);
            has_called = 1;
        }
    }
}

_Noreturn void pthread_exit(void *result) {
    struct thread *self = &threads[thread_index];
    if (self->cleanup_handlers) unsupported("the cleanup handlers of a thread");
    destroy_specifics(self);
    self->result = result;
    self->has_ended = 1;
    if (!--running_threads) exit(0);
    __reachlens_wake();
    __reachlens_finish();
}

struct thread_start {
    unsigned index;
    u64 blocked_signals;
};

static void run_thread(void *argument) {
    const struct thread_start *start = argument;
    struct thread *self = &threads[thread_index = start->index];
    blocked_signals = start->blocked_signals;
    errno = 0;
    pthread_exit(self->start ? self->start(self->argument) : (void *)(long)self->start_with_status(self->argument));
}

/* Null if the call fails. */
static struct thread *new_thread(pthread_t *id, void *argument) {
    if (__reachlens_fails(0)) return NULL;
    if (thread_count == MOST_THREADS) unsupported("very many threads");
    __reachlens_rely_on_thread_order();
    struct thread_start *start = __reachlens_reserve(sizeof *start);
    *start = (struct thread_start){thread_count++, blocked_signals};
    running_threads++;
    *id = start->index + 1;
    threads[start->index].argument = argument;
    __reachlens_spawn(run_thread, start);
    return &threads[start->index];
}

struct thread_attributes {
    int is_detached;
};

int pthread_attr_init(struct thread_attributes *attributes) { return attributes->is_detached = 0; }

int pthread_attr_destroy(struct thread_attributes *attributes) {
    NOT_NULL(attributes);
    return 0;
}

int pthread_attr_setdetachstate(struct thread_attributes *attributes, int is_detached) {
    if ((unsigned)is_detached > 1) return EINVAL;
    attributes->is_detached = is_detached;
    return 0;
}

int pthread_attr_setstacksize(struct thread_attributes *attributes, size_t size) {
    NOT_NULL(attributes);
    if (size < 16384) return EINVAL;
    if (size < 131072) unsupported("a thread's stack that is too small for some machines");
    return 0;
}

int pthread_create(pthread_t *id, const struct thread_attributes *attributes, void *(*start)(void *), void *argument) {
    NOT_NULL(start);
    struct thread *thread = new_thread(id, argument);
    if (!thread) return EAGAIN;
    thread->start = start;
    thread->is_detached = attributes && attributes->is_detached;
    return 0;
}

/* The id of a thread that has been joined or detached may be anybody's. */
static struct thread *joinable(pthread_t id) {
    __reachlens_check(id - 1 < thread_count);
    __reachlens_check(!threads[id - 1].is_detached);
    return &threads[id - 1];
}

int pthread_join(pthread_t id, void **result) {
    struct thread *thread = joinable(id);
    if (id - 1 == thread_index) return EDEADLK;
    thread->is_detached = 1;
    while (!thread->has_ended) wait_for_change(FOREVER);
    if (result) *result = thread->result;
    return 0;
}

int pthread_detach(pthread_t id) {
    joinable(id)->is_detached = 1;
    return 0;
}

pthread_t pthread_self(void) { return thread_index + 1; }
int pthread_equal(pthread_t a, pthread_t b) { return a == b; }

/* What `pthread_cleanup_push` and `pthread_cleanup_pop` call. */
void __pthread_register_cancel(void *buffer) { threads[thread_index].cleanup_handlers += buffer != NULL; }
void __pthread_unregister_cancel(void *buffer) { threads[thread_index].cleanup_handlers -= buffer != NULL; }

int pthread_once(int *state, procedure *initialise) {
    enum { NOT_CALLED, UNDER_WAY, DONE };
    if (*state == NOT_CALLED) {
        *state = UNDER_WAY;
        initialise();
        *state = DONE;
        __reachlens_wake();
    }
    while (*state != DONE) wait_for_change(FOREVER);
    return 0;
}

int pthread_key_create(unsigned *key, key_destructor *destructor) {
    unsigned spare = 0;
    while (spare < MOST_KEYS && keys[spare].is_in_use) spare++;
    if (spare == MOST_KEYS) unsupported("very many keys for threads");
    keys[spare].is_in_use = 1;
    keys[spare].destructor = destructor;
    *key = spare;
    return 0;
}

static int is_key(unsigned key) { return key < MOST_KEYS && keys[key].is_in_use; }

int pthread_key_delete(unsigned key) {
    if (!is_key(key)) return EINVAL;
    keys[key].is_in_use = 0;
    for (unsigned i = 0; i < thread_count; i++) threads[i].specifics[key] = NULL;
    return 0;
}

void *pthread_getspecific(unsigned key) { return is_key(key) ? threads[thread_index].specifics[key] : NULL; }

int pthread_setspecific(unsigned key, void *value) {
    if (!is_key(key)) return EINVAL;
    threads[thread_index].specifics[key] = value;
    return 0;
}

/* A thread that yields in a loop may be waiting for one that sleeps, so time must pass. */
int sched_yield(void) {
    __reachlens_wait(__reachlens_now() + SECOND / 1000);
    return 0;
}

static void sleep_for(u64 seconds, u64 nanoseconds) {
    /* A native run really waits, and is not over before its main thread is. */
    enum { LONGEST_SLEEP = 10, DAY = 86400 };
    static u64 slept;
    if (seconds > DAY) seconds = DAY;
    u64 time = plain(seconds) * SECOND + plain(nanoseconds), deadline = __reachlens_now() + time;
    if (!thread_index && (slept += time) > LONGEST_SLEEP * SECOND) unsupported("more than ten seconds of sleep");
    __reachlens_wait(deadline);
    while (wait_for_change(deadline)) continue;
    /* It comes as the sleep ends, so the call still succeeds. */
    admit_signal();
}

unsigned sleep(unsigned seconds) {
    sleep_for(seconds, 0);
    return 0;
}

int usleep(unsigned microseconds) {
    sleep_for(0, microseconds * 1000ull);
    return 0;
}

int nanosleep(const struct timespec *time, struct timespec *left) {
    (void)left;
    if (time->seconds < 0 || (u64)time->nanoseconds >= SECOND) return fail_with(EINVAL);
    sleep_for(time->seconds, time->nanoseconds);
    return 0;
}
