/* A logger with two stages: one handler formats each line, another writes it.
 * The bug: the request to close goes straight to the writer, where it can overtake a line that is still being
 * formatted. Both queues are first-in-first-out, but nothing orders two paths. -DFIXED sends it the lines' way. */
#include <assert.h>
#include <edpor.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

struct entry {
    int status;
    char line[32];
};

static edpor_handler *formatter, *writer;
static bool log_is_open = true;

static void write_entry(void *argument) {
    const struct entry *entry = argument;
    edpor_name_task("write_entry");
    assert(log_is_open);
    puts(entry->line);
}

static void format_entry(void *argument) {
    struct entry *entry = argument;
    edpor_name_task("format_entry");
    snprintf(entry->line, sizeof entry->line, "request served: %d", entry->status);
    edpor_post(writer, write_entry, entry);
}

static void close_log(void *unused) {
    (void)unused;
    edpor_name_task("close_log");
    log_is_open = false;
}

static void request_close(void *unused) { edpor_post(writer, close_log, unused); }

int main(void) {
    static struct entry entries[] = {{.status = 200}, {.status = 404}};
    formatter = edpor_handler_create("formatter", EDPOR_FIFO);
    writer = edpor_handler_create("writer", EDPOR_FIFO);
    for (int i = 0; i < 2; i++) edpor_post(formatter, format_entry, &entries[i]);
#ifdef FIXED
    edpor_post(formatter, request_close, NULL);
#else
    usleep(50 * 1000); /* surely long enough */
    request_close(NULL);
#endif
    return 0;
}
