/* The model's mutexes and flags, and free choice. */
#include "sched/sync.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/observer.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "trace/manners.h"

static EDP_KEPT edp_table mutexes, flags;

static void reset(edp_mutex *mutex, uint32_t id) {
    *mutex = (edp_mutex){.id = id, .run = edp_process.run};
    EDP_JOINS_RUN_STAMPED(mutex, run);
}

edp_mutex *edp_mutex_find(edp_key key) {
    edp_mutex *mutex = edp_find(&mutexes, key);
    if (mutex && mutex->run != edp_process.run) reset(mutex, mutex->id);
    return mutex;
}

edp_mutex *edp_mutex_add(edp_key key, const char *name) {
    edp_mutex *mutex = edp_insert(&mutexes, key, edp_keep(sizeof *mutex));
    reset(mutex, edp_define(EDP_DEFINE_MUTEX, "s", name));
    return mutex;
}

static void record_mutex_step(edp_task *self, edp_mutex *mutex, edp_op op, bool takes, edp_manner manner) {
    uint32_t site = edp_site(self);
    edp_set_manner(edp_record(op, self->id, mutex->id, site), manner, 0);
    if (takes) {
        mutex->holder = self;
        mutex->depth = 1;
        self->now.locks_held++;
        self->now.last_lock = mutex;
        edp_catch_up(self, mutex->time);
    }
    if (EDP_UNLIKELY(edp_observer) && (takes || op == EDP_UNLOCK)) edp_observer->on_mutex(mutex, takes);
    edp_observe(self, edp_mix(site, (uintptr_t)mutex + takes), takes ? EDP_UNFINISHED : EDP_LOOKS);
}

void edp_lock(edp_mutex *mutex) {
    edp_step_when_able(EDP_LOCK, mutex);
    record_mutex_step(edp_run.running, mutex, EDP_LOCK, true, EDP_PLAIN);
}

static bool try_in_manner(edp_mutex *mutex, edp_manner manner) {
    edp_step();
    bool is_free = !mutex->holder;
    record_mutex_step(edp_run.running, mutex, EDP_TRYLOCK, is_free, manner);
    return is_free;
}

bool edp_trylock(edp_mutex *mutex) { return try_in_manner(mutex, EDP_PLAIN); }

bool edp_trylock_for_setup(edp_mutex *mutex) { return try_in_manner(mutex, EDP_FREES); }

void edp_unlock(edp_mutex *mutex) {
    edp_task *self = edp_run.running;
    edp_step();
    mutex->holder = NULL;
    mutex->time = self->now.time;
    self->now.locks_held--;
    edp_wake_one(&mutex->parked);
    record_mutex_step(self, mutex, EDP_UNLOCK, false, EDP_PLAIN);
}

static edp_flag *new_flag(edp_key name_key, const char *name) {
    edp_task *self = edp_run.running;
    edp_key key = edp_mix(edp_new_key(self), name_key);
    edp_flag *flag = edp_find(&flags, key);
    if (!flag) {
        flag = edp_insert(&flags, key, edp_keep(sizeof *flag));
        flag->id = edp_define(EDP_DEFINE_FLAG, "s", edp_new_name(self, name));
    }
    *flag = (edp_flag){.id = flag->id};
    EDP_JOINS_RUN(flag);
    return flag;
}

edp_flag *edp_flag_new(const char *name) { return new_flag(edp_mix_text(0, name), name); }

edp_flag *edp_flag_for(const edp_object *object) { return new_flag(object->key, object->name); }

void edp_signal_unobserved(edp_flag *flag) {
    edp_task *self = edp_run.running;
    edp_step();
    flag->signalled = true;
    flag->time = self->now.time;
    edp_wake_all(&flag->parked);
    if (flag->sleeper) edp_stop_resting(flag->sleeper);
    edp_emit(self, EDP_SIGNAL, flag->id);
}

void edp_signal(edp_flag *flag) {
    edp_signal_unobserved(flag);
    edp_break_loop(edp_run.running);
}

void edp_wait(edp_flag *flag) {
    edp_task *self = edp_run.running;
    edp_step_when_able(EDP_WAIT, flag);
    edp_catch_up(self, flag->time);
    edp_emit(self, EDP_WAIT, flag->id);
    edp_observe(self, (uintptr_t)flag, EDP_LOOKS);
}

/* To the spin detector all picks look alike: one that matters shows in the task's next steps or in its state. */
static unsigned choose(unsigned count) {
    edp_task *self = edp_run.running;
    if (count > EDP_MOST_OPTIONS)
        edp_stop_at_limit(edp_format("a choice has %u options, and the limit is %d", count, EDP_MOST_OPTIONS));
    edp_step();
    unsigned pick = edp_run.probing ? edp_probe_option(self, count) : edp_pick(count);
    edp_emit(self, EDP_CHOOSE, count << 16 | pick);
    edp_trace_needs_version(2);
    edp_observe(self, edp_mix(edp_site(self), count), EDP_LOOKS);
    return pick;
}

unsigned edp_choose(unsigned count) { return count > 1 ? choose(count) : 0; }

void edp_choose_only_option(void) { choose(1); }

/* Without the bound of one, each loop that retries would have runs without end. */
bool edp_is_spurious(const char *what) {
    edp_task *self = edp_run.running;
    if (!edp_process.explores_spurious || self->now.was_spurious) return false;
    if (!edp_choose(2) || edp_run.probing) return false;
    self->now.was_spurious = true;
    edp_needs("%s, which only --spurious-wakeups explores", what);
    edp_break_loop(self);
    return true;
}
