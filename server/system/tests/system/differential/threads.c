/* Only results that are the same in every order are noted, and only by the main thread. */
#include "observe.h"
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <threads.h>

enum { WORKERS = 3 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_barrier_t barrier;
static pthread_key_t key;
static sem_t finished;
static int waiting_items, is_closed, total, entries, preparations;
static atomic_int destroyed, serial_threads, has_started;
static _Thread_local long own = 5;

static void prepare(void) { usleep(10), preparations++; }
static void destroy(void *value) { destroyed += *(int *)value; }

static void *consume(void *argument) {
    pthread_once(&once, prepare);
    pthread_setspecific(key, argument);
    own += *(int *)argument;
    errno = own;
    serial_threads += pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
    int is_errno_its_own = errno == own;
    pthread_mutex_lock(&lock);
    for (;; waiting_items--, total++) {
        while (!waiting_items && !is_closed) pthread_cond_wait(&changed, &lock);
        if (!waiting_items) break;
    }
    pthread_mutex_unlock(&lock);
    pthread_rwlock_wrlock(&table);
    int seen = entries;
    sched_yield();
    entries = seen + 1;
    pthread_rwlock_unlock(&table);
    sem_post(&finished);
    if (own % 2) pthread_exit((void *)own);
    return (void *)(own * is_errno_its_own);
}

static void share_work(void) {
    pthread_t workers[WORKERS];
    int numbers[WORKERS];
    NOTE(pthread_key_create(&key, destroy) + sem_init(&finished, 0, 0) + pthread_barrier_init(&barrier, NULL, WORKERS));
    NOTE_CALL(sem_trywait(&finished));
    for (int i = 0; i < WORKERS; i++) {
        numbers[i] = below(100);
        NOTE(pthread_create(&workers[i], NULL, consume, &numbers[i]));
    }
    for (int items = below(20); items--; usleep(below(3))) {
        pthread_mutex_lock(&lock), waiting_items++, pthread_cond_signal(&changed), pthread_mutex_unlock(&lock);
    }
    pthread_mutex_lock(&lock), is_closed = 1, pthread_cond_broadcast(&changed), pthread_mutex_unlock(&lock);
    for (int i = 0; i < WORKERS; i++) {
        void *result;
        NOTE(sem_wait(&finished) + pthread_join(workers[i], &result)), NOTE(result);
    }
    NOTE(total), NOTE(entries), NOTE(preparations), NOTE(destroyed), NOTE(serial_threads), NOTE(own);
    NOTE(pthread_getspecific(key) == NULL), NOTE(pthread_join(pthread_self(), NULL));
}

static void use_kinds_of_mutex(void) {
    pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, checking;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes), pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
    pthread_mutex_init(&checking, &attributes);
    for (int round = 0; round < 12; round++) {
        pthread_mutex_t *mutex = below(2) ? &recursive : &checking;
        if (below(2)) NOTE(pthread_mutex_unlock(mutex));
        else NOTE(below(2) ? pthread_mutex_lock(mutex) : pthread_mutex_trylock(mutex));
    }
    pthread_mutex_lock(&lock);
    NOTE(pthread_mutex_trylock(&lock)), NOTE(pthread_cond_timedwait(&changed, &lock, &(struct timespec){0}));
    pthread_mutex_unlock(&lock);
}

static int start_late(void *mutex) {
    thrd_sleep(&(struct timespec){.tv_nsec = 1000}, NULL);
    int status = mtx_trylock(mutex);
    has_started = 1;
    return status;
}

static void spin(void) {
    thrd_t thread;
    mtx_t mutex;
    int status;
    NOTE(mtx_init(&mutex, mtx_plain) + mtx_lock(&mutex) + thrd_create(&thread, start_late, &mutex));
    while (!has_started) continue;
    NOTE(thrd_join(thread, &status)), NOTE(status);
}

static void play(void) { share_work(), use_kinds_of_mutex(), spin(); }
