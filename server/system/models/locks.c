/* Mutexes, condition variables, read-write locks, semaphores and barriers. Each fits in glibc's type, and all zero is
 * the state that glibc's static initialisers give. */
#include "threads.h"

/* As a deadline, it makes a call give up at once. */
#define AT_ONCE 0

static int gave_up(u64 deadline) { return deadline == AT_ONCE ? EBUSY : ETIMEDOUT; }

/* For what needs no work to be destroyed. */
#define DESTROY(name) \
    int name(void *object) { \
        __reachlens_access(object, sizeof(int)); \
        return 0; \
    }

enum { NORMAL_MUTEX, RECURSIVE_MUTEX, CHECKING_MUTEX, ADAPTIVE_MUTEX };

struct mutex {
    unsigned owner, depth, unused[2];
    /* The initialisers of the other kinds set it here. */
    int kind;
};

int pthread_mutexattr_init(int *kind) { return *kind = NORMAL_MUTEX; }
DESTROY(pthread_mutexattr_destroy)

int pthread_mutexattr_settype(int *attributes, int kind) {
    if ((unsigned)kind > ADAPTIVE_MUTEX) return EINVAL;
    *attributes = kind;
    return 0;
}

int pthread_mutex_init(struct mutex *mutex, const int *kind) {
    *mutex = (struct mutex){.kind = kind ? *kind : NORMAL_MUTEX};
    return 0;
}

int pthread_mutex_destroy(struct mutex *mutex) { return mutex->owner ? EBUSY : 0; }

static int lock_mutex(struct mutex *mutex, u64 deadline) {
    unsigned self = thread_index + 1;
    if (mutex->owner == self && mutex->kind == CHECKING_MUTEX && deadline != AT_ONCE) return EDEADLK;
    while (mutex->owner && !(mutex->owner == self && mutex->kind == RECURSIVE_MUTEX)) {
        if (!wait_for_change(deadline)) return gave_up(deadline);
    }
    mutex->owner = self;
    mutex->depth++;
    return 0;
}

int pthread_mutex_lock(struct mutex *mutex) { return lock_mutex(mutex, FOREVER); }
int pthread_mutex_trylock(struct mutex *mutex) { return lock_mutex(mutex, AT_ONCE); }

int pthread_mutex_timedlock(struct mutex *mutex, const struct timespec *time) {
    return lock_mutex(mutex, mutex->owner ? deadline_for(time) : FOREVER);
}

int pthread_mutex_unlock(struct mutex *mutex) {
    if (mutex->owner != thread_index + 1) {
        __reachlens_check(mutex->kind == RECURSIVE_MUTEX || mutex->kind == CHECKING_MUTEX);
        return EPERM;
    }
    if (--mutex->depth) return 0;
    mutex->owner = 0;
    __reachlens_wake();
    return 0;
}

int pthread_cond_init(int *condition, const void *attributes) {
    (void)attributes;
    return *condition = 0;
}

DESTROY(pthread_cond_destroy)
int pthread_condattr_init(int *attributes) { return *attributes = 0; }
DESTROY(pthread_condattr_destroy)

int pthread_condattr_setclock(int *attributes, int clock) {
    enum { CLOCK_MONOTONIC = 1 };
    NOT_NULL(attributes);
    return (unsigned)clock > CLOCK_MONOTONIC ? EINVAL : 0;
}

static int wait_for_condition(const void *condition, struct mutex *mutex, u64 deadline) {
    static u64 waits;
    struct thread *self = &threads[thread_index];
    int error = pthread_mutex_unlock(mutex);
    if (error) return error;
    __reachlens_access(condition, sizeof(int));
    self->condition = condition;
    self->place_in_line = waits++;
    while (self->condition && wait_for_change(deadline)) continue;
    error = self->condition ? ETIMEDOUT : 0;
    self->condition = NULL;
    lock_mutex(mutex, FOREVER);
    return error;
}

int pthread_cond_wait(void *condition, struct mutex *mutex) { return wait_for_condition(condition, mutex, FOREVER); }

int pthread_cond_timedwait(void *condition, struct mutex *mutex, const struct timespec *time) {
    return wait_for_condition(condition, mutex, deadline_for(time));
}

/* Gives whether a thread was waiting. */
static int release_longest_waiter(const void *condition) {
    struct thread *first = NULL;
    __reachlens_access(condition, sizeof(int));
    for (struct thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->condition == condition && (!first || thread->place_in_line < first->place_in_line)) first = thread;
    }
    if (!first) return 0;
    first->condition = NULL;
    __reachlens_wake();
    return 1;
}

int pthread_cond_signal(void *condition) {
    release_longest_waiter(condition);
    return 0;
}

int pthread_cond_broadcast(void *condition) {
    while (release_longest_waiter(condition)) continue;
    return 0;
}

struct rwlock {
    unsigned readers, writer;
};

int pthread_rwlock_init(struct rwlock *lock, const void *attributes) {
    (void)attributes;
    return lock->readers = lock->writer = 0;
}

DESTROY(pthread_rwlock_destroy)

static int lock_rwlock(struct rwlock *lock, int to_write, u64 deadline) {
    if (lock->writer == thread_index + 1 && deadline != AT_ONCE) return EDEADLK;
    while (lock->writer || (to_write && lock->readers)) {
        if (!wait_for_change(deadline)) return gave_up(deadline);
    }
    if (to_write) lock->writer = thread_index + 1;
    else lock->readers++;
    return 0;
}

int pthread_rwlock_rdlock(struct rwlock *lock) { return lock_rwlock(lock, 0, FOREVER); }
int pthread_rwlock_wrlock(struct rwlock *lock) { return lock_rwlock(lock, 1, FOREVER); }
int pthread_rwlock_tryrdlock(struct rwlock *lock) { return lock_rwlock(lock, 0, AT_ONCE); }
int pthread_rwlock_trywrlock(struct rwlock *lock) { return lock_rwlock(lock, 1, AT_ONCE); }

int pthread_rwlock_unlock(struct rwlock *lock) {
    __reachlens_check(lock->writer ? lock->writer == thread_index + 1 : lock->readers != 0);
    if (lock->writer) lock->writer = 0;
    else lock->readers--;
    __reachlens_wake();
    return 0;
}

int sem_init(unsigned *semaphore, int is_shared, unsigned value) {
    (void)is_shared;
    if (value > __INT_MAX__) return fail_with(EINVAL);
    *semaphore = value;
    return 0;
}

DESTROY(sem_destroy)

static int take_from_semaphore(unsigned *semaphore, u64 deadline) {
    while (!*semaphore) {
        if (!wait_for_change(deadline)) return fail_with(deadline == AT_ONCE ? EAGAIN : ETIMEDOUT);
    }
    --*semaphore;
    return 0;
}

int sem_wait(unsigned *semaphore) { return take_from_semaphore(semaphore, FOREVER); }
int sem_trywait(unsigned *semaphore) { return take_from_semaphore(semaphore, AT_ONCE); }

int sem_timedwait(unsigned *semaphore, const struct timespec *time) {
    return take_from_semaphore(semaphore, *semaphore ? FOREVER : deadline_for(time));
}

int sem_post(unsigned *semaphore) {
    if (*semaphore == __INT_MAX__) return fail_with(EOVERFLOW);
    ++*semaphore;
    __reachlens_wake();
    return 0;
}

int sem_getvalue(unsigned *semaphore, int *value) {
    *value = *semaphore;
    return 0;
}

int pthread_spin_init(unsigned *lock, int is_shared) { return sem_init(lock, is_shared, 1); }
int pthread_spin_lock(unsigned *lock) { return sem_wait(lock); }
int pthread_spin_trylock(unsigned *lock) { return *lock ? sem_wait(lock) : EBUSY; }
int pthread_spin_unlock(unsigned *lock) { return *lock ? 0 : sem_post(lock); }
DESTROY(pthread_spin_destroy)

struct barrier {
    unsigned needed, arrived, round;
};

int pthread_barrier_init(struct barrier *barrier, const void *attributes, unsigned count) {
    (void)attributes;
    if (!count || count >= __INT_MAX__) return EINVAL;
    *barrier = (struct barrier){.needed = count};
    return 0;
}

DESTROY(pthread_barrier_destroy)

int pthread_barrier_wait(struct barrier *barrier) {
    enum { PTHREAD_BARRIER_SERIAL_THREAD = -1 };
    unsigned round = barrier->round;
    if (++barrier->arrived < barrier->needed) {
        while (barrier->round == round) wait_for_change(FOREVER);
        return 0;
    }
    barrier->arrived = 0;
    barrier->round++;
    __reachlens_wake();
    return PTHREAD_BARRIER_SERIAL_THREAD;
}
