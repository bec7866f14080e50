/* Runs each test many times, in a process of its own, and counts its final states.

   A round is many instances of the test between two barriers, each with memory of its own. An
   epoch is some rounds with one setting. The settings that yield rare states are used again. */

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>

enum { MOST_INSTANCES = 256, MOST_STATES = 1 << 16, MOST_THREADS = 64, KEPT_SETTINGS = 4 };
enum { LINE = 64, MARGIN = 4096, ROUNDS_IN_EPOCH = 24, STUCK_SECONDS = 3 };
/* Tests keep addresses in 32 bits, so memory is asked for below 2 GiB. */
#define ARENA_HINT ((void *)0x5a3c0000)

enum ending { FINISHED, STUCK, CRASHED, OVERFLOWED };

/* It outlives the test's process. */
struct tally {
  struct { volatile unsigned instances OWN_LINE; } progress[MOST_THREADS];
  u64 runs OWN_LINE, counts[MOST_STATES];
  unsigned state_count, has_overflowed;
  /* A hash table of the states' numbers, counted from 1. */
  unsigned buckets[2 * MOST_STATES];
  struct value states[];
};

struct setting {
  unsigned instances, spacing, step, skew, head_start, jitter, is_lockstep;
  /* A bit for each thread and location: whether it reads that into its cache before a round. */
  unsigned preloads;
  double score;
};

static void report(const struct test *, const struct tally *, enum ending, int signal, double seconds);

static const struct test *test;
static struct tally *tally;
static char *arena;
/* Each location has a region of the arena, so that an address tells which it belongs to. */
static word region_bytes, footprint;
static word *frames[MOST_THREADS];
static char **addresses;
static struct setting setting OWN_LINE;
static struct {
  struct setting kept[KEPT_SETTINGS], *reused;
  struct value *state;
  unsigned rounds;
  double start, deadline, rarity;
  u64 wanted_runs, random;
} epoch OWN_LINE;

static void *map(void *hint, size_t bytes, int flags) {
  void *memory = mmap(hint, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) fail("mmap");
  return memory;
}

static char **addresses_of(unsigned instance) { return addresses + instance * test->location_count; }

static u64 bits_of(struct value value, char **own) {
  return value.location == NUMBER ? value.number : (word)own[value.location] + value.number;
}

static int as_address(u64 bits, char **own, struct value *value) {
  for (unsigned l = 0; l < test->location_count; l++) {
    int is_inside = test->locations[l].fixed ? bits == (word)own[l]
                                             : bits - (word)(arena + l * region_bytes) < region_bytes;
    if (is_inside) return *value = (struct value){l, bits - (word)own[l]}, 1;
  }
  return 0;
}

/* The sizes are spelled out so that each copy is one instruction. Every target is little-endian. */
static void copy(void *to, const void *from, unsigned bytes) {
  if (bytes == 8) memcpy(to, from, 8);
  else if (bytes == 4) memcpy(to, from, 4);
  else memcpy(to, from, bytes);
}

static struct value final_value(const struct place *place, unsigned instance) {
  char **own = addresses_of(instance);
  u64 bits = 0;
  if (place->thread == MEMORY) copy(&bits, own[place->index] + place->offset, place->bytes);
  else bits = frames[place->thread][instance * test->threads[place->thread].slots + place->index];
  unsigned unused = 64 - place->bits;
  u64 high = bits << unused;
  struct value value = {NUMBER, place->is_signed ? (u64)((long long)high >> unused) : high >> unused};
  if (place->may_be_address && !as_address(bits, own, &value)) as_address(value.number, own, &value);
  return value;
}

static void count(unsigned instance) {
  unsigned places = test->place_count;
  size_t bytes = places * sizeof(struct value);
  u64 hash = 0;
  for (unsigned p = 0; p < places; p++) {
    struct value value = epoch.state[p] = final_value(&test->places[p], instance);
    hash = ((hash ^ hash >> 29) + value.number + 977 * value.location) * 0x9e3779b97f4a7c15ull;
  }
  unsigned at = (hash >> 40) % (2 * MOST_STATES), number;
  while ((number = tally->buckets[at]) && memcmp(tally->states + (number - 1) * places, epoch.state, bytes))
    at = (at + 1) % (2 * MOST_STATES);
  if (!number) {
    if (tally->state_count == MOST_STATES) tally->has_overflowed = 1, _exit(0);
    memcpy(tally->states + tally->state_count * places, epoch.state, bytes);
    number = tally->buckets[at] = ++tally->state_count;
  }
  epoch.rarity += 1.0 / ++tally->counts[number - 1];
  tally->runs++;
}

static void reset(unsigned instance) {
  char **own = addresses_of(instance);
  for (unsigned l = 0; l < test->location_count; l++) {
    const struct location *location = &test->locations[l];
    for (unsigned e = 0; e < location->elements; e++) {
      u64 bits = bits_of(location->initial[e], own);
      copy(own[l] + e * location->element_bytes, &bits, location->element_bytes);
    }
  }
}

static unsigned below(unsigned bound) { return next_random(&epoch.random) % bound; }

static struct setting random_setting(void) {
  int is_crowded = thread_count > core_count;
  struct setting fresh = {
      .instances = MOST_INSTANCES >> below(5),
      .spacing = below(6),
      .step = below(2) ? 1 : 2 * below(MOST_INSTANCES / 2) + 1,
      .skew = below(8),
      .head_start = 1u << below(11),
      .jitter = below(2) ? 0 : (4u << below(7)) - 1,
      .is_lockstep = !is_crowded && below(3) == 0,
      .preloads = below(2) ? 0 : next_random(&epoch.random),
  };
  /* A thread that waits for one on its own core uses up its time slice, in every instance. */
  if (is_crowded && test->has_loops) fresh.instances = 4;
  if (test->location_count && test->locations[0].fixed) fresh.instances = 1;
  return fresh;
}

static void lay_out(void) {
  word stride = setting.spacing < 2 ? footprint : (footprint + LINE - 1) / LINE * LINE + (setting.spacing - 2) * LINE;
  for (unsigned i = 0; i < setting.instances; i++) {
    char **own = addresses_of(i);
    for (unsigned l = 0; l < test->location_count; l++) {
      word offset = MARGIN + l * setting.skew % 32 * LINE + i * setting.step % MOST_INSTANCES * stride;
      own[l] = test->locations[l].fixed ? test->locations[l].fixed : arena + l * region_bytes + offset;
    }
    for (unsigned t = 0; t < thread_count; t++) {
      const struct thread *thread = &test->threads[t];
      for (unsigned r = 0; r < thread->inputs; r++)
        frames[t][i * thread->slots + r] = bits_of(thread->initial[r], own);
    }
  }
}

/* A run is worth the inverse of its state's count, which favours what raises the lowest counts. */
static void next_epoch(double time) {
  setting.score = epoch.rarity * tally->runs / (time - epoch.start + 1e-9);
  struct setting *worst = epoch.kept;
  for (struct setting *it = epoch.kept; it < epoch.kept + KEPT_SETTINGS; it++)
    if (it->score < worst->score) worst = it;
  if (epoch.reused) epoch.reused->score = (epoch.reused->score + setting.score) / 2;
  else if (setting.score > worst->score) *worst = setting;
  epoch.reused = &epoch.kept[below(KEPT_SETTINGS)];
  if (!epoch.reused->instances || below(5) < 2) epoch.reused = 0;
  setting = epoch.reused ? *epoch.reused : random_setting();
  epoch.rounds = 0, epoch.rarity = 0, epoch.start = time;
  lay_out();
}

static void between_rounds(void) {
  for (unsigned i = 0; i < setting.instances; i++) count(i);
  double time = now();
  if (epoch.wanted_runs ? tally->runs == epoch.wanted_runs : tally->runs && time > epoch.deadline) _exit(0);
  if (!setting.instances || ++epoch.rounds == ROUNDS_IN_EPOCH) next_epoch(time);
  if (epoch.wanted_runs && epoch.wanted_runs - tally->runs < setting.instances)
    setting.instances = epoch.wanted_runs - tally->runs;
  for (unsigned i = 0; i < setting.instances; i++) reset(i);
}

static void preload(unsigned number) {
  for (unsigned l = 0; l < test->location_count; l++)
    if (setting.preloads >> (number * test->location_count + l) % 31 & 1)
      for (unsigned i = 0; i < setting.instances; i++) (void)*(volatile char *)addresses_of(i)[l];
}

static void await_others(unsigned reached) {
  for (unsigned t = 0, turns = 0; t < thread_count; t++)
    while ((int)(tally->progress[t].instances - reached) < 0) keep_waiting(&turns);
}

static void *work(void *argument) {
  const unsigned number = (word)argument;
  const struct thread thread = test->threads[number];
  volatile unsigned *progress = &tally->progress[number].instances;
  u64 random = number + 1;
  pin(number + getpid());
  for (unsigned reached = 0;;) {
    meet(between_rounds);
    const struct setting own = setting;
    if (own.preloads) preload(number), meet(0);
    /* Threads that share a core run in the order in which they get it. */
    if (thread_count > core_count && next_random(&random) & 1) sched_yield();
    delay(next_random(&random) % own.head_start);
    for (unsigned i = 0; i < own.instances; i++) {
      *progress = ++reached;
      if (own.is_lockstep) await_others(reached);
      if (own.jitter) delay(next_random(&random) & own.jitter);
      thread.run(frames[number] + i * thread.slots);
    }
  }
  return 0;
}

static void start_test(double seconds, u64 runs) {
  thread_count = test->thread_count;
  footprint = 16;
  for (const struct location *it = test->locations; it < test->locations + test->location_count; it++)
    while (footprint < it->element_bytes * it->elements) footprint += footprint < LINE ? footprint : LINE;
  region_bytes = 3 * MARGIN + MOST_INSTANCES * (footprint + 4 * LINE);
  arena = map(ARENA_HINT, (test->location_count + 1) * region_bytes, MAP_PRIVATE);
  addresses = map(0, (test->location_count + 1) * MOST_INSTANCES * sizeof(char *), MAP_PRIVATE);
  epoch.state = map(0, (test->place_count + 1) * sizeof(struct value), MAP_PRIVATE);
  for (unsigned t = 0; t < thread_count; t++)
    frames[t] = map(0, (test->threads[t].slots + 1) * MOST_INSTANCES * sizeof(word), MAP_PRIVATE);
  epoch.start = now(), epoch.deadline = epoch.start + seconds;
  epoch.wanted_runs = runs, epoch.random = epoch.start * 1e6;
  for (unsigned t = 0; t < thread_count; t++) start_thread(work, t);
}

/* Waits for the test's process to close `line` by ending. Returns 0 if it makes no progress. */
static int watch(int line) {
  for (unsigned before = 0, idle = 0; poll(&(struct pollfd){line, POLLIN, 0}, 1, 250) <= 0;) {
    unsigned sum = 0;
    for (unsigned t = 0; t < test->thread_count; t++) sum += tally->progress[t].instances;
    idle = sum == before ? idle + 1 : 0, before = sum;
    if (idle == 4 * STUCK_SECONDS) return 0;
    /* Nobody reads the results any more. */
    if (poll(&(struct pollfd){STDOUT_FILENO, 0, 0}, 1, 0) > 0) _exit(2);
  }
  return 1;
}

static void observe(double seconds, u64 runs) {
  size_t bytes = sizeof *tally + (size_t)MOST_STATES * test->place_count * sizeof(struct value);
  tally = map(0, bytes, MAP_SHARED);
  int line[2], status = 0;
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, line)) fail("socketpair");
  double start = now();
  pid_t child = fork();
  if (child < 0) fail("fork");
  close(line[!child]);
  if (!child) {
    start_test(seconds, runs);
    /* This returns if the watcher dies, so that no test is left spinning. */
    _exit(read(line[0], &status, 1) < 0 ? 2 : 0);
  }
  int has_ended = watch(line[1]);
  if (!has_ended) kill(child, SIGKILL);
  waitpid(child, &status, 0);
  close(line[1]);
  if (WIFEXITED(status) && WEXITSTATUS(status)) _exit(2);
  enum ending ending = !has_ended ? STUCK : WIFSIGNALED(status) ? CRASHED : tally->has_overflowed ? OVERFLOWED : FINISHED;
  report(test, tally, ending, WIFSIGNALED(status) ? WTERMSIG(status) : 0, now() - start);
  fflush(stdout);
  munmap(tally, bytes);
}

int main(int count, char **arguments) {
  double seconds = DEFAULT_SECONDS;
  u64 runs = DEFAULT_RUNS;
  for (int option; (option = getopt(count, arguments, "s:r:")) != -1;) {
    if (option == 's' && (seconds = atof(optarg)) > 0) runs = 0;
    else if (option != 'r' || !(runs = strtoull(optarg, 0, 10))) {
      fputs("options: -s SECONDS or -r RUNS, for each test\n", stderr);
      return 2;
    }
  }
  prepare_process();
  for (unsigned number = 0; number < drover_test_count; number++) {
    test = drover_tests[number];
    observe(seconds, runs);
  }
  return 0;
}
