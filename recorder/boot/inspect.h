/* A replay in which the runtime describes the program's state at some events. See formats/inspection.md. */
#ifndef EDP_INSPECT_H
#define EDP_INSPECT_H

/* `events` holds their numbers in rising order, with commas between. */
void edp_inspect_to_file(const char *path, const char *events);

#endif
