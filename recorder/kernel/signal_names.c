#include "kernel/signal_names.h"
#include "base/system.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char *const names[] = {
    "",     "HUP",  "INT",  "QUIT", "ILL",  "TRAP",   "ABRT", "BUS",   "FPE",  "KILL", "USR1",
    "SEGV", "USR2", "PIPE", "ALRM", "TERM", "STKFLT", "CHLD", "CONT",  "STOP", "TSTP", "TTIN",
    "TTOU", "URG",  "XCPU", "XFSZ", "VTALRM", "PROF", "WINCH", "IO",   "PWR",  "SYS"};

enum { NAMED = sizeof names / sizeof *names, LAST = 64 };

static int number_of(const char *name, size_t length) {
    size_t skipped = length > 3 && !strncasecmp(name, "SIG", 3) ? 3 : 0;
    for (int number = 1; number < NAMED; number++)
        if (strlen(names[number]) == length - skipped && !strncasecmp(name + skipped, names[number], length - skipped))
            return number;
    int number = atoi(name);
    if (number < 1 || number > LAST) edp_die("EDPOR_INJECT_SIGNAL names no signal with \"%.*s\"", (int)length, name);
    return number;
}

uint64_t edp_signals_named(const char *list) {
    uint64_t set = 0;
    while (*list) {
        size_t length = strcspn(list, ",");
        set |= UINT64_C(1) << (number_of(list, length) - 1);
        list += length + (list[length] == ',');
    }
    return set;
}

const char *edp_signal_name(int number) {
    return number < NAMED ? edp_format("SIG%s", names[number]) : edp_format("signal %d", number);
}
