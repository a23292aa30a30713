/* The far end of each captured connection is a thread. It sends its next bytes once it has had the replies that it had
 * then, or a reply that differs. */
#ifndef EDP_PEERS_H
#define EDP_PEERS_H

#include "kernel/socket.h"

/* STEPs. The first is for the start of a run. */
void edp_replace_standard_input(void);
void edp_send_clients(edp_socket *listener);
long edp_connect_as_captured(edp_socket *socket, const edp_address *address);
void edp_hold_for_transfer(edp_socket *socket, bool receives);
void edp_take_input(edp_socket *socket, long size);

/* For the end of the run: a client that has had all its earlier replies has not had a byte of the next. */
bool edp_is_any_peer_starved(void);

#endif
