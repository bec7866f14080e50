// Two senders link letters into a list on the heap, and one reader frees them.
#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <threads.h>

struct letter {
    _Atomic(struct letter *) next;
    int words;
};

static struct letter first;
static _Atomic(struct letter *) last = &first;

static int send(void *words) {
    struct letter *letter = malloc(sizeof *letter);
    atomic_init(&letter->next, NULL);
    letter->words = *(int *)words;
    struct letter *before = atomic_exchange_explicit(&last, letter, memory_order_acq_rel);
    atomic_store_explicit(&before->next, letter, memory_order_release);
    return 0;
}

int main(void) {
    int words[] = {10, 20}, total = 0;
    thrd_t senders[2];
    for (int i = 0; i < 2; i++) thrd_create(&senders[i], send, &words[i]);
    struct letter *at = &first;
    for (int i = 0; i < 2; i++) {
        struct letter *next;
        while (!(next = atomic_load_explicit(&at->next, memory_order_acquire))) thrd_yield();
        total += next->words;
        if (at != &first) free(at);
        at = next;
    }
    assert(total == 30);
    for (int i = 0; i < 2; i++) thrd_join(senders[i], NULL);
    free(at);
}
