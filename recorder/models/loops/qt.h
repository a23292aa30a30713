/* What the two halves of Qt's adapter share: its main loop, and queued signals. */
#ifndef EDP_QT_H
#define EDP_QT_H

#include "models/loops/loop.h"

#define QT_MODULES "libQt[56]Core*"

enum { AUTO_CONNECTION, DIRECT_CONNECTION, QUEUED_CONNECTION };
enum { DESTROY_SLOT, CALL_SLOT };

typedef struct {
    void *const *virtuals;
} instance;

typedef struct slot_object {
    int references;
    void (*perform)(int operation, struct slot_object *self, instance *receiver, void **arguments, bool *equal);
} slot_object;

/* Qt drops the calls that wait for an object when that is destroyed. Each call has a cell of `object`. */
typedef struct {
    instance *receiver;
    edp_object *object;
    size_t posted, begun;
    bool is_destroyed;
} qt_inbox;

/* The start of each kind of call. */
typedef struct qt_call {
    edp_callback callback;
    void (*run)(struct qt_call *call);
    qt_inbox *inbox;
    uint64_t cell;
} qt_call;

static inline bool is_on_main_thread(void) { return edp_self()->now.thread == edp_run.main->now.thread; }

/* ---- qt.c. All are STEPs. ---- */

bool edp_qt_has_application(void);
bool edp_qt_lives_in_main_thread(const instance *object);

/* Whether the program would see an event that is sent to this object. */
bool edp_qt_watches_events(const instance *receiver);

qt_inbox *edp_qt_inbox_of(instance *receiver);

/* A call is reserved and then posted. The first is false if its receiver has been destroyed. */
bool edp_qt_reserve(qt_call *call, qt_inbox *inbox);
void edp_qt_post(qt_call *call, void (*run)(qt_call *), uintptr_t named_after);

/* ---- qt_signals.c ---- */

void edp_qt_prepare_signals(int major_version);

/* STEPs, before the object is destroyed. */
void edp_qt_disconnect_all(const instance *object);

#endif
