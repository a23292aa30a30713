/* Each of the program's threads follows the points of its captured twin. It goes by what it meets: after an input it
 * is at that input's point, wherever it was before. So it sees the captured times, and keeps the captured order,
 * also when inputs come in another order. Its place depends only on its own past, as a schedule needs. */
#ifndef EDP_INPUT_THREADS_H
#define EDP_INPUT_THREADS_H

#include "inputs/script.h"
#include "sched/run.h"

#include <time.h>

typedef struct edp_twin {
    const edp_script_thread *script;
    const edp_script_thread *followed; /* another's after it has taken an input of that one's */
    size_t point;
    uint32_t locks, stray_readings;
    size_t spawns, listens, connects, signals, randomness, random_bytes;
    uint64_t answer_time; /* of the request that it is at work for */
} edp_twin;

/* That of the running thread. */
edp_twin *edp_own_twin(void);

/* The next of these records, or NULL. */
static inline const capture_record *edp_next_of(const edp_records *records, size_t *taken) {
    return *taken < records->count ? records->items[(*taken)++] : NULL;
}

uint64_t edp_captured_start_of(clockid_t clock);
uint64_t edp_read_captured_clock(clockid_t clock);
void edp_read_captured_randomness(void *buffer, size_t size);

/* The thread's next point that is no reading of a clock, or NULL. */
const capture_record *edp_next_point(void);

/* The wake that has found its next input. NULL if none comes before that. */
const edp_point *edp_wake_of_next_input(void);

/* STEPs. */
void edp_give_twin(edp_thread *thread);
void edp_start_as_captured(void);
void edp_lock_as_captured(void);
void edp_wake_as_captured(void);
void edp_take_as_captured(const edp_arrival *arrival);

#endif
