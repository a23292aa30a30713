/* The system calls that make, name and connect sockets. A socket of a family that has no model is a real one. */
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "kernel/socket.h"

#include <fcntl.h>
#include <sys/syscall.h>

static bool is_usual_protocol(int type, int protocol) {
    return !protocol ||
           protocol == ((type & ~(SOCK_NONBLOCK | SOCK_CLOEXEC)) == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP);
}

long edp_sys_socket(const edp_system_call *call) {
    int type = (int)call->arguments[1];
    edp_socket *made =
        is_usual_protocol(type, (int)call->arguments[2]) ? edp_socket_new((int)call->arguments[0], type) : NULL;
    return made ? edp_install(&made->file, type) : edp_open_by_call(call);
}

long edp_sys_socketpair(const edp_system_call *call) {
    edp_socket *pair[2];
    int type = (int)call->arguments[1];
    if ((int)call->arguments[0] != AF_UNIX) return -EOPNOTSUPP;
    if (!edp_socket_pair(type, pair)) return -ESOCKTNOSUPPORT;
    return edp_install_pair(&pair[0]->file, &pair[1]->file, type, call->arguments[3]);
}

static long bind_or_connect(edp_socket *socket, const edp_system_call *call) {
    edp_address address;
    long error = edp_copy_address_in(&address, call->arguments[1], call->arguments[2]);
    if (error) return error;
    return call->number == SYS_bind ? edp_bind(socket, &address) : edp_connect(socket, &address);
}

static long accept_one(edp_socket *listener, const edp_system_call *call) {
    int flags = call->number == SYS_accept4 ? (int)call->arguments[3] : 0;
    edp_socket *accepted;
    long error = flags & ~(SOCK_NONBLOCK | SOCK_CLOEXEC) ? -EINVAL : edp_accept(listener, &accepted);
    if (error) return error;
    accepted->file.flags |= flags & SOCK_NONBLOCK;
    if (call->arguments[1]) edp_copy_address_out(call->arguments[1], call->arguments[2], &accepted->peer_address);
    return edp_install(&accepted->file, flags);
}

static long tell_name(edp_socket *socket, const edp_system_call *call) {
    edp_address name;
    long error = edp_socket_name(socket, call->number == SYS_getpeername, &name);
    return error ? error : edp_copy_address_out(call->arguments[1], call->arguments[2], &name);
}

static long use_socket(edp_descriptor *descriptor, const edp_system_call *call) {
    edp_socket *socket = edp_as_socket(descriptor->file);
    if (!socket) return descriptor->is_real ? edp_use_real_socket(call) : -ENOTSOCK;
    switch (call->number) {
    case SYS_bind: case SYS_connect: return bind_or_connect(socket, call);
    case SYS_listen:
        socket->options.backlog = (unsigned)call->arguments[1];
        return edp_listen(socket);
    case SYS_accept: case SYS_accept4: return accept_one(socket, call);
    case SYS_getsockname: case SYS_getpeername: return tell_name(socket, call);
    case SYS_setsockopt: return edp_set_socket_option(descriptor, call);
    case SYS_getsockopt: return edp_get_socket_option(descriptor, call);
    default: /* SHUT_RD, SHUT_WR and SHUT_RDWR are one less than their sets of sides. */
        return (unsigned)call->arguments[1] > SHUT_RDWR ? -EINVAL
                                                        : edp_shut_down(socket, (unsigned)call->arguments[1] + 1);
    }
}

long edp_sys_use_socket(const edp_system_call *call) { return edp_with_descriptor(call, use_socket); }
