/* What the program does with the result of an atomic operation. */
#ifndef EDP_RESULTS_H
#define EDP_RESULTS_H

#include "base/compiler.h"

typedef struct {
    enum { EDP_RESULT_USED, EDP_RESULT_IGNORED, EDP_RESULT_COMPARED } kind;
    int64_t compared_with; /* the code learns only whether the result is this */
} edp_result_use;

/* For a call that returns to this address, with a result of this many bytes. */
edp_result_use edp_use_of_result(uintptr_t return_address, size_t size);

#endif
