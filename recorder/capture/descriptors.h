/* What each of the program's descriptors stands for. */
#ifndef EDP_CAPTURE_DESCRIPTORS_H
#define EDP_CAPTURE_DESCRIPTORS_H

#include "capture/log.h"

typedef enum { ROLE_UNKNOWN, ROLE_PRIVATE, ROLE_RANDOM, ROLE_SIGNALS, ROLE_LISTENER, ROLE_CONNECTION } capture_role;

typedef struct {
    uint32_t role : 3, number : 29; /* that of a listener or a connection */
} capture_use;

/* A descriptor that was opened unseen is looked at once. */
capture_use capture_use_of(int descriptor);
void capture_set_use(int descriptor, capture_use use);

/* Call it before the descriptor is closed, since another thread may get its number at once. */
void capture_forget(int descriptor);

#endif
