/* Receives the requests of formats/link.md. */
#include "base/system.h"
#include "trace/schedule.h"
#include "trace/trace.h"

#include <errno.h>
#include <string.h>
#include <sys/syscall.h>

enum { FIRST_READ = 64 << 10 };

static EDP_KEPT EDP_VECTOR(char) requests;
static EDP_KEPT size_t answered; /* the bytes of `requests` that have had their turn */

typedef struct {
    const char *at, *end;
} reader;

static void receive(size_t total) {
    EDP_RESERVE(requests, total + FIRST_READ);
    while (requests.count < total) {
        edp_trace_send_held();
        long got = edp_syscall3(SYS_read, edp_trace_descriptor(), requests.items + requests.count,
                                requests.capacity - requests.count);
        if (got > 0) requests.count += (size_t)got;
        else if (got == -EBADF) edp_die("EDPOR_LINK does not name an open descriptor");
        else if (got != -EINTR) edp_quit(0);
    }
}

static void require(bool condition) {
    if (!condition) edp_die("malformed request on the link");
}

static const char *take(reader *input, size_t size) {
    require(size <= (size_t)(input->end - input->at));
    return (input->at += size) - size;
}

static uint32_t take_number(reader *input) {
    uint32_t number;
    __builtin_memcpy(&number, take(input, sizeof number), sizeof number);
    return number;
}

static void take_policy(reader *input) {
    uint32_t length = take_number(input);
    const char *name = take(input, length), *seed = take(input, sizeof edp_schedule.seed);
    if (!length) return;
    edp_schedule.policy = memcpy(edp_alloc((size_t)length + 1), name, length);
    memcpy(&edp_schedule.seed, seed, sizeof edp_schedule.seed);
}

bool edp_has_another_request(void) { return answered < requests.count; }

void edp_receive_schedule(void) {
    if (answered == requests.count) answered = requests.count = 0;
    size_t start = answered + sizeof(uint32_t);
    receive(start);
    answered = start + take_number(&(reader){requests.items + answered, requests.items + start});
    receive(answered);
    reader input = {requests.items + start, requests.items + answered};
    take_policy(&input);
    edp_schedule.tasks.count = edp_schedule.strides.count = 0;
    uint32_t tasks = take_number(&input);
    for (uint32_t i = 0; i < tasks; i++) {
        uint32_t creator = take_number(&input), ordinal = take_number(&input);
        if (creator == EDP_NONE) {
            const char *name = take(&input, ordinal);
            ordinal = ordinal == 4 && !memcmp(name, "main", 4);
        }
        require(creator == EDP_NONE || creator < i);
        *EDP_PUSH(edp_schedule.tasks) = (edp_scheduled_task){creator, ordinal, NULL, NULL};
    }
    for (uint32_t strides = take_number(&input); strides; strides--) {
        uint32_t task = take_number(&input), steps = take_number(&input), pick = take_number(&input);
        require(task < tasks && (pick == EDP_NONE || steps == 1));
        *EDP_PUSH(edp_schedule.strides) = (edp_stride){task, steps, pick};
    }
}
