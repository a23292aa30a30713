/* The kept structures that hold state of the present run. A snapshot in mid-run has to save these too, so whoever sets
 * one up for a run says so here. That costs a test, unless such a snapshot is about to be taken. */
#ifndef EDP_MEMBERS_H
#define EDP_MEMBERS_H

#include "base/process.h"
#include "base/storage.h"

typedef struct {
    void *start;
    size_t size;     /* of one item, for a vector */
    uint64_t *stamp; /* in it: the number of the run that its state is of. It may have none */
    bool is_vector;
} edp_member;

extern EDP_NEAR struct edp_members {
    bool are_wanted;
    EDP_VECTOR(edp_member) all;
    EDP_VECTOR(char) prints; /* each is a descriptor in one byte, a size_t, and so many bytes */
} edp_members;

static inline void edp_add_member(edp_member member) {
    if (EDP_UNLIKELY(edp_members.are_wanted)) *EDP_PUSH(edp_members.all) = member;
}

#define EDP_JOINS_RUN(pointer) edp_add_member((edp_member){pointer, sizeof *(pointer), NULL, false})
#define EDP_JOINS_RUN_STAMPED(pointer, field)                                                                          \
    edp_add_member((edp_member){pointer, sizeof *(pointer), &(pointer)->field, false})
#define EDP_VECTOR_JOINS_RUN(vector) edp_add_member((edp_member){&(vector), sizeof *(vector).items, NULL, true})

/* Sets a number that is all the state there is. */
static inline void edp_stamp(uint64_t *run) {
    if (*run != edp_process.run) edp_add_member((edp_member){run, sizeof *run, run, false});
    *run = edp_process.run;
}

/* The run has written this to its standard output or error. */
void edp_note_print(int descriptor, const void *bytes, size_t size);
void edp_print_again(void);

#endif
