/* Temporary files, with names that follow from the task that makes them instead of from chance. */
#include "kernel/syscalls.h"
#include "memory/bytes.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

enum { LETTERS = 6, ATTEMPTS = 100 };

static void fill_in(char *pattern, int suffix) {
    size_t length = strlen(edp_read_string(pattern));
    char letters[LETTERS], *place = pattern + length - suffix - LETTERS;
    edp_key key = edp_new_key(edp_self());
    for (int i = 0; i < LETTERS; i++, key /= 26) letters[i] = (char)('a' + key % 26);
    edp_write_bytes(place, letters, LETTERS);
}

static bool is_pattern(const char *pattern, int suffix) {
    size_t length = strlen(pattern);
    return suffix >= 0 && length >= (size_t)suffix + LETTERS &&
           !memcmp(pattern + length - suffix - LETTERS, "XXXXXX", LETTERS);
}

static int make(char *pattern, int suffix, int flags, bool is_folder) {
    long result = is_pattern(pattern, suffix) ? -EEXIST : -EINVAL;
    for (int attempt = 0; attempt < ATTEMPTS && result == -EEXIST; attempt++) {
        fill_in(pattern, suffix);
        edp_system_call opens = {SYS_open, {(long)pattern, (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL, 0600}};
        result = edp_perform_syscall(is_folder ? &(edp_system_call){SYS_mkdir, {(long)pattern, 0700}} : &opens);
    }
    if (result < 0) errno = (int)-result;
    return result < 0 ? -1 : (int)result;
}

#define MAKES_FILE(name, parameters, arguments, suffix, flags)                                                         \
    EDP_INTERCEPT int name parameters {                                                                                \
        return EDP_ENTER() ? make(pattern, suffix, flags, false) : EDP_REAL(name) arguments;                           \
    }                                                                                                                  \
    EDP_INTERCEPT int name##64 parameters __attribute__((alias(#name)));
MAKES_FILE(mkstemp, (char *pattern), (pattern), 0, 0)
MAKES_FILE(mkostemp, (char *pattern, int flags), (pattern, flags), 0, flags)
MAKES_FILE(mkstemps, (char *pattern, int suffix), (pattern, suffix), suffix, 0)
MAKES_FILE(mkostemps, (char *pattern, int suffix, int flags), (pattern, suffix, flags), suffix, flags)

EDP_INTERCEPT char *mkdtemp(char *pattern) {
    if (!EDP_ENTER()) return EDP_REAL(mkdtemp)(pattern);
    return make(pattern, 0, 0, true) ? NULL : pattern;
}
