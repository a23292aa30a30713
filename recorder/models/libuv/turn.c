/* A job that finds the pool full waits for its turn. Turns come in order, and each goes to the thread of
 * whichever job ends first: that is a real choice, and the only one that the pool adds to the search. */
#include "models/libuv/model.h"

struct turn {
    size_t number;
    struct turn *previous;
    /* The jobs that hold the pool's threads; once `taken` is signalled, without the one that made room. */
    struct list holders;
    edp_flag *decided, *taken;

    edp_object *state;
    bool given_up;
    struct job *successor_of;
};

struct claim {
    struct turn *turn;
    struct job *job;
};

/* Under the pool's queue. Claims are messages, so that looking and taking are one piece. */
static struct turn *last_turn;
static edp_handler *claims;

size_t uvm_turns_so_far(void) { return last_turn ? last_turn->number : 0; }

struct turn *uvm_turn_new(struct list newcomers) {
    struct turn *turn = edp_alloc(sizeof *turn);
    *turn = (struct turn){.number = uvm_turns_so_far() + 1, .previous = last_turn, .holders = newcomers};
    turn->state = edp_object_new("uv_threadpool.turn");
    turn->decided = edp_flag_new("a free thread of libuv's pool");
    turn->taken = edp_flag_new("the work ahead in libuv's pool");
    if (!claims) claims = edp_handler_new("threadpool", false);
    return last_turn = turn;
}

static bool is_open(const struct turn *turn) { return !turn->given_up && !turn->successor_of; }

static void make_claim(void *argument) {
    const struct claim *claim = argument;
    struct turn *turn = claim->turn;
    edp_touch(turn->state, EDP_LOAD);
    if (!is_open(turn)) return;
    edp_touch(turn->state, EDP_UPDATE);
    if (!is_open(turn)) return;
    turn->successor_of = claim->job;
    edp_signal(turn->decided);
}

static void follow(void *argument) {
    const struct claim *claim = argument;
    edp_at(claim->job->request.started_at);
    edp_wait(claim->job->spawned);
    edp_join(claim->job->thread);
    edp_post(claims, NULL, make_claim, argument, "libuv frees a pool thread");
}

static void gather_holders(struct turn *turn) {
    struct list newcomers = turn->holders;
    turn->holders = turn->previous ? list_copy(&turn->previous->holders) : (struct list){0};
    EACH(struct job, job, newcomers) {
        if (!job->turn || !job->turn->given_up) list_push(&turn->holders, job);
    }
}

/* A thread that was seen to be free before the job was queued needs no contest. */
static struct list contenders(const struct turn *turn) {
    EACH(struct job, job, turn->holders) {
        if (!job->seen_done_for_turn || job->seen_done_for_turn > turn->number) continue;
        struct list only = {0};
        list_push(&only, job);
        return only;
    }
    return turn->holders;
}

bool uvm_turn_await(struct turn *turn) {
    if (turn->previous) edp_wait(turn->previous->taken);
    gather_holders(turn);
    struct list jobs = contenders(turn);
    EACH(struct job, job, jobs) {
        struct claim *claim = edp_alloc(sizeof *claim);
        *claim = (struct claim){turn, job};
        edp_spawn(follow, claim, "libuv awaits a pool thread");
    }
    edp_wait(turn->decided);
    if (turn->successor_of) {
        turn->successor_of->freed_turn = turn->number;
        list_remove(&turn->holders, turn->successor_of);
    }
    edp_signal(turn->taken);
    return !turn->given_up;
}

bool uvm_turn_give_up(struct turn *turn) {
    edp_touch(turn->state, EDP_UPDATE);
    if (!is_open(turn)) return false;
    turn->given_up = true;
    edp_signal(turn->decided);
    return true;
}

void uvm_turn_begin(const struct turn *turn) {
    struct job *earlier = turn->successor_of;
    if (earlier->cancelled) return;
    edp_touch_range(earlier->request.loop->proofs, EDP_STORE, turn->number, turn->number + 1);
    list_push(&earlier->request.loop->proven, earlier);
}

size_t uvm_count_proofs(struct loop *loop) {
    edp_touch(loop->proofs, EDP_LOAD);
    return loop->proven.count;
}

bool uvm_has_proven_completion(const struct loop *loop, size_t proofs) {
    for (size_t at = 0; at < proofs; at++)
        if (!((const struct job *)loop->proven.items[at])->request.done) return true;
    return false;
}

bool uvm_job_follows(const struct job *job, const struct job *earlier) {
    return job->turn && !job->cancelled && earlier->freed_turn && earlier->freed_turn <= job->turn->number;
}
