// What the harnesses of other checkers include, as <genmc.h> or <dat3m.h>. Their hints do nothing here.
#pragma once

#include <pthread.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

void __VERIFIER_assume(int);
void __VERIFIER_assert(int);
bool __VERIFIER_nondet_bool(void);
int __VERIFIER_nondet_int(void);
int __VERIFIER_nondet_uint(void);
unsigned __VERIFIER_tid(void);
void __VERIFIER_loop_bound(int);
void __VERIFIER_loop_begin(void);
void __VERIFIER_spin_start(void);
void __VERIFIER_spin_end(int);

typedef pthread_t __VERIFIER_thread_t;

static inline pthread_t __VERIFIER_spawn(void *(*function)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, 0, function, argument);
    return thread;
}

static inline void *__VERIFIER_join(pthread_t thread) {
    void *result;
    pthread_join(thread, &result);
    return result;
}

#define __VERIFIER_spawn_symmetric(function, argument, like) __VERIFIER_spawn(function, argument)
#define __VERIFIER_join_symmetric(thread) pthread_join(thread, 0)

#define await_while(condition) while (condition)
#define __VERIFIER_local_write(statement) do { statement; } while (0)
#define __VERIFIER_final_write(statement) do { statement; } while (0)
#define __VERIFIER_helped_CAS(statement) do { statement; } while (0)
#define __VERIFIER_helping_CAS(statement) do { statement; } while (0)
#define __VERIFIER_speculative_read(value) (value)
#define __VERIFIER_confirming_read(value) (value)
#define __VERIFIER_confirming_CAS(value) (value)
#define __VERIFIER_final_CAS(value) (value)
#define __VERIFIER_optional(statement) do { if (__VERIFIER_nondet_bool()) { statement; __VERIFIER_assume(0); } } while (0)

// A node that is retired under hazard pointers is never freed.
typedef struct { char unused; } __VERIFIER_hp_t;
#define __VERIFIER_hp_alloc() ((__VERIFIER_hp_t *)0)
#define __VERIFIER_hp_protect(hazard, place) __atomic_load_n((void **)(place), __ATOMIC_ACQUIRE)
#define __VERIFIER_hp_clear(hazard) ((void)(hazard))
#define __VERIFIER_hp_free(hazard) ((void)(hazard))
#define __VERIFIER_hp_retire(node) ((void)(node))

#ifdef __cplusplus
}
#endif
