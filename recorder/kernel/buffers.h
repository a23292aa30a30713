/* The memory that a system call reads and writes through its arguments. */
#ifndef EDP_BUFFERS_H
#define EDP_BUFFERS_H

#include "kernel/syscalls.h"

/* STEPs. A performer may take steps of its own, so it is given copies: the inputs are read before it starts, and the
 * outputs are stored when it has succeeded. */
long edp_perform_with_buffers(const edp_syscall_row *row, const edp_system_call *call);

/* For the rows of the table. Each first takes the number of the argument that points to the memory. */
#define EDP_PATH(at) {.use = EDP_READS_TEXT, .argument = at}
#define EDP_READS(at, type) {.use = EDP_READS_BUFFER, .argument = at, .size = sizeof(type)}
#define EDP_WRITES(at, type) {.use = EDP_WRITES_BUFFER, .argument = at, .size = sizeof(type)}

/* As many elements as the call returns, and at most as many as the argument `limit` says. */
#define EDP_FILLS(at, type, limit) {.use = EDP_FILLS_BUFFER, .argument = at, .size = sizeof(type), .capacity = limit}

#endif
