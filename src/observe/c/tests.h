/* The tables that describe a test to the harness. They need no header of the library. */

typedef __UINTPTR_TYPE__ word;
typedef unsigned long long u64;

/* A number, or else an offset from a location. */
enum { NUMBER = -1 };
struct value { long long location; u64 number; };

/* One that a compiler has laid out is at `fixed`. The harness places any other. */
struct location {
  const char *name;
  void *fixed;
  unsigned element_bytes, elements;
  const struct value *initial;
};

/* A slot of a thread's frame, or else some bytes of a location. */
enum { MEMORY = -1 };
struct place { int thread; unsigned index, offset, bytes, bits, is_signed, may_be_address; };

/* `run` takes the initial values of its registers from the first slots of a frame. */
struct thread {
  void (*run)(word *frame);
  unsigned slots, inputs;
  const struct value *initial;
};

/* A proposition in prefix order. `argument` is a number of parts, or the place that is compared
   with the place `other`, or if that is negative with `value`. */
enum connective { ALL, ANY, NOT, EQ, NE, LT, LE, GT, GE, BELOW };
struct term { enum connective connective; int argument, other; struct value value; };

struct shown { const char *name; unsigned place; };
enum quantifier { EXISTS, NOT_EXISTS, FORALL };

struct test {
  unsigned thread_count, location_count, place_count, has_loops;
  const struct thread *threads;
  const struct location *locations;
  const struct place *places;
  /* Only a log needs the rest. */
  const char *name, *condition_text;
  enum quantifier quantifier;
  unsigned shown_count;
  const struct shown *shown;
  const struct term *filter, *condition;
};

extern const struct test *const drover_tests[];
extern const unsigned drover_test_count;
