/* The C library's generators are state that all tasks share. */
#include "base/system.h"
#include "sched/objects.h"

#include <stdlib.h>

#define GENERATOR(state, type, name, parameters, arguments)                                                            \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER()) edp_touch(edp_object_named("state of " state), EDP_UPDATE);                                   \
        return EDP_REAL(name) arguments;                                                                               \
    }

GENERATOR("rand", int, rand, (void), ())
GENERATOR("rand", long, random, (void), ())
GENERATOR("rand", void, srand, (unsigned seed), (seed))
GENERATOR("rand", void, srandom, (unsigned seed), (seed))
GENERATOR("drand48", double, drand48, (void), ())
GENERATOR("drand48", long, lrand48, (void), ())
GENERATOR("drand48", long, mrand48, (void), ())
GENERATOR("drand48", void, srand48, (long seed), (seed))
