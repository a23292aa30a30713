#include "base/members.h"
#include "base/system.h"

#include <string.h>
#include <sys/syscall.h>

EDP_KEPT struct edp_members edp_members;

static void put(const void *bytes, size_t size) {
    EDP_RESERVE(edp_members.prints, edp_members.prints.count + size);
    memcpy(edp_members.prints.items + edp_members.prints.count, bytes, size);
    edp_members.prints.count += size;
}

void edp_note_print(int descriptor, const void *bytes, size_t size) {
    if (!edp_members.are_wanted) return;
    *EDP_PUSH(edp_members.prints) = (char)descriptor;
    put(&size, sizeof size);
    put(bytes, size);
}

void edp_print_again(void) {
    const char *at = edp_members.prints.items, *end = at + edp_members.prints.count;
    for (size_t size; at < end; at += 1 + sizeof size + size) {
        memcpy(&size, at + 1, sizeof size);
        edp_syscall3(SYS_write, *at, at + 1 + sizeof size, size);
    }
}
