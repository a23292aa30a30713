#include "inputs/replay.h"
#include "base/process.h"
#include "inputs/libuv.h"
#include "inputs/marks.h"
#include "inputs/outside.h"
#include "inputs/peers.h"
#include "inputs/threads.h"
#include "kernel/descriptors.h"
#include "machine/machine.h"
#include "sched/inputs.h"

#include <dlfcn.h>
#include <sys/syscall.h>

enum { IO_URING_SETUP = 425, LEAST_STEPS = 20000000, STEPS_FOR_A_BYTE = 30, MOST_STEPS = 2000000000 };

static pid_t thread_id(void) { return (pid_t)edp_own_twin()->script->id; }

static long get_random(long buffer, size_t size) {
    char *bytes = edp_alloc(size);
    edp_read_captured_randomness(bytes, size);
    edp_copy_out(buffer, bytes, size);
    return (long)size;
}

static long connect_socket(edp_descriptor *descriptor, const edp_system_call *call) {
    edp_socket *socket = edp_as_socket(descriptor->file);
    edp_address address;
    long error = socket ? edp_copy_address_in(&address, call->arguments[1], call->arguments[2]) : -ENOTSOCK;
    if (error) return error;
    bool is_new = socket->type == SOCK_STREAM && !socket->captured_peer;
    return is_new ? edp_connect_as_captured(socket, &address) : edp_connect(socket, &address);
}

static void use_real_id(long *argument) {
    if ((uint32_t)*argument == edp_script.process_id) *argument = edp_syscall3(SYS_getpid, 0, 0, 0);
}

static bool answer(long number, long arguments[6], long *result) {
    edp_expect_captured_signals();
    switch (number) {
    case SYS_getpid: *result = edp_script.process_id; return true;
    case SYS_getppid: *result = edp_script.parent_id; return true;
    case SYS_getrandom: *result = get_random(arguments[0], (size_t)arguments[1]); return true;
    case SYS_connect:
        *result = edp_with_descriptor(&(edp_system_call){number, {arguments[0], arguments[1], arguments[2]}},
                                      connect_socket);
        return true;
    /* A server settles in. A replay needs none of that. */
    case SYS_setsid: case SYS_setpgid: case SYS_setpriority: case SYS_sched_setaffinity: case SYS_mlockall:
    case SYS_munlockall:
        *result = 0;
        return true;
    case SYS_tgkill: use_real_id(&arguments[1]); /* fall through */
    case SYS_kill: case SYS_rt_sigqueueinfo: use_real_id(&arguments[0]); return false;
    case IO_URING_SETUP: edp_die("the capture cannot be replayed: the program uses io_uring");
    default: return false;
    }
}

static const edp_input_hooks hooks = {
    .start_of = edp_captured_start_of,
    .read_clock = edp_read_captured_clock,
    .read_random = edp_read_captured_randomness,
    .thread_id = thread_id,
    .was_ended = edp_capture_was_ended,
    .is_over_by = edp_replay_is_over_by,
    .answer = answer,
    .created = edp_give_twin,
    .started = edp_start_as_captured,
    .before_lock = edp_lock_as_captured,
    .before_wait = edp_wake_as_captured,
    .loop_wakes = edp_loop_wakes_as_captured,
    .job_goes = edp_job_goes_as_captured,
    .listening = edp_send_clients,
    .before_transfer = edp_hold_for_transfer,
    .received = edp_take_input,
};

/* A peer may be slow by any time, so its packets need no delay of their own. A server's loops are long, and end. */
uint64_t edp_prepare_replay(const char *path, const char *delays) {
    edp_read_script(path);
    edp_read_delays(delays);
    edp_inputs = &hooks;
    edp_network_is_instant = true;
    edp_process.loop_bound = UINT32_MAX;
    edp_caveat("The inputs, clocks and randomness were those of a capture, and each packet arrived as it was sent.");
    uint64_t steps = LEAST_STEPS + (uint64_t)edp_script.size * STEPS_FOR_A_BYTE;
    return steps < MOST_STEPS ? steps : MOST_STEPS;
}

static int succeed(void) { return 0; }

/* Nor does it give up its rights, for which the C library would signal each real thread. */
void edp_keep_rights(void) {
    static const char *const functions[] = {"setuid",   "setgid",    "seteuid",   "setegid",   "setreuid",
                                            "setregid", "setresuid", "setresgid", "setgroups", "initgroups"};
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        edp_redirect(dlsym(RTLD_NEXT, functions[i]), succeed);
}

void edp_begin_replay(void) {
    edp_begin_outside();
    edp_replace_standard_input();
}

bool edp_replay_is_at_rest(void) { return !edp_is_any_peer_starved(); }
