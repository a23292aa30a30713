/* The functions that the table of system calls names, by the file that holds them. */
#ifndef EDP_CALLS_H
#define EDP_CALLS_H

#include "kernel/syscalls.h"

/* real_files.c */
edp_performer edp_sys_open, edp_sys_memfd_create, edp_sys_read, edp_sys_write, edp_sys_fcntl, edp_sys_close;
edp_performer edp_sys_dup, edp_sys_pipe, edp_sys_event_descriptor, edp_sys_socket, edp_sys_socketpair;
edp_performer edp_sys_accept, edp_sys_epoll_create;
/* For a call of the runtime's own: what it opens is still closed after the run. */
edp_performer edp_pass_unrecorded;

/* polling.c */
edp_performer edp_sys_poll, edp_sys_ppoll, edp_sys_select, edp_sys_pselect, edp_sys_epoll_wait;

/* signals.c */
edp_performer edp_sys_sigaction, edp_sys_kill;

#endif
