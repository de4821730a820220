/* threads.h of C11, on top of the POSIX threads. */
#include "threads.h"

static int as_status(int error) {
    enum { THRD_SUCCESS, THRD_BUSY, THRD_ERROR, THRD_TIMEDOUT = 4 };
    return !error ? THRD_SUCCESS : error == EBUSY ? THRD_BUSY : error == ETIMEDOUT ? THRD_TIMEDOUT : THRD_ERROR;
}

int thrd_create(pthread_t *id, int (*start)(void *), void *argument) {
    NOT_NULL(start);
    struct thread *thread = new_thread(id, argument);
    if (thread) thread->start_with_status = start;
    return as_status(thread ? 0 : EAGAIN);
}

int thrd_join(pthread_t id, int *status) {
    void *result;
    int error = pthread_join(id, &result);
    if (!error && status) *status = (long)result;
    return as_status(error);
}

void thrd_exit(int status) { pthread_exit((void *)(long)status); }
int thrd_detach(pthread_t id) { return as_status(pthread_detach(id)); }
pthread_t thrd_current(void) { return pthread_self(); }
int thrd_equal(pthread_t a, pthread_t b) { return a == b; }
void thrd_yield(void) { sched_yield(); }

int thrd_sleep(const struct timespec *time, struct timespec *left) {
    int saved = errno, result = nanosleep(time, left) ? -2 : 0;
    errno = saved;
    return result;
}

void call_once(int *state, procedure *initialise) { pthread_once(state, initialise); }

int mtx_init(struct mutex *mutex, int type) { return pthread_mutex_init(mutex, &(int){type & RECURSIVE_MUTEX}); }
void mtx_destroy(struct mutex *mutex) { pthread_mutex_destroy(mutex); }
int mtx_lock(struct mutex *mutex) { return as_status(pthread_mutex_lock(mutex)); }
int mtx_trylock(struct mutex *mutex) { return as_status(pthread_mutex_trylock(mutex)); }
int mtx_unlock(struct mutex *mutex) { return as_status(pthread_mutex_unlock(mutex)); }

int mtx_timedlock(struct mutex *mutex, const struct timespec *time) {
    return as_status(pthread_mutex_timedlock(mutex, time));
}

int cnd_init(int *condition) { return pthread_cond_init(condition, NULL); }
void cnd_destroy(void *condition) { pthread_cond_destroy(condition); }
int cnd_signal(void *condition) { return pthread_cond_signal(condition); }
int cnd_broadcast(void *condition) { return pthread_cond_broadcast(condition); }
int cnd_wait(void *condition, struct mutex *mutex) { return as_status(pthread_cond_wait(condition, mutex)); }

int cnd_timedwait(void *condition, struct mutex *mutex, const struct timespec *time) {
    return as_status(pthread_cond_timedwait(condition, mutex, time));
}

int tss_create(unsigned *key, key_destructor *destructor) { return pthread_key_create(key, destructor); }
void tss_delete(unsigned key) { pthread_key_delete(key); }
void *tss_get(unsigned key) { return pthread_getspecific(key); }
int tss_set(unsigned key, void *value) { return as_status(pthread_setspecific(key, value)); }
