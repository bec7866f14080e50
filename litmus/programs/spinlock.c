// A test-and-set lock guards a counter. With -D RELAXED_UNLOCK it has a data race.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#ifndef THREADS
#define THREADS 3
#endif

static atomic_flag held = ATOMIC_FLAG_INIT;
static int visits;

static void lock(void) {
    while (atomic_flag_test_and_set_explicit(&held, memory_order_acquire)) {}
}

static void unlock(void) {
#ifdef RELAXED_UNLOCK
    atomic_flag_clear_explicit(&held, memory_order_relaxed);
#else
    atomic_flag_clear_explicit(&held, memory_order_release);
#endif
}

static void *visit(void *unused) {
    lock();
    visits++;
    unlock();
    return NULL;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, visit, NULL);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    assert(visits == THREADS);
}
