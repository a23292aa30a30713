/* The thread pool. Each job is a thread of its own, so which pool thread runs it adds no classes.
 *
 * While the pool has room a job starts at once. Otherwise it takes the next turn, and each job under
 * way gets a follower that grants a turn when that job ends. */
#include "libuv/model.h"

#include <stdlib.h>

enum { DEFAULT_SIZE = 4, LARGEST_SIZE = 1024 };

struct turn {
    size_t number;
    edp_flag *granted;
    /* Under pool.granting. A job that was cancelled before its turn leaves that to the next. */
    bool given_up;
};

static struct {
    /* Under `queue`. */
    bool started;
    unsigned room;
    size_t turns_taken;
    struct list jobs, unfollowed;
    /* Under `granting`. */
    size_t turns_granted;
    /* Whoever needs a turn first makes it. */
    struct list turns;
} pool;

static edp_object *queue(void) { return edp_object_at(&pool.jobs, "uv_threadpool"); }
static edp_object *granting(void) { return edp_object_at(&pool.turns, "uv_threadpool.free"); }

static unsigned pool_size(void) {
    edp_pause();
    const char *text = getenv("UV_THREADPOOL_SIZE");
    unsigned size = text ? (unsigned)atoi(text) : DEFAULT_SIZE;
    edp_resume();
    return size == 0 ? 1 : size > LARGEST_SIZE ? LARGEST_SIZE : size;
}

/* Turns are asked for in order. The flag is made either way, since it counts in the names of the task's objects. */
static struct turn *turn_at(size_t number) {
    edp_flag *granted = edp_flag_new("uv_threadpool.turn");
    if (pool.turns.count == number) {
        struct turn *turn = edp_alloc(sizeof *turn);
        *turn = (struct turn){.number = number, .granted = granted};
        list_push(&pool.turns, turn);
    }
    return pool.turns.items[number];
}

bool uvm_job_follows(const struct job *job, const struct job *earlier) {
    return job->turn && !job->cancelled && earlier->freed && earlier->freed->number <= job->turn->number;
}

static void follow(void *argument) {
    struct job *job = argument;
    edp_at(job->request.started_at);
    edp_wait(job->spawned);
    edp_join(job->thread);
    if (job->turn && job->turn->given_up) return;
    edp_touch(granting(), EDP_UPDATE);
    size_t first = pool.turns_granted;
    job->freed = turn_at(first);
    while (turn_at(pool.turns_granted++)->given_up) continue;
    for (size_t number = first, end = pool.turns_granted; number < end; number++)
        edp_signal(((struct turn *)pool.turns.items[number])->granted);
}

static void work(void *argument) {
    struct job *job = argument;
    struct loop *loop = job->request.loop;
    edp_at(job->request.started_at);
    if (job->turn) edp_wait(job->turn->granted);
    if (job->turn && job->turn->given_up) return;
    edp_touch(job->state, EDP_UPDATE);
    if (job->cancelled) return;
    job->started = true;
    uvm_request_visit(&job->request, EDP_READ);
    job->run(job);
    uvm_request_visit(&job->request, EDP_READ);
    edp_touch(loop->finished_jobs, EDP_LOAD);
    job->finished = true;
    job->epoch = loop->epoch;
    edp_signal(job->over);
}

/* A job whose callback has run is known to have left its thread. */
static void reclaim(struct list *unfollowed, const struct loop *loop) {
    size_t kept = 0;
    EACH(struct job, job, *unfollowed) {
        if (job->request.loop == loop && job->known_done && !(job->turn && job->cancelled)) pool.room++;
        else unfollowed->items[kept++] = job;
    }
    unfollowed->count = kept;
}

void uvm_submit(struct job *job, const char *label) {
    struct loop *loop = job->request.loop;
    job->state = edp_object_new("uv_work");
    job->over = edp_flag_new("uv_work.over");
    job->spawned = edp_flag_new("uv_work.queued");
    list_push(&loop->jobs, job);

    edp_touch(queue(), EDP_UPDATE);
    if (!pool.started) pool.room = pool_size();
    pool.started = true;
    if (!pool.room) {
        edp_touch(loop->request_count, EDP_UPDATE);
        EACH(struct job, other, pool.jobs) {
            if (other->request.loop == loop) other->known_done = other->request.done;
        }
        edp_touch(queue(), EDP_UPDATE);
        reclaim(&pool.unfollowed, loop);
    }
    struct list ahead = {0};
    if (pool.room) {
        pool.room--;
    } else {
        job->turn = turn_at(pool.turns_taken++);
        ahead = list_move(&pool.unfollowed);
    }
    list_push(&pool.unfollowed, job);
    list_push(&pool.jobs, job);

    job->thread = edp_spawn(work, job, label);
    edp_signal(job->spawned);
    EACH(struct job, other, ahead) edp_spawn(follow, other, "libuv frees a pool thread");
    if (loop->delivering) uvm_delivery_adopt(loop->delivering, job);
}

/* The pool takes jobs in order, so one that a later job has passed is under way. */
static bool was_passed(const struct job *job) {
    edp_touch(queue(), EDP_LOAD);
    for (size_t at = list_find(&pool.jobs, job) + 1, end = pool.jobs.count; at < end; at++) {
        const struct job *later = pool.jobs.items[at];
        edp_touch(later->state, EDP_LOAD);
        if (later->started) return true;
    }
    return false;
}

static bool withdraw(struct job *job) {
    if (job->turn) {
        edp_touch(granting(), EDP_UPDATE);
        job->turn->given_up = pool.turns_granted <= job->turn->number;
    }
    if (!(job->turn && job->turn->given_up) && was_passed(job)) return false;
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
