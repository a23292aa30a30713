/* The C library's buffers of output. */
#ifndef EDP_STREAMS_H
#define EDP_STREAMS_H

/* Call it once, before the first run. */
void edp_prepare_streams(void);

/* Writes out what the run has printed. */
void edp_flush_streams(void);

#endif
