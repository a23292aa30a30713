/* The calls that open, copy and close what leads outside. */
#include "capture/descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { MOST_DESCRIPTORS = 1 << 20, MEMORY_DEVICES = 1, RANDOM_DEVICE = 8, URANDOM_DEVICE = 9 };

static capture_use uses[MOST_DESCRIPTORS];
static uint32_t listeners, connections;

__attribute__((constructor)) static void know_standard_streams(void) {
    uses[STDIN_FILENO] = uses[STDOUT_FILENO] = (capture_use){ROLE_CONNECTION, CAPTURE_STANDARD_STREAMS};
    uses[STDERR_FILENO].role = ROLE_PRIVATE;
}

static int socket_option(int descriptor, int name) {
    int value = 0, error = errno;
    getsockopt(descriptor, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    errno = error;
    return value;
}

static capture_role look_at(int descriptor) {
    struct stat status = {0};
    int error = errno;
    fstat(descriptor, &status);
    errno = error;
    bool is_memory = S_ISCHR(status.st_mode) && major(status.st_rdev) == MEMORY_DEVICES;
    if (is_memory && (minor(status.st_rdev) == RANDOM_DEVICE || minor(status.st_rdev) == URANDOM_DEVICE))
        return ROLE_RANDOM;
    int family = S_ISSOCK(status.st_mode) ? socket_option(descriptor, SO_DOMAIN) : AF_UNSPEC;
    if (family != AF_INET && family != AF_INET6) return ROLE_PRIVATE;
    if (socket_option(descriptor, SO_TYPE) != SOCK_STREAM) CAPTURE_UNRECORDED_USE("exchanges datagrams (UDP)");
    else CAPTURE_UNRECORDED_USE("uses a socket that another process has opened");
    return ROLE_PRIVATE;
}

capture_use capture_use_of(int descriptor) {
    if ((unsigned)descriptor >= MOST_DESCRIPTORS || !capture_is_on) return (capture_use){ROLE_PRIVATE, 0};
    if (uses[descriptor].role == ROLE_UNKNOWN) uses[descriptor] = (capture_use){look_at(descriptor), 0};
    return uses[descriptor];
}

static capture_use known_use(int descriptor) {
    return (unsigned)descriptor < MOST_DESCRIPTORS ? uses[descriptor] : (capture_use){0};
}

void capture_set_use(int descriptor, capture_use use) {
    if ((unsigned)descriptor < MOST_DESCRIPTORS) uses[descriptor] = use;
}

void capture_forget(int descriptor) {
    capture_use use = known_use(descriptor);
    if (use.role == ROLE_CONNECTION && use.number != CAPTURE_STANDARD_STREAMS)
        capture_log(CAPTURE_CLOSE, use.number, NULL, 0);
    capture_set_use(descriptor, (capture_use){0});
}

static uint32_t number_as(capture_role role, int descriptor) {
    uint32_t number = __atomic_add_fetch(role == ROLE_LISTENER ? &listeners : &connections, 1, __ATOMIC_RELAXED);
    capture_set_use(descriptor, (capture_use){role, number});
    return number;
}

STAND_IN int listen(int descriptor, int backlog) {
    int result = REAL(listen)(descriptor, backlog);
    if (result || known_use(descriptor).role == ROLE_LISTENER) return result;
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    getsockname(descriptor, (struct sockaddr *)&address, &size);
    capture_log(CAPTURE_LISTEN, number_as(ROLE_LISTENER, descriptor), &address, size);
    return result;
}

STAND_IN int accept4(int listener, __SOCKADDR_ARG address, socklen_t *size, int flags) {
    struct sockaddr_storage peer;
    socklen_t peer_size = sizeof peer;
    int accepted = REAL(accept4)(listener, (struct sockaddr *)&peer, &peer_size, flags);
    if (accepted < 0) return accepted;
    if (address.__sockaddr__) {
        memcpy(address.__sockaddr__, &peer, *size < peer_size ? *size : peer_size);
        *size = peer_size;
    }
    if (known_use(listener).role != ROLE_LISTENER) CAPTURE_UNRECORDED_USE("listens on a socket that it has inherited");
    uint32_t number = known_use(listener).number;
    const struct iovec parts[] = {{&number, sizeof number}, {&peer, peer_size}};
    capture_log_parts(CAPTURE_ACCEPT, number_as(ROLE_CONNECTION, accepted), parts, sizeof number + peer_size);
    capture_self.locks = 0;
    return accepted;
}

STAND_IN int accept(int listener, __SOCKADDR_ARG address, socklen_t *size) {
    return accept4(listener, address, size, 0);
}

STAND_IN int connect(int descriptor, __CONST_SOCKADDR_ARG address, socklen_t size) {
    int result = REAL(connect)(descriptor, address, size);
    if (known_use(descriptor).role == ROLE_CONNECTION || socket_option(descriptor, SO_TYPE) != SOCK_STREAM)
        return result;
    bool is_made = !result || errno == EINPROGRESS;
    uint32_t number = is_made ? number_as(ROLE_CONNECTION, descriptor) : CAPTURE_NOBODY;
    capture_log(CAPTURE_CONNECT, number, address.__sockaddr__, is_made ? size : 0);
    return result;
}

STAND_IN int close(int descriptor) {
    if (capture_owns_descriptor(descriptor)) return 0;
    capture_forget(descriptor);
    return REAL(close)(descriptor);
}

static int copied(int original, int copy) {
    capture_set_use(copy, known_use(original));
    return copy;
}

STAND_IN int dup(int original) { return copied(original, REAL(dup)(original)); }

STAND_IN int dup2(int original, int copy) { return copied(original, REAL(dup2)(original, copy)); }

STAND_IN int dup3(int original, int copy, int flags) { return copied(original, REAL(dup3)(original, copy, flags)); }

STAND_IN int fcntl(int descriptor, int command, ...) {
    va_list rest;
    va_start(rest, command);
    int result = REAL(fcntl)(descriptor, command, va_arg(rest, long));
    va_end(rest);
    return command == F_DUPFD || command == F_DUPFD_CLOEXEC ? copied(descriptor, result) : result;
}

STAND_IN int fcntl64(int descriptor, int command, ...) __attribute__((alias("fcntl")));
