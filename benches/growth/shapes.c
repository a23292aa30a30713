/* Programs with one long run, each of a shape that tempts quadratic work: `shapes SHAPE COUNT`. */
#include <edpor.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static int count, counter;
static char *bytes;
static edpor_handler *last_stage;

static void add(void *unused) { counter++; }

static void post_many(edpor_handler *handler, void (*function)(void *)) {
    for (int i = 0; i < count; i++) edpor_post(handler, function, NULL);
}

static void run_in_thread(void *(*function)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, function, NULL);
    pthread_join(thread, NULL);
}

/* A long line of messages on one counter. */
static void fifo(void) { post_many(edpor_handler_create("line", EDPOR_FIFO), add); }

static void forward(void *unused) { edpor_post(last_stage, add, NULL); }

/* The same, where only another line orders the posts. */
static void pipeline(void) {
    last_stage = edpor_handler_create("last", EDPOR_FIFO);
    post_many(edpor_handler_create("first", EDPOR_FIFO), forward);
}

static void keep_a_node(void *unused) { *(volatile char *)malloc(24) = 1; }

/* Messages that share nothing, and each keep a block. */
static void backlog(void) { post_many(edpor_handler_create("pool", EDPOR_ANY), keep_a_node); }

static void *drain(void *unused) {
    for (int left = count; left > 1; left--) memmove(bytes, bytes + 1, left - 1);
    return NULL;
}

/* Wide writes, each of another range. */
static void sliding(void) {
    for (int i = 0; i < count; i++) bytes[i] = i;
    run_in_thread(drain);
}

static void *append_and_measure(void *unused) {
    for (int i = 0; i < count; i++) {
        bytes[i] = 'x';
        counter = strlen(bytes);
    }
    return NULL;
}

/* Wide reads of what narrow writes left. */
static void scanning(void) { run_in_thread(append_and_measure); }

static void *fill(void *unused) {
    for (int i = 0; i < count; i++) ((volatile char *)bytes)[i] = 1;
    return NULL;
}

/* Two threads with a reversible race on every byte. */
static void racing(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, fill, NULL);
    fill(NULL);
    pthread_join(thread, NULL);
}

/* Memory that is freed as fast as it is taken. */
static void churn(void) {
    for (int i = 0; i < count; i++) {
        char *volatile block = malloc(64 << 10);
        free(block);
    }
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } shapes[] = {{"fifo", fifo},         {"pipeline", pipeline}, {"backlog", backlog}, {"sliding", sliding},
                  {"scanning", scanning}, {"racing", racing},     {"churn", churn}};
    for (size_t i = 0; argc == 3 && i < sizeof shapes / sizeof *shapes; i++) {
        if (strcmp(argv[1], shapes[i].name)) continue;
        count = atoi(argv[2]);
        bytes = calloc(count + 1, 1);
        shapes[i].run();
        return 0;
    }
    return 2;
}
