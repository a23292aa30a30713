/* The functions that the table of system calls names, by the file that holds them. Each makes the events for the
 * program's memory that its call reads and writes, except where its row lists buffers. */
#ifndef EDP_CALLS_H
#define EDP_CALLS_H

#include "kernel/descriptors.h"

/* Older headers lack these. */
enum { EDP_SYS_FACCESSAT2 = 439, EDP_SYS_EPOLL_PWAIT2 = 441 };

/* descriptors.c, control.c, transfer_calls.c */
edp_performer edp_sys_close, edp_sys_dup, edp_sys_fcntl, edp_sys_ioctl, edp_sys_look_at_file;
edp_performer edp_sys_read_or_write, edp_sys_send_or_receive, edp_sys_sendfile;

/* paths.c, real_file.c */
edp_performer edp_sys_open, edp_sys_look_up, edp_sys_look_up_at, edp_sys_remove, edp_sys_truncate;
edp_performer edp_sys_change_status, edp_sys_mkdir, edp_sys_link, edp_sys_rename, edp_sys_change_file;

/* pipe.c, eventfd.c, timerfd.c, signalfd.c */
edp_performer edp_sys_pipe, edp_sys_eventfd, edp_sys_timerfd_create, edp_sys_timerfd_settime, edp_sys_timerfd_gettime;
edp_performer edp_sys_signalfd, edp_sys_sigtimedwait;

/* socket_calls.c, socket_options.c */
edp_performer edp_sys_socket, edp_sys_socketpair, edp_sys_use_socket;
long edp_set_socket_option(edp_descriptor *descriptor, const edp_system_call *call);
long edp_get_socket_option(edp_descriptor *descriptor, const edp_system_call *call);

/* epoll.c, poll.c */
edp_performer edp_sys_epoll_create, edp_sys_epoll_ctl, edp_sys_epoll_wait, edp_sys_poll, edp_sys_select;

/* signals.c, alarm.c */
edp_performer edp_sys_sigaction, edp_sys_sigprocmask, edp_sys_sigpending, edp_sys_pause, edp_sys_kill;
edp_performer edp_sys_alarm, edp_sys_itimer;

#endif
