#include "kernel/addresses.h"
#include "kernel/paths.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "sched/sync.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

/* Linux's own range of ports for sockets that ask for none. Abstract names have the cells after the ports. */
enum { FIRST_FREE_PORT = 32768, FREE_PORTS = 28232, PORTS = 1 << 16 };

typedef struct {
    int type;
    uint16_t port;
    struct in6_addr host; /* IPv4 in its mapped form */
    edp_key name;         /* of a local socket: its file's inode, or its abstract name */
} endpoint;

struct edp_binding {
    edp_socket *socket;
    endpoint place;
    uint64_t cell;
    edp_socket_options options;
    bool is_open, is_given_up;
    bool is_awaited;
};

typedef struct {
    endpoint place;
    const char *site, *outside_name;
} search;

/* A binding changes under the cell of its port or name. Those that are given up stay, for the end of the run. */
static struct list bindings, searches;

static void enter(uint64_t cell, edp_op op) { edp_touch_unobserved(edp_object_named("ports"), op, cell, cell + 1); }

/* ---- Hosts ---- */

static struct in6_addr host_of(const edp_address *address) {
    if (address->any.sa_family == AF_INET6) return address->v6.sin6_addr;
    return (struct in6_addr){.s6_addr32 = {0, 0, htonl(0xFFFF), address->v4.sin_addr.s_addr}};
}

static bool is_v4(const struct in6_addr *host) { return IN6_IS_ADDR_V4MAPPED(host); }

static bool is_any(const struct in6_addr *host) {
    return is_v4(host) ? !host->s6_addr32[3] : IN6_IS_ADDR_UNSPECIFIED(host);
}

static bool is_loopback(const struct in6_addr *host) {
    return is_v4(host) ? host->s6_addr[12] == IN_LOOPBACKNET : IN6_IS_ADDR_LOOPBACK(host);
}

/* The port is at the same place in both families. */
static edp_address address_of(int family, struct in6_addr host, uint16_t port) {
    edp_address address = edp_any_address(family);
    address.v4.sin_port = port;
    if (family == AF_INET6) address.v6.sin6_addr = host;
    else address.v4.sin_addr.s_addr = host.s6_addr32[3];
    return address;
}

edp_address edp_any_address(int family) {
    edp_address address;
    memset(&address, 0, sizeof address);
    address.any.sa_family = (sa_family_t)family;
    address.size = family == AF_INET ? sizeof address.v4 : family == AF_INET6 ? sizeof address.v6 : sizeof(sa_family_t);
    return address;
}

edp_address edp_address_in_family(const edp_address *address, int family) {
    return family == AF_UNIX ? *address : address_of(family, host_of(address), address->v4.sin_port);
}

static struct in6_addr loopback_like(const struct in6_addr *host) {
    if (is_v4(host)) return (struct in6_addr){.s6_addr32 = {0, 0, htonl(0xFFFF), htonl(INADDR_LOOPBACK)}};
    return (struct in6_addr)IN6ADDR_LOOPBACK_INIT;
}

edp_address edp_destination(const edp_address *address) {
    struct in6_addr host = host_of(address);
    return address_of(address->any.sa_family, is_any(&host) ? loopback_like(&host) : host, address->v4.sin_port);
}

/* It follows from the task, so that taking one does not conflict with taking another. */
static uint16_t some_port(void) { return htons((uint16_t)(FIRST_FREE_PORT + edp_new_key(edp_self()) % FREE_PORTS)); }

edp_address edp_source(const edp_address *own, const edp_address *destination) {
    struct in6_addr host = host_of(own), far_host = host_of(destination);
    if (is_any(&host)) host = is_loopback(&far_host) ? loopback_like(&far_host) : far_host;
    return address_of(own->any.sa_family, host, own->v4.sin_port ? own->v4.sin_port : some_port());
}

bool edp_is_same_address(const edp_address *first, const edp_address *second) {
    struct in6_addr one = host_of(first), other = host_of(second);
    return first->v4.sin_port == second->v4.sin_port && !memcmp(&one, &other, sizeof one);
}

long edp_check_address(const edp_socket *socket, const edp_address *address) {
    enum { SHORTEST_V6 = 24 };
    if (socket->family == AF_UNIX) return address->any.sa_family == AF_UNIX ? 0 : -EINVAL;
    if (address->size < (socket->family == AF_INET ? sizeof address->v4 : SHORTEST_V6)) return -EINVAL;
    return address->any.sa_family == socket->family ? 0 : -EAFNOSUPPORT;
}

/* The real kernel knows the machine's addresses. Binding to no port of one sends nothing. A capture may be
 * from another machine. */
static bool is_this_host(const struct in6_addr *host) {
    if (is_any(host) || is_loopback(host) || edp_inputs) return true;
    edp_address address = address_of(is_v4(host) ? AF_INET : AF_INET6, *host, 0);
    long probe = edp_syscall3(SYS_socket, address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    long result = edp_syscall3(SYS_bind, probe, &address.any, address.size);
    edp_syscall3(SYS_close, probe, 0, 0);
    return !result;
}

/* ---- Bindings ---- */

static bool covers(const edp_binding *binding, const endpoint *place) {
    const struct in6_addr *own = &binding->place.host;
    if (binding->place.type != place->type || binding->place.port != place->port) return false;
    if (place->name || binding->place.name) return place->name == binding->place.name;
    if (!is_any(own)) return !memcmp(own, &place->host, sizeof *own);
    bool has_family = is_v4(own) ? is_v4(&place->host) : !is_v4(&place->host) || !binding->options.is_only_v6;
    return has_family && is_this_host(&place->host);
}

static bool may_share(const edp_binding *first, const edp_binding *second) {
    if (first->place.name) return false;
    if (first->options.reuses_port && second->options.reuses_port) return true;
    bool listens = first->place.type == SOCK_STREAM && second->is_open;
    return first->options.reuses_address && second->options.reuses_address && !listens;
}

static bool is_in_use(const edp_binding *wanted) {
    EACH(edp_binding, other, bindings) {
        if (other == wanted || other->cell != wanted->cell || other->is_given_up || may_share(wanted, other)) continue;
        if (covers(other, &wanted->place) || covers(wanted, &other->place)) return true;
    }
    return false;
}

static bool is_abstract(const edp_address *address) { return !address->local.sun_path[0]; }

static size_t name_size(const edp_address *address) { return address->size - offsetof(struct sockaddr_un, sun_path); }

static const char *path_of(const edp_address *address) {
    return edp_format("%.*s", (int)name_size(address), address->local.sun_path);
}

static endpoint abstract_endpoint(const edp_socket *socket, const edp_address *address) {
    return (endpoint){.type = socket->type, .name = edp_mix_bytes(1, address->local.sun_path, name_size(address))};
}

static uint64_t cell_of(const endpoint *place) {
    return place->name ? PORTS + (place->name >> 32) : ntohs(place->port);
}

/* Right after an event of the path. */
static long endpoint_of_file(const char *path, endpoint *place) {
    struct stat file;
    long error = edp_syscall3(SYS_stat, path, &file, 0);
    if (error) return error;
    *place = (endpoint){.name = edp_mix(edp_mix(2, file.st_dev), file.st_ino)};
    return S_ISSOCK(file.st_mode) ? 0 : -ECONNREFUSED;
}

static long take_file(edp_address *address, edp_binding *binding) {
    const char *path = path_of(address);
    edp_before_change(AT_FDCWD, path, EDP_CHANGES_NAME);
    long error = edp_syscall3(SYS_mknod, path, S_IFSOCK | 0777, 0);
    /* The captured run may have left its file behind. */
    if (error == -EEXIST && edp_inputs && !endpoint_of_file(path, &binding->place)) error = 0;
    if (error) return error == -EEXIST ? -EADDRINUSE : error;
    address->size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path) + 1);
    return endpoint_of_file(path, &binding->place);
}

static long take_place(edp_binding *binding, endpoint place) {
    binding->place = place;
    enter(binding->cell = cell_of(&place), EDP_UPDATE);
    return is_in_use(binding) ? -EADDRINUSE : 0;
}

static long take_name(const edp_socket *socket, edp_address *address, edp_binding *binding) {
    if (!name_size(address)) {
        memcpy(address->local.sun_path + 1, edp_format("%05x", (unsigned)(edp_new_key(edp_self()) >> 44)), 5);
        address->size += 6;
    }
    return is_abstract(address) ? take_place(binding, abstract_endpoint(socket, address)) : take_file(address, binding);
}

static long take_port(const edp_socket *socket, edp_address *address, edp_binding *binding) {
    endpoint place = {socket->type, address->v4.sin_port, host_of(address), 0};
    if (!is_this_host(&place.host)) return -EADDRNOTAVAIL;
    *address = edp_address_in_family(address, socket->family);
    if (place.port) return take_place(binding, place);
    do {
        address->v4.sin_port = place.port = some_port();
    } while (take_place(binding, place));
    return 0;
}

long edp_take_address(edp_socket *socket, edp_address *address, edp_binding **taken) {
    edp_binding *binding = edp_alloc(sizeof *binding);
    *binding = (edp_binding){.socket = socket, .options = socket->options};
    long error = socket->family == AF_UNIX ? take_name(socket, address, binding) : take_port(socket, address, binding);
    if (error) return error;
    binding->is_open = socket->family == AF_UNIX || socket->type == SOCK_DGRAM;
    list_push(&bindings, *taken = binding);
    return 0;
}

long edp_open_address(edp_binding *binding) {
    if (binding->place.name) return 0;
    enter(binding->cell, EDP_UPDATE);
    if (is_in_use(binding)) return -EADDRINUSE;
    binding->is_open = true;
    return 0;
}

/* The file of a local socket stays, and leads to a socket that is closed. */
void edp_give_up_address(void *argument) {
    edp_binding *binding = argument;
    if (!binding->cell) return;
    enter(binding->cell, EDP_UPDATE);
    binding->is_given_up = true;
}

/* The newest of those for the very host, or else of those for any. Sockets that share a port take turns by chance. */
static edp_socket *pick_socket(const endpoint *place) {
    struct list best = {0};
    bool is_exact = false;
    EACH(edp_binding, binding, bindings) {
        if (binding->is_given_up || !binding->is_open || !covers(binding, place)) continue;
        if (is_exact && is_any(&binding->place.host)) continue;
        if (!binding->options.reuses_port || is_exact != !is_any(&binding->place.host)) best.count = 0;
        is_exact = !is_any(&binding->place.host);
        list_push(&best, binding->socket);
    }
    return best.count ? best.items[edp_choose((unsigned)best.count)] : NULL;
}

long edp_find_socket(const edp_socket *from, const edp_address *address, edp_socket **found) {
    search *sought = edp_alloc(sizeof *sought);
    *sought = (search){.site = from->site, .outside_name = from->options.outside_name};
    if (from->family == AF_UNIX && !name_size(address)) return -EINVAL;
    if (from->family == AF_UNIX && !is_abstract(address)) {
        edp_before_look(path_of(address));
        long error = endpoint_of_file(path_of(address), &sought->place);
        if (error) return error;
    } else {
        sought->place = from->family == AF_UNIX ? abstract_endpoint(from, address)
                                                : (endpoint){from->type, address->v4.sin_port, host_of(address), 0};
        enter(cell_of(&sought->place), EDP_LOAD);
    }
    list_push(&searches, sought);
    if (!(*found = pick_socket(&sought->place))) return -ECONNREFUSED;
    return (*found)->type == from->type ? 0 : -EPROTOTYPE;
}

/* ---- Peers that the program does not have ---- */

void edp_await_peers(edp_binding *binding) {
    binding->is_awaited = true;
}

static bool is_sought(const edp_binding *binding) {
    EACH(search, sought, searches) {
        if (covers(binding, &sought->place)) return true;
    }
    return false;
}

static bool was_ever_bound(const endpoint *place) {
    EACH(edp_binding, binding, bindings) {
        if (covers(binding, place)) return true;
    }
    return false;
}

static void report(const char *name, const char *site, const char *what) {
    edp_unchecked(name ? name : "sockets", edp_format("The socket from %s %s.", site, what));
}

bool edp_lacks_peers(const edp_socket *socket) { return socket->binding && !is_sought(socket->binding); }

bool edp_check_peers(void) {
    bool waits = false;
    EACH(edp_binding, binding, bindings) {
        if (!binding->is_awaited || is_sought(binding)) continue;
        report(binding->options.outside_name, binding->socket->site,
               "waits for peers, and no part of the program is one");
        waits |= !binding->socket->is_closed;
    }
    EACH(search, sought, searches) {
        if (!was_ever_bound(&sought->place))
            report(sought->outside_name, sought->site, "is refused by a peer that is no part of the program");
    }
    return waits;
}
