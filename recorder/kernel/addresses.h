/* How sockets find each other: by port, by a file's name or by an abstract name. */
#ifndef EDP_ADDRESSES_H
#define EDP_ADDRESSES_H

#include "kernel/socket.h"

typedef struct edp_binding edp_binding;

/* STEPs. They return 0 or an error. The first fills in a port of 0, and the second lets connections find it. */
long edp_take_address(edp_socket *socket, edp_address *address, edp_binding **binding);
long edp_open_address(edp_binding *binding);

/* STEP. */
void edp_give_up_address(void *binding);

/* STEPs. The socket that `from` reaches at that address. It returns 0 or an error. */
long edp_find_socket(const edp_socket *from, const edp_address *address, edp_socket **found);

/* Returns 0, or the error for an address that such a socket cannot take. */
long edp_check_address(const edp_socket *socket, const edp_address *address);

/* The address of no particular host or port. */
edp_address edp_any_address(int family);

/* Where a connection to the address goes: to this host, if it names no host. */
edp_address edp_destination(const edp_address *address);

/* The address that a socket has once it sends to `destination`. It gets a port if it has none. */
edp_address edp_source(const edp_address *own, const edp_address *destination);

/* The same host and port as a socket of that family sees them. */
edp_address edp_address_in_family(const edp_address *address, int family);

bool edp_is_same_address(const edp_address *first, const edp_address *second);

/* Notes that someone waits for what comes to the binding. */
void edp_await_peers(edp_binding *binding);

/* For the end of the run. Reports the peers that the program lacked, and returns whether it still waits for one. */
bool edp_check_peers(void);
bool edp_lacks_peers(const edp_socket *socket);

#endif
