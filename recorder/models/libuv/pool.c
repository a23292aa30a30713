/* The thread pool. Each job is a thread of its own, so which pool thread runs it adds no classes.
 * While the pool has room a job starts at once; otherwise it waits for a turn (turn.c). */
#include "models/libuv/model.h"

#include "trace/modules.h"

#include <stdlib.h>
#include <string.h>

enum { DEFAULT_SIZE = 4, LARGEST_SIZE = 1024 };

/* Under `queue`. */
static struct {
    bool started;
    unsigned room;
    /* All jobs, those not yet seen done, and those since the last that had to wait, with it. */
    struct list jobs, undone, newcomers;
} pool;

static edp_object *queue(void) { return edp_object_at(&pool, "uv_threadpool"); }

static unsigned pool_size(void) {
    edp_pause();
    const char *text = getenv("UV_THREADPOOL_SIZE");
    unsigned size = text ? (unsigned)atoi(text) : DEFAULT_SIZE;
    edp_resume();
    return size == 0 ? 1 : size > LARGEST_SIZE ? LARGEST_SIZE : size;
}

static bool has_changed_storage(const edp_thread *thread) {
    const char *fresh_end = (const char *)thread->fresh_storage + edp_thread_storage_size();
    for (size_t at = 0; at < edp_modules.count; at++) {
        const edp_module *module = edp_modules.items[at];
        const char *own = (const char *)thread->pointer - module->storage_offset;
        if (!module->is_system && memcmp(own, fresh_end - module->storage_offset, module->storage_size)) return true;
    }
    return thread->specifics;
}

/* libuv's threads run many jobs. What this looks at without an event decides only the verdict. */
static void check_storage(void) {
    static bool is_left;
    is_left |= has_changed_storage(edp_self()->now.thread);
    if (is_left && pool.jobs.count > 1)
        edp_unchecked("pool-storage", "A job of libuv's pool leaves thread-local data, which no later job was given.");
}

static void work(void *argument) {
    struct job *job = argument;
    struct loop *loop = job->request.loop;
    edp_at(job->request.started_at);
    if (job->turn && !uvm_turn_await(job->turn)) return;
    edp_touch(job->state, EDP_UPDATE);
    if (job->cancelled) return;
    job->started = true;
    if (edp_inputs) edp_inputs->job_goes(&job->captured, EDP_JOB_STARTS);
    if (job->turn) uvm_turn_begin(job->turn);
    uvm_request_visit(&job->request, EDP_READ);
    job->run(job);
    check_storage();
    if (edp_inputs) edp_inputs->job_goes(&job->captured, EDP_JOB_ENDS);
    uvm_request_visit(&job->request, EDP_READ);
    edp_touch(loop->finished_jobs, EDP_LOAD);
    job->finished = true;
    job->epoch = loop->epoch;
    edp_signal(job->over);
}

/* A job whose callback has run has left its thread, unless it was cancelled and may never have had one. */
static void reclaim(struct loop *loop) {
    struct list done = {0};
    edp_touch(loop->request_count, EDP_UPDATE);
    EACH(struct job, job, pool.undone) {
        if (job->request.loop == loop && job->request.done) list_push(&done, job);
    }
    edp_touch(queue(), EDP_UPDATE);
    EACH(struct job, job, done) {
        list_remove(&pool.undone, job);
        if (job->turn && job->cancelled) continue;
        job->seen_done_for_turn = uvm_turns_so_far() + 1;
        pool.room += list_has(&pool.newcomers, job);
        list_remove(&pool.newcomers, job);
    }
}

/* libuv gives name lookups a queue of their own, and half of the threads. */
static void check_slow_queue(const struct job *waiting) {
    unsigned slow = 0;
    EACH(struct job, job, pool.undone) slow += job->is_lookup;
    if (slow > 1 && !waiting->is_lookup)
        edp_unchecked("slow-io-queue",
                      "In a full pool, libuv lets other work overtake name lookups. That was not tried.");
}

void uvm_submit(struct job *job, const char *label) {
    struct loop *loop = job->request.loop;
    job->state = edp_object_new("uv_work");
    job->over = edp_flag_new("uv_work.over");
    job->spawned = edp_flag_new("uv_work.queued");
    list_push(&loop->jobs, job);
    if (edp_inputs) edp_inputs->job_goes(&job->captured, EDP_JOB_QUEUED);

    edp_touch(queue(), EDP_UPDATE);
    if (!pool.started) pool.room = pool_size();
    pool.started = true;
    if (!pool.room) reclaim(loop);
    if (pool.room) pool.room--;
    else job->turn = uvm_turn_new(list_move(&pool.newcomers));
    if (job->turn) check_slow_queue(job);
    list_push(&pool.newcomers, job);
    list_push(&pool.undone, job);
    list_push(&pool.jobs, job);

    job->thread = edp_spawn(work, job, label);
    edp_signal(job->spawned);
    if (loop->delivering) uvm_delivery_adopt(loop->delivering, job);
}

/* The pool takes jobs in order, so one that a later job has passed is under way. Only a lookup proves that of a lookup.
 */
static bool was_passed(const struct job *job) {
    edp_touch(queue(), EDP_LOAD);
    for (size_t at = list_find(&pool.jobs, job) + 1, end = pool.jobs.count; at < end; at++) {
        const struct job *later = pool.jobs.items[at];
        edp_touch(later->state, EDP_LOAD);
        if (later->started && (later->is_lookup || !job->is_lookup)) return true;
    }
    return false;
}

static bool withdraw(struct job *job) {
    if (!(job->turn && uvm_turn_give_up(job->turn)) && was_passed(job)) return false;
    edp_touch(job->state, EDP_UPDATE);
    job->cancelled = !job->started;
    return job->cancelled;
}

int MODEL(uv_cancel)(const struct abi_request *user) {
    uvm_touch_memory(&user->link, sizeof user->link, EDP_READ, "request");
    if (user->type < ABI_FS || user->type > ABI_RANDOM) return -EINVAL;
    struct job *job = uvm_follow(&user->link);
    if (!job) return -EBUSY;
    struct loop *loop = job->request.loop;
    edp_touch(loop->state, EDP_UPDATE);
    if (job->cancelled && job->request.done)
        edp_fail("uv_cancel at %s: the request from %s was cancelled, and its callback has run", edp_here(),
                 edp_describe_code(job->request.started_at));
    if (job->cancelled) return 0;
    if (job->request.done || !withdraw(job)) return -EBUSY;

    uvm_disturb(loop);
    edp_touch(loop->finished_jobs, EDP_UPDATE);
    job->finished = true;
    job->epoch = ++loop->epoch;
    loop->epoch++;
    uvm_wake(&loop->wakeup);
    edp_signal(job->over);
    return 0;
}
