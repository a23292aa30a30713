/* UDP handles. A send never has to wait, so its callback comes in the loop's next pass of deferred work. */
#include "models/libuv/socket.h"

enum { SUGGESTED_SIZE = 65536, READS_IN_A_ROW = 32 };

struct udp {
    struct handle handle;
    struct source source;
    edp_socket *socket;
    abi_callback on_alloc;
    struct list sent;
    bool is_connected;
};

struct send {
    struct request request;
    int status;
};

struct datagram {
    const struct udp *udp;
    ssize_t size;
    struct abi_buffer buffer;
    edp_transfer transfer;
};

static bool report_sends(struct handle *handle) {
    struct list sent = list_move(&((struct udp *)handle)->sent);
    EACH(struct send, send, sent) {
        uvm_handle_visit(handle);
        uvm_request_end(&send->request);
        uvm_call(handle->loop, "send callback", send->request.callback, send->request.user, send->status, NULL);
    }
    return true;
}

static void hand_over(void *argument) {
    const struct datagram *got = argument;
    const edp_address *from = &got->transfer.address;
    void (*callback)(void *, ssize_t, const void *, const void *, unsigned) = (void *)got->udp->handle.callback;
    callback(got->udp->handle.user, got->size == -EAGAIN ? 0 : got->size, &got->buffer, from->size ? &from->any : NULL,
             got->size >= 0 && got->transfer.flags & MSG_TRUNC ? ABI_UDP_PARTIAL : 0);
}

/* libuv reads until nothing is left, and tells of that too. */
static void receive(struct udp *udp) {
    struct handle *handle = &udp->handle;
    for (int reads = 0; reads < READS_IN_A_ROW && udp->source.wanted; reads++) {
        struct datagram got = {.udp = udp, .size = -ENOBUFS};
        uvm_call(handle->loop, "alloc callback", udp->on_alloc, handle->user, SUGGESTED_SIZE, &got.buffer);
        got.transfer = uvm_transfer_of(&got.buffer, 1);
        if (got.buffer.base && got.buffer.len) got.size = udp->source.file->kind->read(udp->source.file, &got.transfer);
        uvm_call_through(handle->loop, uvm_label("receive callback", handle->callback), hand_over, &got);
        uvm_handle_visit(handle);
        if (got.size < 0) return;
    }
}

static void dispatch(struct source *source, int events) {
    struct udp *udp = (struct udp *)((char *)source - offsetof(struct udp, source));
    uvm_handle_visit(&udp->handle);
    if (events & POLLOUT) report_sends(&udp->handle);
    else receive(udp);
}

static void stop(struct handle *handle) {
    struct udp *udp = (struct udp *)handle;
    uvm_unwatch(&udp->source);
    if (udp->socket) edp_release_file(&udp->socket->file);
    udp->socket = NULL;
}

static edp_socket *socket_of(struct udp *udp, int family) {
    if (udp->socket) return udp->socket;
    udp->socket = uvm_socket_new(family, SOCK_DGRAM);
    udp->socket->options.outside_name = "udp";
    udp->source.file = &udp->socket->file;
    return udp->socket;
}

int MODEL(uv_udp_init_ex)(struct abi_loop *loop, struct abi_handle *user, unsigned flags) {
    int family = flags & 0xFF;
    if (family != AF_UNSPEC && family != AF_INET && family != AF_INET6) return -EINVAL;
    struct udp *udp = uvm_handle_init(loop, user, ABI_UDP, sizeof *udp);
    udp->handle.stop = stop;
    udp->handle.finish = report_sends;
    udp->source = (struct source){.loop = udp->handle.loop, .dispatch = dispatch};
    if (family != AF_UNSPEC) socket_of(udp, family);
    return 0;
}

int MODEL(uv_udp_init)(struct abi_loop *loop, struct abi_handle *user) {
    return MODEL(uv_udp_init_ex)(loop, user, AF_UNSPEC);
}

int MODEL(uv_udp_bind)(const struct abi_handle *user, const struct sockaddr *given, unsigned flags) {
    struct udp *udp = uvm_handle(user, USE_START);
    edp_address address;
    if (!uvm_read_address(&address, given)) return -EINVAL;
    edp_socket *socket = socket_of(udp, address.any.sa_family);
    socket->options.is_only_v6 = flags & ABI_UDP_IPV6ONLY;
    socket->options.reuses_address = flags & ABI_UDP_REUSEADDR;
    socket->options.reuses_port = flags & ABI_UDP_REUSEPORT;
    int error = edp_bind(socket, &address);
    return error == -EAFNOSUPPORT ? -EINVAL : error;
}

int MODEL(uv_udp_connect)(const struct abi_handle *user, const struct sockaddr *given) {
    struct udp *udp = uvm_handle(user, USE_START);
    edp_address address = {0};
    if (udp->is_connected == (given != NULL)) return given ? -EISCONN : -ENOTCONN;
    if (given && !uvm_read_address(&address, given)) return -EINVAL;
    int error = edp_connect(socket_of(udp, address.any.sa_family), &address);
    if (!error) udp->is_connected = given;
    return error;
}

static int refusal(const struct udp *udp, const struct sockaddr *to, edp_address *address) {
    if (udp->is_connected == (to != NULL)) return to ? -EISCONN : -EDESTADDRREQ;
    return to && !uvm_read_address(address, to) ? -EINVAL : 0;
}

static int send_now(struct udp *udp, const struct abi_buffer *buffers, unsigned count, edp_address to) {
    edp_access(buffers, count * sizeof *buffers, EDP_READ);
    edp_transfer transfer = uvm_transfer_of(buffers, count);
    edp_file *file = &socket_of(udp, to.any.sa_family)->file;
    transfer.address = to;
    return file->kind->write(file, &transfer);
}

int MODEL(uv_udp_try_send)(const struct abi_handle *user, const struct abi_buffer *buffers, unsigned count,
                           const struct sockaddr *to) {
    struct udp *udp = uvm_handle(user, USE_START);
    edp_address address = {0};
    int error = refusal(udp, to, &address);
    return error ? error : udp->sent.count ? -EAGAIN : send_now(udp, buffers, count, address);
}

int MODEL(uv_udp_send)(struct abi_shutdown *request, const struct abi_handle *user, const struct abi_buffer *buffers,
                       unsigned count, const struct sockaddr *to, abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct udp *udp = uvm_handle(user, USE_START);
    edp_address address = {0};
    int result = refusal(udp, to, &address);
    if (result) return result;
    struct send *send =
        uvm_request_start(udp->handle.loop, &request->request, ABI_UDP_SEND, sizeof *request, sizeof *send, caller);
    send->request.callback = request->cb = callback;
    request->handle = udp->handle.user;
    result = send_now(udp, buffers, count, address);
    send->status = result < 0 ? result : 0;
    list_push(&udp->sent, send);
    list_add(&udp->handle.loop->pending, &udp->source);
    return 0;
}

int MODEL(uv_udp_recv_start)(const struct abi_handle *user, abi_callback on_alloc, abi_callback on_receive) {
    struct udp *udp = uvm_handle(user, USE_START);
    if (!on_alloc || !on_receive) return -EINVAL;
    if (udp->source.wanted) return -EALREADY;
    edp_socket *socket = socket_of(udp, AF_INET);
    edp_address anywhere = edp_any_address(socket->family);
    edp_bind(socket, &anywhere); /* which fails if it has a port */
    edp_expect_peer(&socket->file, POLLIN);
    udp->on_alloc = on_alloc;
    udp->handle.callback = on_receive;
    uvm_want(&udp->source, POLLIN, 0);
    uvm_watch_ahead(&udp->source);
    uvm_handle_activate(&udp->handle, true);
    return 0;
}

int MODEL(uv_udp_recv_stop)(const struct abi_handle *user) {
    struct udp *udp = uvm_handle(user, USE_STOP);
    uvm_want(&udp->source, 0, POLLIN);
    uvm_handle_activate(&udp->handle, false);
    return 0;
}

static int get_address(const struct abi_handle *user, struct sockaddr *into, int *size, bool of_peer) {
    const struct udp *udp = uvm_handle(user, USE_LOOK);
    edp_address name;
    int error = udp->socket ? edp_socket_name(udp->socket, of_peer, &name) : of_peer ? -ENOTCONN : -EBADF;
    return error ? error : edp_copy_address_out((long)into, (long)size, &name);
}

int MODEL(uv_udp_getsockname)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, false);
}

int MODEL(uv_udp_getpeername)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, true);
}

int uvm_ignore_udp_setting(const struct abi_handle *user) {
    uvm_handle(user, USE_LOOK);
    uvm_unchecked(OUTSIDE_UDP);
    return 0;
}

bool uvm_udp_lacks_peers(const struct handle *handle) { return edp_lacks_peers(((const struct udp *)handle)->socket); }
