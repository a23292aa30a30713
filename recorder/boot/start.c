/* Takes the process over in the executable's first constructor. Each run then calls the remaining
 * constructors and main, so that threads which constructors start are under control too. */
#include "base/process.h"
#include "base/streams.h"
#include "boot/common_start.h"
#include "boot/crashes.h"
#include "boot/inspect.h"
#include "inputs/replay.h"
#include "kernel/descriptors.h"
#include "kernel/faults.h"
#include "kernel/journal.h"
#include "kernel/signals.h"
#include "kernel/socket.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/arguments.h"
#include "memory/shadow.h"
#include "memory/sharing.h"
#include "memory/snapshot.h"
#include "models/cxx/cxx.h"
#include "models/libc/exit.h"
#include "models/libc/files.h"
#include "models/libc/wide_atomics.h"
#include "models/library.h"
#include "models/loops/adapter.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/inputs.h"
#include "sched/policy.h"
#include "sched/scheduler.h"
#include "trace/manners.h"
#include "trace/schedule.h"

#include <execinfo.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LINKED_STEPS = 1000000, ALONE_STEPS = 100000000, LOOP_BOUND = 20, HORIZON_SECONDS = 60, COPY_PIECES = 4 };

/* In steps. Each event costs a search far more than a lone run. */
enum { LONG_FOR_A_SEARCH = 2000, LONG_ALONE = 1 << 16 };

typedef void constructor(int, char **, char **);
extern constructor *const __init_array_start[], *const __init_array_end[];
int edp_program_main(int, char **, char **) __asm__("main") EDP_EXPORT;

static int argument_count;
static char **arguments;
static const edp_policy *usual_policy;
static uint64_t first_seed;

static constructor start;
__attribute__((section(".init_array.00001"), used)) static constructor *start_entry = start;

/* Other tasks may use main's variables after it returns, so the exit handlers must not run over them. */
static __attribute__((noinline)) int call_main_far_down(void) {
    volatile char *gap = __builtin_alloca(EDP_GRANULE);
    edp_run.main->now.stack_top = (uintptr_t)gap;
    int status = EDP_SEEN(&edp_program_main)(argument_count, arguments, environ);
    __asm__ volatile("" : : "r"(gap) : "memory");
    return status;
}

static void run_program(void *unused) {
    (void)unused;
    edp_begin_adapting();
    if (edp_inputs) edp_begin_replay();
    edp_adopt_early_exit_handlers();
    constructor *const *next = __init_array_start;
    while (*next++ != start) continue;
    for (; next < __init_array_end; next++) (*next)(argument_count, arguments, environ);
    uintptr_t top = edp_run.main->now.stack_top;
    int status = call_main_far_down();
    edp_run.main->now.stack_top = top;
    edp_run.main->now.at = 0;
    edp_exit_with(status, true);
}

static const char *variable(const char *name) {
    const char *value = getenv(name);
    if (!value || !*value) return NULL;
    if (value[strlen(value) - 1] == '\r')
        edp_die("%s ends in a carriage return; save the script that sets it with LF line ends", name);
    return value;
}

static uint64_t number_from(const char *name, uint64_t least, uint64_t otherwise) {
    const char *text = variable(name), *at = text;
    if (!text) return otherwise;
    uint64_t number = 0;
    for (; *at >= '0' && *at <= '9'; at++)
        if (__builtin_mul_overflow(number, 10, &number) || __builtin_add_overflow(number, *at - '0', &number)) break;
    if (*at || number < least) edp_die("%s must be a whole number from %d, not \"%s\"", name, (int)least, text);
    return number;
}

/* Seconds, with up to nine decimals. */
static uint64_t duration_from(const char *name, uint64_t otherwise) {
    const uint64_t longest = EDP_SECOND * EDP_SECOND;
    const char *text = variable(name), *at = text;
    if (!text) return otherwise;
    uint64_t duration = 0;
    for (; *at >= '0' && *at <= '9' && duration <= longest; at++) duration = duration * 10 + (*at - '0') * EDP_SECOND;
    at += *at == '.' && at != text;
    for (uint64_t unit = EDP_SECOND / 10; *at >= '0' && *at <= '9' && unit; unit /= 10)
        duration += (*at++ - '0') * unit;
    if (*at || duration > longest) edp_die("%s must be a number of seconds up to 1000000000, not \"%s\"", name, text);
    return duration;
}

static bool is_debugged(void) {
    static const char field[] = "TracerPid:\t";
    char status[1024];
    long descriptor = edp_syscall3(SYS_open, "/proc/self/status", O_RDONLY, 0);
    long size = edp_syscall3(SYS_read, descriptor, status, sizeof status);
    edp_syscall3(SYS_close, descriptor, 0, 0);
    for (long at = 0; at + (long)sizeof field < size; at++)
        if (!memcmp(status + at, field, sizeof field - 1)) return status[at + sizeof field - 1] != '0';
    return false;
}

static void read_policy(void) {
    const char *name = variable("EDPOR_POLICY");
    usual_policy = name ? edp_policy_named(name) : variable("EDPOR_SEED") ? &edp_at_random : &edp_oldest_first;
    if (!usual_policy) edp_die("EDPOR_POLICY names no policy: \"%s\"", name);
    first_seed = number_from("EDPOR_SEED", 0, 0);
}

static void use_usual_policy(void) {
    edp_schedule.policy = usual_policy->name;
    edp_schedule.seed = first_seed + edp_process.run; /* which is 0 before the first run */
}

static struct edp_skip_settings read_skip_settings(void) {
    static const char in_search[] = "unshared";
    const char *text = variable("EDPOR_SKIP");
    if (edp_inputs || (text && !strcmp(text, "never"))) return (struct edp_skip_settings){EDP_SKIPS_NEVER, 0};
    if (text && !strcmp(text, "ask")) return (struct edp_skip_settings){EDP_SKIPS_ON_CALL, LONG_FOR_A_SEARCH};
    if (text && strlen(text) >= strlen(in_search) && !memcmp(text, in_search, strlen(in_search))) {
        edp_read_shared_ranges(text + strlen(in_search));
        return (struct edp_skip_settings){EDP_SKIPS_IN_SEARCH, 0};
    }
    /* Whoever gives schedules without skips may not know them. */
    bool is_steered = edp_process.linked || (variable("EDPOR_SCHEDULE") && !edp_schedule.has_skips);
    if (!text && is_steered) return (struct edp_skip_settings){EDP_SKIPS_NEVER, 0};
    if (text && (*text < '0' || *text > '9'))
        edp_die("EDPOR_SKIP must be `never` or a number of steps, not \"%s\"", text);
    uint64_t long_run = number_from("EDPOR_SKIP", 0, edp_schedule.has_skips ? 0 : LONG_ALONE);
    return (struct edp_skip_settings){EDP_SKIPS_ALONE, long_run};
}

static void read_settings(void) {
    if (variable("EDPOR_ERROR")) edp_error_path = edp_keep_text(variable("EDPOR_ERROR"));
    edp_process.linked = variable("EDPOR_LINK");
    edp_process.debugged = !edp_process.linked && is_debugged();
    edp_process.max_steps = number_from("EDPOR_MAX_STEPS", 1, edp_process.linked ? LINKED_STEPS : ALONE_STEPS);
    edp_process.loop_bound = (uint32_t)number_from("EDPOR_LOOP_BOUND", 1, LOOP_BOUND);
    edp_process.timeout_horizon = duration_from("EDPOR_TIMEOUT_HORIZON", HORIZON_SECONDS * EDP_SECOND);
    edp_process.explores_spurious = number_from("EDPOR_SPURIOUS_WAKEUPS", 0, 0);
    edp_process.copy_pieces = number_from("EDPOR_COPY_PIECES", 1, COPY_PIECES);
    read_policy();
    edp_trace_start();
    edp_define(EDP_DEFINE_MANNERS, "b", EDP_MANNERS_GIVEN);
    edp_network_is_instant = variable("EDPOR_INSTANT_NETWORK");
    if (variable("EDPOR_INPUTS")) {
        uint64_t steps = edp_prepare_replay(variable("EDPOR_INPUTS"), variable("EDPOR_DELAYS"));
        edp_process.max_steps = number_from("EDPOR_MAX_STEPS", 1, steps);
    }
    if (number_from("EDPOR_PUT_FILES_BACK", 0, edp_process.linked || variable("EDPOR_SCHEDULE"))) edp_keep_journal();
    if (edp_process.linked) {
        edp_trace_to_link((int)number_from("EDPOR_LINK", 0, 0));
        return;
    }
    if (variable("EDPOR_SCHEDULE")) edp_read_schedule_file(variable("EDPOR_SCHEDULE"));
    if (variable("EDPOR_TRACE")) edp_trace_to_file(variable("EDPOR_TRACE"));
    if (variable("EDPOR_INSPECT") && variable("EDPOR_INSPECT_EVENTS"))
        edp_inspect_to_file(variable("EDPOR_INSPECT"), variable("EDPOR_INSPECT_EVENTS"));
}

/* Prebuilt code may make its futex calls by an instruction of its own. The C library's private locks have no model. */
static bool stand_in_for_syscall(long number, const long call[6], long *result) {
    if (number != SYS_futex || !edp_models_futex(call) || !edp_may_be_shared((void *)call[0]))
        return edp_stand_in_for_syscall(number, call, result);
    *result = edp_futex(call);
    return true;
}

static void prepare(void) {
    /* This loads the unwinder, which pthread_exit would else do within a run. */
    void *frame;
    EDP_REAL(backtrace)(&frame, 1);
    edp_prepare_cxx_library();
    edp_prepare_streams();
    edp_scan_modules();
    edp_contexts_start();
    edp_start_shadow();
    edp_start_machine(stand_in_for_syscall);
    edp_model_exits();
    edp_model_streams();
    edp_model_wide_atomics();
    if (edp_inputs) edp_keep_rights();
    edp_prepare_adapters(edp_inputs ? "none" : variable("EDPOR_ADAPTERS"));
    edp_find_early_memory();
    edp_prepare_descriptors();
    edp_prepare_signals(variable("EDPOR_INJECT_SIGNAL"));
    edp_catch_crashes();
    edp_install_syscall_filter();
    if (variable("EDPOR_INSTANT_NETWORK")) edp_caveat("With --instant-network, no delay of TCP or UDP was tried.");
    if (variable("EDPOR_FAULTS")) edp_allow_faults(variable("EDPOR_FAULTS"), number_from("EDPOR_MAX_FAULTS", 1, 1));
    if (edp_process.has_real_threads)
        edp_unchecked("early-threads",
                      "A library started a thread before the program did. It runs outside the search.");
}

static bool waits_for_outside(void) {
    if (edp_inputs) return edp_replay_is_at_rest();
    bool library_waits = edp_library_waits_for_outside && edp_library_waits_for_outside();
    return edp_kernel_waits_for_outside() || library_waits;
}

static edp_outcome run_once(void) {
    edp_run_from_common_start(run_program);
    edp_close_run((edp_outside){waits_for_outside, edp_handles_signals});
    edp_filter_syscalls(false);
    edp_report_shared();
    edp_check_injection();
    edp_flush_streams();
    edp_put_files_back();
    return edp_run.outcome;
}

static EDP_NORETURN void serve_link(void) {
    edp_take_snapshot();
    for (;;) {
        use_usual_policy();
        edp_receive_schedule();
        edp_outcome outcome = run_once();
        bool is_last = edp_process.spoiled || edp_modules_changed();
        if (!is_last && edp_has_another_request()) edp_trace_finish_and_hold(outcome);
        else edp_trace_finish(outcome, is_last);
        if (is_last) edp_quit(0);
        edp_rewind();
    }
}

static void report_deadlock(void) {
    for (const edp_task *task = edp_run.main; task; task = task->now.next_created) {
        edp_op op = task->now.next_op;
        if (task->now.progress == EDP_SPINNING || task->now.halted_in_spin)
            edp_print("deadlock: %s spins, and no task can end its loop", task->name);
        else if (task->now.progress == EDP_WAITING)
            edp_print("deadlock: %s waits for %s", task->name,
                      op == EDP_LOCK ? "a mutex" : op == EDP_JOIN ? "a task to end" : "a wake-up");
    }
}

/* The recorder has stopped a task, or has left main waiting for the outside. An assumption ends an ordinary run too. */
static bool is_cut_short(void) {
    if (edp_run.halted) return !edp_run.assumption_failed;
    return !edp_inputs && !edp_run.exited && edp_run.main->now.progress != EDP_ENDED;
}

static EDP_NORETURN void run_alone(void) {
    use_usual_policy();
    edp_outcome outcome = run_once();
    edp_trace_finish(outcome, true);
    if (outcome == EDP_DEADLOCK) report_deadlock();
    if (outcome == EDP_DEADLOCK && edp_process.debugged) __asm__ volatile("int3");
    bool is_whole = outcome >= EDP_PRUNED && !is_cut_short();
    if (outcome >= EDP_PRUNED && !is_whole) edp_print("the recording ended before the program did");
    edp_quit(edp_run.exit_status ? edp_run.exit_status : !is_whole);
}

static void start(int count, char **list, char **environment) {
    (void)environment;
    edp_process.has_started = true;
    bool is_asked = variable("EDPOR_LINK") || variable("EDPOR_TRACE") || variable("EDPOR_SCHEDULE") ||
                    variable("EDPOR_SEED") || variable("EDPOR_POLICY") || variable("EDPOR_INPUTS");
    if (!is_asked && !(&edp_always_schedule && edp_always_schedule)) return;
    argument_count = count;
    read_settings();
    edp_skip_settings = read_skip_settings();
    arguments = edp_copy_arguments(list);
    prepare();
    if (edp_process.linked) serve_link();
    run_alone();
}
