/* Reports in litmus7's format, where there is no drover to read the counts. */

static int compares(enum connective how, struct value left, struct value right) {
  int is_same = left.location == right.location;
  if (how == EQ || how == NE) return (is_same && left.number == right.number) == (how == EQ);
  long long l = left.number, r = right.number;
  if (how == BELOW) return is_same && left.number < right.number;
  return is_same && (how == LT ? l < r : how == LE ? l <= r : how == GT ? l > r : l >= r);
}

/* Moves `next` past the proposition that it points at. */
static int evaluate(const struct term **next, const struct value *state) {
  const struct term *term = (*next)++;
  if (term->connective == NOT) return !evaluate(next, state);
  if (term->connective != ALL && term->connective != ANY)
    return compares(term->connective, state[term->argument], term->other < 0 ? term->value : state[term->other]);
  int held = 0;
  for (int part = 0; part < term->argument; part++) held += evaluate(next, state);
  return term->connective == ALL ? held == term->argument : held > 0;
}

static int holds(const struct term *proposition, const struct value *state) { return evaluate(&proposition, state); }

static const struct value *state_at(unsigned number) { return tally->states + number * test->place_count; }

static int by_shown_values(const void *left, const void *right) {
  const struct value *one = state_at(*(const unsigned *)left), *other = state_at(*(const unsigned *)right);
  int order = 0;
  for (const struct shown *it = test->shown; !order && it < test->shown + test->shown_count; it++)
    order = memcmp(one + it->place, other + it->place, sizeof *one);
  return order;
}

static void print_state(const struct value *state) {
  for (const struct shown *it = test->shown; it < test->shown + test->shown_count; it++) {
    struct value value = state[it->place];
    printf("%s%s=", it == test->shown ? "" : " ", it->name);
    if (value.location == NUMBER) printf(test->places[it->place].is_signed ? "%lld;" : "%llu;", value.number);
    else printf(value.number ? "%s%+lld;" : "%s;", test->locations[value.location].name, value.number);
  }
  putchar('\n');
}

static void report(const struct test *test, const struct tally *tally, enum ending ending, int signal, double seconds) {
  static unsigned kept[MOST_STATES];
  static u64 counts[MOST_STATES];
  if (ending == STUCK) fprintf(stderr, "%s: a thread did not end\n", test->name);
  if (ending == CRASHED) fprintf(stderr, "%s: ended by signal %d\n", test->name, signal);
  if (ending == OVERFLOWED) fprintf(stderr, "%s: too many states\n", test->name);
  unsigned passed = 0, states = 0;
  for (unsigned s = 0; s < tally->state_count; s++)
    if (tally->counts[s] && holds(test->filter, state_at(s))) kept[passed++] = s;
  /* States that differ only in what the filter reads are one. */
  qsort(kept, passed, sizeof *kept, by_shown_values);
  for (unsigned s = 0; s < passed; s++) {
    if (!states || by_shown_values(&kept[states - 1], &kept[s])) counts[states] = 0, kept[states++] = kept[s];
    counts[states - 1] += tally->counts[kept[s]];
  }
  static const char *const kinds[] = {"Allowed", "Forbidden", "Required"};
  printf("Test %s %s\nHistogram (%u states)\n", test->name, kinds[test->quantifier], states);
  u64 runs[2] = {0, 0};
  for (unsigned s = 0; s < states; s++) {
    int satisfies = holds(test->condition, state_at(kept[s]));
    runs[satisfies] += counts[s];
    printf("%-6llu%c>", counts[s], satisfies != (test->quantifier == FORALL) ? '*' : ':');
    print_state(state_at(kept[s]));
  }
  int is_negated = test->quantifier == NOT_EXISTS;
  int is_valid = test->quantifier == EXISTS ? runs[1] > 0 : !runs[is_negated];
  printf("%s\n\nWitnesses\nPositive: %llu, Negative: %llu\n", is_valid ? "Ok" : "No", runs[!is_negated], runs[is_negated]);
  printf("Condition %s is %svalidated\n", test->condition_text, is_valid ? "" : "NOT ");
  printf("Observation %s %s %llu %llu\n", test->name, !runs[1] ? "Never" : runs[0] ? "Sometimes" : "Always", runs[1], runs[0]);
  printf("Time %s %.2f\n\n", test->name, seconds);
}
