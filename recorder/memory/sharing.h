/* The memory that a search knows to be shared, and what a run finds to be so besides. Both are ranges of addresses
 * that are the same in every process. formats/protocol.md has their text. */
#ifndef EDP_SHARING_H
#define EDP_SHARING_H

#include "base/compiler.h"

/* Ends the process on bad text. */
void edp_read_shared_ranges(const char *text);

/* Whether any of the bytes, which lie in one object, must have events in a search. */
bool edp_is_known_as_shared(uintptr_t address, size_t size);

/* Tasks use these bytes in an order that the search could change, and some access there may have been skipped. */
void edp_found_shared(uintptr_t address, size_t size);

/* At the end of a run. */
void edp_report_shared(void);

#endif
