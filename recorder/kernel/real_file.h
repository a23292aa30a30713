/* Descriptors of the real kernel: files on disk, devices, and whatever leads outside the program. */
#ifndef EDP_REAL_FILE_H
#define EDP_REAL_FILE_H

#include "kernel/descriptors.h"

/* No STEPs. */
edp_file *edp_inherited_file(int number);
edp_file *edp_real_file(int number, const char *path, int flags);
bool edp_is_output_file(const edp_file *file);
bool edp_can_be_polled(const edp_file *file);

/* No STEP. Whether the calls on the descriptor make no events, and just go to the real kernel: standard output and
 * error, the C library's own files, and those of streams, for which edp_before_stream_call makes the events. */
bool edp_is_unrecorded(long number);
long edp_pass_unrecorded_transfer(const edp_system_call *call);

/* No STEP. Says whether a stream of the C library is all that uses the descriptor. */
void edp_set_buffered(int number, bool is_buffered);

/* STEPs. A stream's function is about to read its file or move in it (EDP_UPDATE), or to write to it (EDP_LOAD).
 * Returns false if the order of writes to that stream matters as well. */
bool edp_before_stream_call(int number, edp_op op);

/* STEPs. */
long edp_open_by_call(const edp_system_call *call);
long edp_look_at_real_file(edp_descriptor *descriptor, const edp_system_call *call);
long edp_use_real_socket(const edp_system_call *call);

/* For the end of the run: whether anything waited for a descriptor that leads outside. */
bool edp_awaits_real_files(void);

#endif
