#ifndef EDP_CAPTURE_SIGNALS_H
#define EDP_CAPTURE_SIGNALS_H

#include <stddef.h>

/* The program has read these bytes from a signalfd. */
void capture_signals_read(const void *bytes, size_t size);

#endif
