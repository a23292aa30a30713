/* What the runtime offers to the parts that model a library. Include it first, as "base/runtime.h".
 *
 * - All tasks are coroutines of one real thread. Another task can run only inside a call marked STEP,
 *   just before its event. So code that follows a STEP is atomic with that event.
 * - The runtime is not instrumented. A task may look at shared state only right after an event that
 *   conflicts with every change of that state, or when each change is ordered before it anyway.
 * - Static variables are back at their initial values in each run, and what the functions below
 *   return lasts for one run. */
#ifndef EDP_RUNTIME_H
#define EDP_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The runtime's own calls of these, and those that the compiler emits, are not the program's accesses. */
#ifndef EDP_DEFINES_STRING_FUNCTIONS
__asm__(".set memcpy, edp_memmove\n.set memmove, edp_memmove\n.set memset, edp_memset\n"
        ".set memcmp, edp_memcmp\n.set bcmp, edp_memcmp\n.set strlen, edp_strlen\n.set strcmp, edp_strcmp");
#endif

/* Everything else is hidden from shared libraries. */
#define EDP_EXPORT __attribute__((visibility("default")))
#define EDP_NORETURN __attribute__((noreturn))

typedef struct edp_task edp_task;
typedef struct edp_handler edp_handler;
typedef struct edp_queue edp_queue;
typedef struct edp_flag edp_flag;
typedef struct edp_object edp_object;

/* The operations of formats/binary-trace.md. */
typedef enum {
    EDP_SPAWN, EDP_POST, EDP_BEGIN, EDP_END, EDP_JOIN,
    EDP_READ, EDP_WRITE, EDP_LOAD, EDP_STORE, EDP_UPDATE,
    EDP_LOCK, EDP_UNLOCK, EDP_TRYLOCK, EDP_SIGNAL, EDP_WAIT,
    EDP_NOTE, EDP_FAIL, EDP_HALT, EDP_EXIT,
    EDP_BLOCKED_LOCK, EDP_BLOCKED_JOIN, EDP_BLOCKED_WAIT
} edp_op;

/* Without any EDPOR_ variable a program runs on real threads, and the runtime stands aside. A part that
 * cannot stand aside defines this as true: the program then runs on the scheduler, with no trace. */
extern const bool edp_always_schedule __attribute__((weak));

/* False before the executable's constructors, on real threads and inside edp_pause. */
bool edp_active(void);

/* Between these nothing is recorded, intercepted functions are the real ones, and system calls are not
 * reported. Descriptors opened there are still closed after the run. They nest; take no STEP inside. */
void edp_pause(void);
void edp_resume(void);

/* ---- Sites and names ---- */

/* Sets the site of the task's next events: a return address, usually EDP_CALLER. The program's own
 * accesses overwrite it, so set it again after a callback. */
#define EDP_CALLER ((uintptr_t)__builtin_return_address(0))
void edp_at(uintptr_t return_address);

/* Text for a fail, a label or a name, which reports turn into `file:line` or a function's name. */
const char *edp_here(void);
const char *edp_describe_code(uintptr_t return_address);
const char *edp_describe_function(uintptr_t function);
const char *edp_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Zeroed memory that is never traced, and never freed within the run. */
void *edp_alloc(size_t size);

/* ---- Tasks ---- */

edp_task *edp_self(void);

/* Names are made unique and stable from the creating task. With `fifo`, messages posted to no queue
 * keep their order. Messages share one thread identity and thread-local storage: the handler's own. */
edp_handler *edp_handler_new(const char *name, bool fifo);

/* Messages that begin from now on have the caller's pthread_self and thread-local storage. */
void edp_handler_adopt(edp_handler *handler);

/* A first-in-first-out queue of a handler. */
edp_queue *edp_queue_new(edp_handler *handler, const char *name);

/* STEP. `queue` may be NULL. Without a `label`, the task is called after its function. */
edp_task *edp_post(edp_handler *handler, edp_queue *queue, void (*function)(void *), void *argument, const char *label);
edp_task *edp_spawn(void (*function)(void *), void *argument, const char *label);
void edp_join(edp_task *task);

/* Renames the running task for people. */
void edp_label(const char *label);

/* One-shot flags. Signal and wait are STEPs. */
edp_flag *edp_flag_new(const char *name);
void edp_signal(edp_flag *flag);
void edp_wait(edp_flag *flag);

/* STEPs. A number below `count`; the search tries each. */
unsigned edp_choose(unsigned count);

/* ---- Memory ---- */

/* An object of the runtime's own, which holds no data: its events stand for state kept elsewhere. */
edp_object *edp_object_new(const char *name);

/* The same for every task that asks with this address and `role`, such as "semaphore". */
edp_object *edp_object_at(const void *address, const char *role);

/* STEP. An EDP_LOAD, EDP_STORE or EDP_UPDATE of the object, or of its cells from `low` to before `high`. */
void edp_touch(edp_object *object, edp_op op);
void edp_touch_range(edp_object *object, edp_op op, uint64_t low, uint64_t high);

/* STEP. An access of the program's memory, as if the program made it. It fails if that was freed. */
void edp_access(const volatile void *address, size_t size, edp_op op);

/* STEP. The same, but where the block was freed it returns that place as text, instead of failing. Else NULL. */
const char *edp_access_or_freed(const volatile void *address, size_t size, edp_op op);

/* ---- Time ---- */

/* Nanoseconds since the run began. Each task has its own clock, which never runs behind that of an
 * event that it is ordered after. Time orders nothing. */
uint64_t edp_now(void);
void edp_advance_to(uint64_t time);

/* Where no schedule says otherwise, the task's next step waits until the others have nothing to do. */
void edp_give_way(void);

/* ---- Endings ---- */

/* STEPs, and the task's last. The other tasks run on. */
EDP_NORETURN void edp_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_halt(void);
EDP_NORETURN void edp_exit(void);

/* STEP. */
void edp_note(const char *text);

/* The program did something outside the runtime's control. `name` is for `--allow`. */
void edp_unchecked(const char *name, const char *sentence);

/* Something that the recording leaves out, which does not change the verdict. */
void edp_caveat(const char *sentence);

/* STEP. Says that a task may wait for something outside the program. When the run ends with blocked tasks,
 * the part's edp_library_waits_for_outside tells whether that is why; if not, they are deadlocked. */
void edp_expect_outside(void);
bool edp_library_waits_for_outside(void) __attribute__((weak));

/* The run left state that cannot be undone in place, so the next one needs a new process. */
void edp_spoil_process(void);

#endif
