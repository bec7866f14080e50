/* Starts threads on cores of their own, and lets them meet. */

#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#define OWN_LINE __attribute__((aligned(128)))

static unsigned core_count, thread_count;
static cpu_set_t cores;
static struct { unsigned arrived OWN_LINE, generation OWN_LINE; } barrier;

static void fail(const char *what) {
  perror(what);
  _exit(2);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

static unsigned next_random(unsigned long long *state) {
  *state = *state * 6364136223846793005ull + 1442695040888963407ull;
  return *state >> 33;
}

static void delay(unsigned turns) {
  while (turns--) __asm__ volatile("");
}

static void prepare_process(void) {
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  if (sched_getaffinity(0, sizeof cores, &cores)) fail("sched_getaffinity");
  core_count = CPU_COUNT(&cores);
}

/* A thread that cannot be pinned still runs. */
static void pin(unsigned nth) {
  nth %= core_count;
  for (int core = 0; core < CPU_SETSIZE; core++) {
    if (!CPU_ISSET(core, &cores) || nth--) continue;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(core, &one);
    sched_setaffinity(0, sizeof one, &one);
    return;
  }
}

static pthread_t start_thread(void *(*body)(void *), unsigned long number) {
  pthread_t thread;
  if (pthread_create(&thread, 0, body, (void *)number)) fail("pthread_create");
  return thread;
}

/* One turn of a wait. Where threads share a core, spinning only keeps the awaited one off it. On a
   busy machine, a thread that has slept is soon scheduled, so short sleeps bring threads together. */
static void keep_waiting(unsigned *turns) {
  ++*turns;
  if (thread_count > core_count && *turns > 200) sched_yield();
  else if (*turns % (1u << 19) == 0) usleep(20);
}

/* The last thread to arrive calls `alone`, if there is one, before any goes on. */
static void meet(void (*alone)(void)) {
  unsigned generation = __atomic_load_n(&barrier.generation, __ATOMIC_RELAXED), turns = 0;
  if (__atomic_add_fetch(&barrier.arrived, 1, __ATOMIC_SEQ_CST) == thread_count) {
    __atomic_store_n(&barrier.arrived, 0, __ATOMIC_RELAXED);
    if (alone) alone();
    __atomic_store_n(&barrier.generation, generation + 1, __ATOMIC_RELEASE);
  }
  while (__atomic_load_n(&barrier.generation, __ATOMIC_ACQUIRE) == generation) keep_waiting(&turns);
}
