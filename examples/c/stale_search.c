/* Search as you type. Each key starts a lookup on a thread of its own, which posts its result to the UI.
 * The bug: a slow lookup for an old query overwrites the result of the new one. -DFIXED drops old results.
 * Only the UI handler touches the text box and the list, so there is no data race. */
#include <assert.h>
#include <edpor.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct lookup {
    int number;
    const char *query;
    unsigned milliseconds;
    pthread_t thread;
};

static edpor_handler *ui;
static int typed_query; /* the number of the query in the text box */
static int shown_query; /* and of the one whose results are in the list */

static void show_results(void *argument) {
    const struct lookup *lookup = argument;
    edpor_name_task("show_results");
#ifdef FIXED
    if (lookup->number != typed_query) return;
#endif
    shown_query = lookup->number;
    fprintf(stderr, "showing results for \"%s\"\n", lookup->query);
}

static void *search(void *argument) {
    const struct lookup *lookup = argument;
    edpor_name_task("search");
    usleep(lookup->milliseconds * 1000);
    edpor_post(ui, show_results, argument);
    return NULL;
}

static void on_key(void *argument) {
    struct lookup *lookup = argument;
    edpor_name_task("on_key");
    typed_query = lookup->number;
    pthread_create(&lookup->thread, NULL, search, lookup);
}

static void check_screen(void *unused) {
    (void)unused;
    assert(shown_query == typed_query);
}

/* The optional argument is how many milliseconds the first lookup takes. */
int main(int argc, char **argv) {
    struct lookup lookups[] = {
        {.number = 1, .query = "ca", .milliseconds = argc > 1 ? (unsigned)atoi(argv[1]) : 10},
        {.number = 2, .query = "cat", .milliseconds = 50},
    };
    ui = edpor_handler_create("ui", EDPOR_FIFO);
    for (int i = 0; i < 2; i++) edpor_wait(edpor_post(ui, on_key, &lookups[i]));
    for (int i = 0; i < 2; i++) pthread_join(lookups[i].thread, NULL);
    edpor_wait(edpor_post(ui, check_screen, NULL));
    return 0;
}
