/* A task's system calls. The table in table.c has a row for each call that the recorder knows. */
#ifndef EDP_SYSCALLS_H
#define EDP_SYSCALLS_H

#include "base/system.h"

typedef struct {
    long number, arguments[6];
} edp_system_call;

/* Returns the call's result, or minus an error number, if the task goes on. */
typedef long edp_performer(const edp_system_call *call);

/* Memory that a call reads or writes through the pointer in one of its arguments; see buffers.h. The calls on
 * descriptors, sockets and signals record their own. */
typedef struct {
    enum { EDP_NO_BUFFER, EDP_READS_TEXT, EDP_READS_BUFFER, EDP_WRITES_BUFFER, EDP_FILLS_BUFFER } use;
    uint8_t argument, capacity;
    uint32_t size;
} edp_syscall_buffer;

typedef struct {
    edp_performer *perform;
    edp_syscall_buffer buffers[3];
    bool changes_nothing_at_0; /* a loop of such calls that return 0 may be a spin */
} edp_syscall_row;

void edp_install_syscall_filter(void);
edp_performer edp_perform_syscall;

/* The same for a call that no model of stdio has made, so that what it prints is not yet recorded as read. */
edp_performer edp_perform_program_syscall;

/* For a translation, which need not go by way of the filter. See edp_syscall_stand_in. */
bool edp_stand_in_for_syscall(long number, const long arguments[6], long *result);

/* Has the real kernel make the call. */
static inline long edp_pass(const edp_system_call *call) {
    const long *a = call->arguments;
    return edp_syscall(call->number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

#endif
