/* Reports to drover: a line of numbers for each test. */

static void report(const struct test *test, const struct tally *tally, enum ending ending, int signal, double seconds) {
  printf("drover %d %d %u %llu", ending, signal, core_count, (u64)(seconds * 1e6));
  const struct value *value = tally->states;
  for (unsigned s = 0; s < tally->state_count; s++) {
    printf(" %llu", tally->counts[s]);
    for (unsigned p = 0; p < test->place_count; p++, value++)
      printf(" %llu %llu", (u64)(value->location - NUMBER), value->number);
  }
  puts(" end");
}
