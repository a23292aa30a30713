/* setsockopt and getsockopt. A real socket that is never bound checks each option and knows its default. */
#include "kernel/calls.h"
#include "kernel/socket.h"
#include "sched/clock.h"

#include <netinet/tcp.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/time.h>

enum { LARGEST_OPTION = 256 };

typedef struct {
    int level, name;
    socklen_t size;
    union {
        int number;
        struct linger linger;
        struct timeval time;
        char bytes[LARGEST_OPTION];
    };
} option;

/* The model follows these, or they change nothing that a program on one host could tell. */
static const struct {
    int level, name;
} known[] = {
    {SOL_SOCKET, SO_REUSEADDR}, {SOL_SOCKET, SO_REUSEPORT}, {SOL_SOCKET, SO_KEEPALIVE}, {SOL_SOCKET, SO_LINGER},
    {SOL_SOCKET, SO_SNDBUF}, {SOL_SOCKET, SO_RCVBUF}, {SOL_SOCKET, SO_SNDTIMEO}, {SOL_SOCKET, SO_RCVTIMEO},
    {SOL_SOCKET, SO_BROADCAST}, {SOL_SOCKET, SO_PRIORITY}, {SOL_SOCKET, SO_DONTROUTE}, {SOL_SOCKET, SO_OOBINLINE},
    {SOL_TCP, TCP_NODELAY}, {SOL_TCP, TCP_CORK}, {SOL_TCP, TCP_QUICKACK}, {SOL_TCP, TCP_KEEPIDLE},
    {SOL_TCP, TCP_KEEPINTVL}, {SOL_TCP, TCP_KEEPCNT}, {SOL_TCP, TCP_USER_TIMEOUT}, {SOL_TCP, TCP_DEFER_ACCEPT},
    {SOL_TCP, TCP_FASTOPEN}, {SOL_TCP, TCP_NOTSENT_LOWAT}, {SOL_TCP, TCP_MAXSEG}, {SOL_TCP, TCP_SYNCNT},
    {SOL_IP, IP_TOS}, {SOL_IP, IP_TTL}, {SOL_IP, IP_MTU_DISCOVER}, {SOL_IP, IP_MULTICAST_TTL},
    {SOL_IP, IP_MULTICAST_LOOP}, {SOL_IPV6, IPV6_V6ONLY}, {SOL_IPV6, IPV6_TCLASS}, {SOL_IPV6, IPV6_UNICAST_HOPS},
};

static bool is(const option *given, int level, int name) { return given->level == level && given->name == name; }

static bool is_known(const option *given) {
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (is(given, known[i].level, known[i].name)) return true;
    return false;
}

static long set_on(long real, const option *given) {
    return edp_syscall(SYS_setsockopt, real, given->level, given->name, (long)given->bytes, given->size, 0);
}

/* Sets `asked` first if `sets`, and then reads it back. */
static long ask_real_socket(const edp_socket *socket, option *asked, bool sets) {
    long real = edp_syscall3(SYS_socket, socket->family, socket->type | SOCK_CLOEXEC, 0);
    if (real < 0) return real;
    EACH(option, earlier, socket->options.all) set_on(real, earlier);
    long error = sets ? set_on(real, asked) : 0;
    if (!error)
        error = edp_syscall(SYS_getsockopt, real, asked->level, asked->name, (long)asked->bytes, (long)&asked->size, 0);
    edp_syscall3(SYS_close, real, 0, 0);
    return error;
}

static uint64_t nanoseconds_of(struct timeval time) {
    return edp_time_after(&(struct timespec){time.tv_sec, time.tv_usec * 1000}) - edp_now();
}

static void follow(edp_socket *socket, const option *set) {
    edp_socket_options *options = &socket->options;
    if (is(set, SOL_SOCKET, SO_REUSEADDR)) options->reuses_address = set->number;
    if (is(set, SOL_SOCKET, SO_REUSEPORT)) options->reuses_port = set->number;
    if (is(set, SOL_SOCKET, SO_SNDBUF)) options->send_buffer = (size_t)set->number;
    if (is(set, SOL_SOCKET, SO_LINGER)) options->resets_on_close = set->linger.l_onoff && !set->linger.l_linger;
    if (is(set, SOL_SOCKET, SO_RCVTIMEO)) socket->file.timeouts[EDP_INPUT] = nanoseconds_of(set->time);
    if (is(set, SOL_SOCKET, SO_SNDTIMEO)) socket->file.timeouts[EDP_OUTPUT] = nanoseconds_of(set->time);
    if (is(set, SOL_IPV6, IPV6_V6ONLY)) options->is_only_v6 = set->number;
}

static option option_of(const edp_system_call *call, socklen_t size) {
    return (option){(int)call->arguments[1], (int)call->arguments[2], size < LARGEST_OPTION ? size : LARGEST_OPTION};
}

long edp_set_socket_option(edp_descriptor *descriptor, const edp_system_call *call) {
    edp_socket *socket = edp_as_socket(descriptor->file);
    option *given = edp_alloc(sizeof *given);
    *given = option_of(call, (socklen_t)call->arguments[4]);
    if (!is_known(given)) {
        edp_report_outside(EDP_SOCKETS);
        return 0;
    }
    if (!call->arguments[3]) return -EFAULT;
    edp_copy_in(given->bytes, call->arguments[3], given->size);
    edp_change_settings(descriptor);
    option effective = *given;
    long error = ask_real_socket(socket, &effective, true);
    if (error) return error;
    EACH(option, earlier, socket->options.all) {
        if (is(earlier, given->level, given->name)) list_remove(&socket->options.all, earlier);
    }
    list_push(&socket->options.all, given);
    follow(socket, &effective);
    return 0;
}

static long look_up(edp_socket *socket, option *asked) {
    long error = ask_real_socket(socket, asked, false);
    if (error) return error;
    if (is(asked, SOL_SOCKET, SO_ERROR)) asked->number = (int)-edp_take_socket_error(socket);
    if (is(asked, SOL_SOCKET, SO_ACCEPTCONN)) {
        edp_change change = edp_begin_change(&socket->file, EDP_OUTPUT_SIDE);
        asked->number = socket->state == EDP_LISTENING;
        edp_end_change(&change);
    }
    if (is(asked, SOL_SOCKET, SO_PEERCRED) && socket->family == AF_UNIX) {
        struct ucred own = {(pid_t)edp_syscall3(SYS_getpid, 0, 0, 0), (uid_t)edp_syscall3(SYS_geteuid, 0, 0, 0),
                            (gid_t)edp_syscall3(SYS_getegid, 0, 0, 0)};
        memcpy(asked->bytes, &own, sizeof own);
    }
    return 0;
}

long edp_get_socket_option(edp_descriptor *descriptor, const edp_system_call *call) {
    socklen_t room;
    if (!call->arguments[4]) return -EFAULT;
    edp_copy_in(&room, call->arguments[4], sizeof room);
    option asked = option_of(call, room);
    long error = look_up(edp_as_socket(descriptor->file), &asked);
    if (error) return error;
    edp_copy_out(call->arguments[3], asked.bytes, asked.size);
    edp_copy_out(call->arguments[4], &asked.size, sizeof asked.size);
    return 0;
}
