/* The streams of libstdc++, which move their buffers' pointers in code that is compiled into the library. The
 * buffers of std::cout and its kin are the library's own variables, and so leave no events. */
#include "base/system.h"
#include "memory/access.h"

/* Offsets that the library's ABI fixes. */
enum { OFFSET_OF_BASE = -3, BUFFER_IN_BASE = 232, POINTERS_IN_BUFFER = 8, POINTERS = 6 * sizeof(void *) };

static void use_buffer(const char *buffer, edp_op op) {
    if (buffer) edp_access(buffer + POINTERS_IN_BUFFER, POINTERS, op);
}

static const char *buffer_of(const char *stream) {
    const ptrdiff_t *table = *(const ptrdiff_t *const *)stream;
    return *(const char *const *)(stream + table[OFFSET_OF_BASE] + BUFFER_IN_BASE);
}

/* Each input and output operation first constructs a sentry. That of an output stream has no third argument. */
#define SENTRY(name)                                                                                                   \
    EDP_INTERCEPT void name(void *sentry, char *stream, bool keeps_spaces) {                                           \
        if (EDP_ENTER()) use_buffer(buffer_of(stream), EDP_WRITE);                                                     \
        EDP_REAL(name)(sentry, stream, keeps_spaces);                                                                  \
    }
SENTRY(_ZNSo6sentryC1ERSo)
SENTRY(_ZNSi6sentryC1ERSib)

/* str() of an ostringstream, a stringstream and a stringbuf. */
#define CONTENTS(name, offset_of_buffer)                                                                               \
    EDP_INTERCEPT void *name(void *result, const char *self) {                                                         \
        if (EDP_ENTER()) use_buffer(self + offset_of_buffer, EDP_READ);                                                \
        return EDP_REAL(name)(result, self);                                                                           \
    }
CONTENTS(_ZNKSt7__cxx1119basic_ostringstreamIcSt11char_traitsIcESaIcEE3strEv, 8)
CONTENTS(_ZNKSt7__cxx1118basic_stringstreamIcSt11char_traitsIcESaIcEE3strEv, 24)
CONTENTS(_ZNKSt7__cxx1115basic_stringbufIcSt11char_traitsIcESaIcEE3strEv, 0)
