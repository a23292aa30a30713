#include "models/loops/loop.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "sched/frames.h"
#include "sched/objects.h"

static edp_loop *newest;

/* Any task may be the first to use a loop. So its parts are named after its place, the same in each run. */
static edp_loop *make(edp_object *object, const char *name, edp_adapter_level level) {
    edp_task *self = edp_run.running, place = {.key = object->key, .name = object->name};
    edp_run.running = &place;
    edp_loop *loop = level == EDP_AS_HANDLERS ? edp_serial_loop_new(name) : edp_pool_new();
    edp_run.running = self;
    loop->object = object;
    loop->older = newest;
    return newest = loop;
}

edp_loop *edp_loop_at(const void *address, const char *name, edp_adapter_level level) {
    edp_object *object = edp_object_at(address, "queue of");
    edp_loop *loop = newest;
    while (loop && loop->object != object) loop = loop->older;
    return loop ? loop : make(object, name, level);
}

edp_queue *edp_loop_add_queue(edp_loop *loop, const edp_object *owner) {
    edp_task *self = edp_run.running, place = {.key = owner->key, .name = owner->name};
    edp_run.running = &place;
    edp_queue *queue = loop->kind->add_queue ? loop->kind->add_queue(loop) : NULL;
    edp_run.running = self;
    return queue;
}

void edp_loop_post(edp_loop *loop, edp_callback *callback) {
    /* The callback may hold a pointer into the poster's stack, which no instruction has stored. */
    edp_share_frames(edp_self(), 0);
    callback->loop = loop;
    loop->kind->post(loop, callback);
}

void edp_loop_post_afterwards(edp_loop *loop, edp_callback *callback) {
    if (edp_is_in_loop(loop)) list_push(&edp_self()->now.callback->put_off, callback);
    else edp_loop_post(loop, callback);
}

edp_loop_end edp_loop_run(edp_loop *loop, edp_loop_life life, const void *ticket) {
    const edp_task *self = edp_self();
    if (self->now.callback) edp_give_up(EDP_UNADAPTED, "runs a loop inside a callback");
    if (self->now.locks_held) edp_give_up(EDP_UNADAPTED, "runs a loop while it holds a lock");
    return loop->kind->run(loop, life, ticket);
}

static void refuse_unwinding(edp_callback **unfinished) {
    if (*unfinished) edp_give_up(EDP_UNADAPTED, "leaves a callback by an exception or pthread_exit");
}

void edp_run_callback(edp_callback *callback) {
    edp_task *self = edp_self();
    __attribute__((cleanup(refuse_unwinding))) edp_callback *unfinished = self->now.callback = callback;
    callback->run(callback);
    unfinished = NULL;
    if (self->now.locks_held) edp_give_up(EDP_UNADAPTED, "keeps a lock from one callback to the next");
    EACH(edp_callback, later, callback->put_off) edp_loop_post(callback->loop, later);
    self->now.callback = NULL;
}

void edp_refuse_late_post(void) { edp_give_up(EDP_UNADAPTED, "gives work to a loop that may have ended"); }

void edp_refuse_early_stop(void) { edp_give_up(EDP_UNADAPTED, "stops a loop that has callbacks left"); }
