/* Threads take turns at an atomic variable, in THREADS! orders, after a start of some ACCESSES accesses.
 * Usage: start KIND ACCESSES THREADS, where KIND says who makes them:
 *   set-up   main fills a table before there are threads, and each reads one entry;
 *   reading  the same, and the threads read all of it between them;
 *   private  each thread fills a block of its own;
 *   message  as for set-up, but a message does the work of main. */
#include <assert.h>
#include <edpor.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_THREADS = 10 };

typedef struct {
    const int *table;
    int to_read, to_fill, number;
    long sum;
} job;

static atomic_int last;

static int *filled(int count) {
    int *numbers = malloc((size_t)(count + 1) * sizeof *numbers);
    for (int i = 0; i <= count; i++) numbers[i] = i;
    return numbers;
}

static void *work(void *argument) {
    job *own = argument;
    const int *table = own->table ? own->table : filled(own->to_fill);
    long sum = table[0];
    for (int i = 1, count = own->to_read; i <= count; i++) sum += table[i];
    own->sum = sum + atomic_exchange(&last, own->number);
    return NULL;
}

static void start_and_join(void *command_line) {
    char **arguments = command_line;
    int accesses = atoi(arguments[2]), thread_count = atoi(arguments[3]), share = accesses / thread_count;
    assert(thread_count <= MOST_THREADS);
    const int *table = strcmp(arguments[1], "private") ? filled(accesses) : NULL;
    static job jobs[MOST_THREADS];
    int to_read = strcmp(arguments[1], "reading") ? 0 : share;
    for (int i = 0; i < thread_count; i++) jobs[i] = (job){table, to_read, share, i + 1, 0};
    pthread_t threads[MOST_THREADS];
    for (int i = 0; i < thread_count; i++) pthread_create(&threads[i], NULL, work, &jobs[i]);
    for (int i = 0; i < thread_count; i++) pthread_join(threads[i], NULL);
}

int main(int count, char **arguments) {
    if (count != 4) return 2;
    if (strcmp(arguments[1], "message")) start_and_join(arguments);
    else edpor_wait(edpor_post(edpor_handler_create("loop", EDPOR_FIFO), start_and_join, arguments));
    return 0;
}
