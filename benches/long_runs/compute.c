/* Two threads compute on data of their own, and add their results under a mutex.
 * Usage: compute KERNEL SCALE. Each kernel makes some SCALE million accesses in each thread. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 2, SIDE = 100, NUMBERS = 1 << 14, LIMIT = 1 << 18, KEYS = 4000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned long total;
static int scale;

static unsigned next_random(unsigned *state) { return (*state = *state * 1103515245 + 12345) >> 8; }

static unsigned long multiply_on_heap(int thread) {
    double *a = malloc(3 * SIDE * SIDE * sizeof *a), *b = a + SIDE * SIDE, *c = b + SIDE * SIDE;
    for (int i = 0; i < 3 * SIDE * SIDE; i++) a[i] = (i + thread) % 7;
    for (int round = 0; round < scale / 4; round++)
        for (int i = 0; i < SIDE; i++)
            for (int j = 0; j < SIDE; j++)
                for (int k = 0; k < SIDE; k++) c[i * SIDE + j] += a[i * SIDE + k] * b[k * SIDE + j];
    unsigned long result = (unsigned long)c[SIDE];
    free(a);
    return result;
}

static __attribute__((noinline)) void shell_sort(int *numbers) {
    for (int gap = NUMBERS / 3; gap; gap = gap == 2 ? 1 : gap * 5 / 11)
        for (int i = gap; i < NUMBERS; i++) {
            int moved = numbers[i], at = i;
            for (; at >= gap && numbers[at - gap] > moved; at -= gap) numbers[at] = numbers[at - gap];
            numbers[at] = moved;
        }
}

static unsigned long sort_on_stack(int thread) {
    int numbers[NUMBERS];
    unsigned state = (unsigned)thread;
    unsigned long result = 0;
    for (int round = 0; round < scale; round++) {
        for (int i = 0; i < NUMBERS; i++) numbers[i] = (int)next_random(&state);
        shell_sort(numbers);
        result += (unsigned long)numbers[NUMBERS / 2];
    }
    return result;
}

static unsigned long sieve_in_global(int thread) {
    static char sieves[THREADS][LIMIT];
    char *is_composite = sieves[thread];
    unsigned long primes = 0;
    for (int round = 0; round < scale; round++) {
        memset(is_composite, 0, LIMIT);
        for (int number = 2; number < LIMIT; number++) {
            if (is_composite[number]) continue;
            primes++;
            for (int multiple = 2 * number; multiple < LIMIT; multiple += number) is_composite[multiple] = 1;
        }
    }
    return primes;
}

typedef struct node {
    unsigned key;
    struct node *children[2];
} node;

static unsigned long sum_and_free(node *tree) {
    if (!tree) return 0;
    unsigned long sum = tree->key + sum_and_free(tree->children[0]) + sum_and_free(tree->children[1]);
    free(tree);
    return sum;
}

static unsigned long grow_trees(int thread) {
    unsigned state = (unsigned)thread;
    unsigned long result = 0;
    for (int round = 0; round < 6 * scale; round++) {
        node *root = NULL;
        for (int i = 0; i < KEYS; i++) {
            unsigned key = next_random(&state);
            node **place = &root;
            while (*place) place = &(*place)->children[key > (*place)->key];
            *place = calloc(1, sizeof **place);
            (*place)->key = key;
        }
        result += sum_and_free(root);
    }
    return result;
}

static const struct {
    const char *name;
    unsigned long (*run)(int thread);
} kernels[] = {{"heap", multiply_on_heap}, {"stack", sort_on_stack}, {"global", sieve_in_global}, {"tree", grow_trees}};

static const char *wanted;

static void *work(void *thread) {
    for (size_t i = 0; i < sizeof kernels / sizeof *kernels; i++) {
        if (strcmp(wanted, kernels[i].name) && strcmp(wanted, "all")) continue;
        unsigned long result = kernels[i].run((int)(size_t)thread);
        pthread_mutex_lock(&mutex);
        total += result;
        pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

int main(int count, char **arguments) {
    if (count != 3) return 2;
    wanted = arguments[1];
    scale = atoi(arguments[2]);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void *)i);
    for (size_t i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    printf("%lu\n", total);
    return 0;
}
