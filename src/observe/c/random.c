/* Runs one long program again and again, and reports the values that its reads return. */

enum { LINE_WORDS = 16, STEPS_BETWEEN_MEETINGS = 512 };

static volatile unsigned memory[LOCATIONS * LINE_WORDS] OWN_LINE;
static unsigned results[THREADS][STEPS] OWN_LINE;
static unsigned run_number;

static void *work(void *argument) {
  unsigned number = (unsigned long)argument;
  unsigned long long random = run_number * THREADS + number;
  pin(number + getpid());
  for (unsigned at = 0; at < STEPS; at++) {
    /* Threads that drift apart no longer race. */
    if (at % STEPS_BETWEEN_MEETINGS == 0) meet(0), delay(next_random(&random) % 512);
    const struct step step = program[number][at];
    /* In every other run, all the locations share a cache line. */
    volatile unsigned *cell = memory + step.location * (run_number % 2 ? 1 : LINE_WORDS);
    if (step.kind == LOAD) results[number][at] = *cell;
    else if (step.kind == STORE) *cell = step.value;
    else if (step.kind == UPDATE) results[number][at] = __atomic_exchange_n(cell, step.value, __ATOMIC_RELAXED);
    else __atomic_thread_fence(__ATOMIC_SEQ_CST);
  }
  return 0;
}

/* It ends when nobody reads its reports any more. */
int main(void) {
  prepare_process();
  thread_count = THREADS;
  for (;; run_number++) {
    pthread_t threads[THREADS];
    for (unsigned at = 0; at < LOCATIONS * LINE_WORDS; at++) memory[at] = 0;
    for (unsigned t = 0; t < THREADS; t++) threads[t] = start_thread(work, t);
    for (unsigned t = 0; t < THREADS; t++) pthread_join(threads[t], 0);
    printf("drover");
    for (unsigned t = 0; t < THREADS; t++)
      for (unsigned at = 0; at < STEPS; at++)
        if (program[t][at].kind == LOAD || program[t][at].kind == UPDATE) printf(" %u", results[t][at]);
    if (puts(" end") < 0 || fflush(stdout)) return 0;
  }
}
