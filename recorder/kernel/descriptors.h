/* The table of descriptors.
 *
 * Linux gives out the lowest free number, which would make every open conflict with every other. Here main does get
 * the lowest, but each other thread draws from a LANE of numbers of its own. So a number never depends on the order
 * of two steps that do not conflict. A real file has the same number in the real kernel; other files are not there. */
#ifndef EDP_DESCRIPTORS_H
#define EDP_DESCRIPTORS_H

#include "kernel/file.h"
#include "kernel/outside.h"
#include "kernel/syscalls.h"

/* The runtime keeps its own descriptors at this number and the next few. */
enum { EDP_FIRST_OWN_DESCRIPTOR = 500 };

typedef struct {
    edp_file *file;
    int number;
    bool closes_on_exec;
    bool is_real;
    /* Its use is no event: the C library or the runtime has opened it for itself. */
    bool is_quiet;
    /* As in Linux, the file outlasts the close of its descriptor while calls use it. */
    unsigned users;
    bool is_closed;
} edp_descriptor;

/* Notes what the process has inherited. Call it once, before the first run. */
void edp_prepare_descriptors(void);

/* Closes the real files that the run has left open. */
void edp_close_descriptors(void);
bool edp_has_real_descriptors(void);

/* STEPs. Gives the file's reference to a new descriptor; O_CLOEXEC counts among the flags. Returns the number or an
 * error. The second stores two numbers at that address of the program's. */
long edp_install(edp_file *file, int flags);
long edp_install_pair(edp_file *first, edp_file *second, int flags, long numbers_at);

/* STEPs. Opens a real file: `open` makes the call right after its last step, and returns a descriptor of the real
 * kernel or an error. `describe` then makes the file for that descriptor, with no step. */
typedef struct edp_opener {
    long (*open)(struct edp_opener *opener);
    edp_file *(*describe)(struct edp_opener *opener, int descriptor);
    bool is_quiet;
} edp_opener;
long edp_install_real(edp_opener *opener);

/* STEPs. The first returns NULL if the number is not open. Else the second must follow. */
edp_descriptor *edp_hold(long number);
void edp_let_go(edp_descriptor *descriptor);

/* STEPs. Holds the descriptor in the call's first argument while `use` runs. */
long edp_with_descriptor(const edp_system_call *call, long (*use)(edp_descriptor *, const edp_system_call *));

/* STEP. Right after it, the caller may change the flags and options of a descriptor that it holds, and of its file. */
void edp_change_settings(const edp_descriptor *descriptor);

/* STEPs. */
long edp_close(long number);
long edp_duplicate(edp_descriptor *original, long least, int flags);

/* No step, so only for a descriptor that no other task can close. NULL if it is not open. */
edp_descriptor *edp_descriptor_at(long number);

/* Whether the number is still the standard output or error that the process began with. */
bool edp_is_standard_output(long number);

/* For the end of the run. */
void edp_check_closed_descriptors(void);

#endif
