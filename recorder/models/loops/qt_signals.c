/* Emits a signal whose slots are all queued, without the locks and counts by which Qt would order all emissions.
 *
 * Qt keeps its own list of connections, and this keeps a copy. Qt's code emits any other signal, and all those of a
 * sender that has lost a connection. Each emission and each call has a cell of its sender, so only a change races with
 * them. */
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/loops/qt.h"
#include "sched/objects.h"

enum { UNIQUE_CONNECTION = 0x80, UNKNOWN_TYPE = 0 };

typedef struct meta_object {
    const struct meta_object *base;
    const void *strings, *data;
    void (*call)(instance *object, int operation, int index, void **arguments);
} meta_object;

typedef struct {
    const void *words[2];
} meta_method;

typedef struct sender sender;

typedef struct {
    sender *sender;
    const meta_object *class; /* that declares the signal */
    int signal, kind;
    const int *types; /* of its arguments, ending in UNKNOWN_TYPE; NULL if Qt must deal with them */
    slot_object *slot;
    const void *handle;
    qt_inbox *inbox; /* NULL if the receiver lives in another thread than main */
    size_t unfinished_calls;
} connection;

struct sender {
    edp_object *object;
    struct list connections;
    unsigned emitters, connectors;
    bool is_left_to_qt;
};

typedef struct {
    qt_call call;
    connection *connection;
    void **arguments;
} slot_call;

static bool is_qt_5, is_prepared;
static struct list senders, all_connections;
static const connection *running_slot; /* on main's thread */

static int (*method_offset)(const meta_object *class);
static meta_method (*method_at)(const meta_object *class, int index);
static int (*count_parameters)(const meta_method *method), (*parameter_type)(const meta_method *method, int index);
static void (*make_type)(void *room, int id);
/* Qt 5 takes a type's number, and Qt 6 the address of a QMetaType. */
typedef void *value_function(uintptr_t type, void *value);
static value_function *copy_value, *destroy_value;

static void (*real_activate)(instance *object, const meta_object *class, int signal, void **arguments);
static void **(*real_connect)(void **result, const instance *object, void **signal, instance *receiver, void **member,
                              slot_object *slot, int kind, const int *types, const meta_object *class);

static bool keeps_copy(void) { return is_prepared && edp_adapters == EDP_AS_HANDLERS; }

static void touch_own_cell(edp_object *object) {
    uint64_t cell = edp_new_key(edp_self()) >> 24;
    edp_touch_range(object, EDP_UPDATE, cell, cell + 1);
}

static sender *find_sender(const edp_object *object) {
    EACH(sender, each, senders) {
        if (each->object == object) return each;
    }
    return NULL;
}

/* ---- Calls ---- */

static void *apply_to_value(value_function *function, int id, void *value) {
    void *type;
    if (!is_qt_5) EDP_SEEN(make_type)(&type, id);
    return EDP_SEEN(function)(is_qt_5 ? (uintptr_t)id : (uintptr_t)&type, value);
}

/* Qt's connection keeps the slot alive until leave_to_qt. From then on each call has a reference, as Qt's own have. */
static void release_slot(connection *used) {
    touch_own_cell(used->sender->object);
    used->unfinished_calls--;
    if (!used->sender->is_left_to_qt) return;
    edp_access(&used->slot->references, sizeof used->slot->references, EDP_UPDATE);
    if (!--used->slot->references) used->slot->perform(DESTROY_SLOT, used->slot, NULL, NULL, NULL);
}

static void run_slot(qt_call *call) {
    const slot_call *self = (slot_call *)call;
    connection *used = self->connection;
    if (edp_qt_watches_events(call->inbox->receiver))
        edp_give_up(EDP_AS_POOLS, "queues a signal for an object of Qt's that watches its events");
    running_slot = used;
    used->slot->perform(CALL_SLOT, used->slot, call->inbox->receiver, self->arguments, NULL);
    running_slot = NULL;
    for (size_t at = 0; used->types[at]; at++) apply_to_value(destroy_value, used->types[at], self->arguments[at + 1]);
    release_slot(used);
}

static void queue_call(connection *used, void **arguments, uintptr_t caller) {
    slot_call *made = edp_alloc(sizeof *made);
    if (!edp_qt_reserve(&made->call, used->inbox)) return;
    size_t count = 0;
    while (used->types[count]) count++;
    made->connection = used;
    made->arguments = edp_alloc((count + 1) * sizeof *made->arguments);
    for (size_t at = 0; at < count; at++)
        made->arguments[at + 1] = apply_to_value(copy_value, used->types[at], arguments[at + 1]);
    edp_at(caller);
    used->unfinished_calls++;
    edp_qt_post(&made->call, run_slot, (uintptr_t)used->slot->perform);
}

static bool is_queued(const connection *used) {
    if (!used->inbox || !used->types) return false;
    return used->kind == QUEUED_CONNECTION || (used->kind == AUTO_CONNECTION && !is_on_main_thread());
}

/* None if Qt must emit the signal. */
static struct list queued_connections(const sender *own, const meta_object *class, int signal) {
    struct list found = {0};
    if (!own || own->is_left_to_qt || own->connectors) return found;
    EACH(connection, each, own->connections) {
        if (each->class != class || each->signal != signal) continue;
        if (!is_queued(each)) return (struct list){0};
        list_push(&found, each);
    }
    return found;
}

static void activate(instance *object, const meta_object *class, int signal, void **arguments) {
    if (!keeps_copy() || !EDP_ENTER()) return EDP_SEEN(real_activate)(object, class, signal, arguments);
    uintptr_t caller = edp_self()->now.at;
    edp_access(object + 1, sizeof(void *), EDP_LOAD);
    edp_object *signals = edp_object_at(object, "signals of");
    touch_own_cell(signals);
    sender *own = find_sender(signals);
    struct list queued = queued_connections(own, class, signal);
    if (!queued.count) return EDP_SEEN(real_activate)(object, class, signal, arguments);
    own->emitters++;
    EACH(connection, each, queued) queue_call(each, arguments, caller);
    touch_own_cell(signals);
    own->emitters--;
}

/* ---- Changes ---- */

static sender *enter_sender(const instance *object) {
    edp_object *signals = edp_object_at(object, "signals of");
    edp_touch(signals, EDP_UPDATE);
    sender *own = find_sender(signals);
    if (own) return own;
    own = edp_alloc(sizeof *own);
    own->object = signals;
    list_push(&senders, own);
    return own;
}

/* Right after an update of the whole sender. A slot that has calls left is alive, and stays so. */
static void leave_to_qt(sender *own) {
    if (own->emitters) edp_give_up(EDP_AS_POOLS, "disconnects or destroys an object of Qt's while that emits a signal");
    if (own->is_left_to_qt) return;
    own->is_left_to_qt = true;
    EACH(connection, each, own->connections) {
        if (each->unfinished_calls) each->slot->references += (int)each->unfinished_calls;
    }
}

static void leave_sender_of(const connection *used) {
    edp_touch(used->sender->object, EDP_UPDATE);
    leave_to_qt(used->sender);
}

void edp_qt_disconnect_all(const instance *object) {
    if (!keeps_copy()) return;
    /* A slot may destroy its own receiver. */
    if (is_on_main_thread() && running_slot && running_slot->inbox->receiver == object) leave_sender_of(running_slot);
    sender *own = enter_sender(object);
    leave_to_qt(own);
    list_remove(&senders, own);
}

/* Asks each class as Qt does. */
static void find_signal(connection *made, const meta_object *class, void **signal) {
    enum { INDEX_OF_METHOD_IN_QT_5 = 10, INDEX_OF_METHOD_IN_QT_6 = 5 };
    int index = -1;
    void *arguments[] = {&index, signal};
    for (; class && index < 0; class = class->base) {
        made->class = class;
        if (class->call) class->call(NULL, is_qt_5 ? INDEX_OF_METHOD_IN_QT_5 : INDEX_OF_METHOD_IN_QT_6, 0, arguments);
    }
    made->signal = index;
}

/* Qt is given the types only for a connection that is always queued. */
static const int *types_of_signal(const connection *made) {
    meta_method method = EDP_SEEN(method_at)(made->class, EDP_SEEN(method_offset)(made->class) + made->signal);
    int count = EDP_SEEN(count_parameters)(&method), *types = edp_alloc((size_t)(count + 1) * sizeof *types);
    for (int at = 0; at < count; at++)
        if ((types[at] = EDP_SEEN(parameter_type)(&method, at)) == UNKNOWN_TYPE) return NULL;
    return types;
}

static void **connect(void **result, const instance *object, void **signal, instance *receiver, void **member,
                      slot_object *slot, int kind, const int *types, const meta_object *class) {
    if (!keeps_copy() || !object || !receiver || !EDP_ENTER())
        return EDP_SEEN(real_connect)(result, object, signal, receiver, member, slot, kind, types, class);
    sender *own = enter_sender(object);
    own->connectors++;
    EDP_SEEN(real_connect)(result, object, signal, receiver, member, slot, kind, types, class);
    connection *made = edp_alloc(sizeof *made);
    *made = (connection){own, .kind = kind & ~UNIQUE_CONNECTION, .slot = slot, .handle = *result};
    if (made->handle) find_signal(made, class, signal);
    bool may_be_queued = made->handle && made->kind != DIRECT_CONNECTION && edp_qt_has_application();
    if (may_be_queued && edp_qt_lives_in_main_thread(receiver)) {
        made->inbox = edp_qt_inbox_of(receiver);
        made->types = types ? types : types_of_signal(made);
    }
    edp_touch(own->object, EDP_UPDATE);
    own->connectors--;
    if (!made->handle) return result;
    list_push(&own->connections, made);
    list_push(&all_connections, made);
    return result;
}

/* A task has a handle only after its connection was made, and no address is used twice in a run. */
static bool (*real_disconnect_one)(const void *const *handle);
static bool disconnect_one(const void *const *handle) {
    const connection *found = NULL;
    if (keeps_copy() && EDP_ENTER()) {
        edp_access(handle, sizeof *handle, EDP_LOAD);
        EACH(connection, each, all_connections) found = each->handle == *handle ? each : found;
    }
    if (found) leave_sender_of(found);
    return EDP_SEEN(real_disconnect_one)(handle);
}

#define DEFINE_DISCONNECT(name)                                                                                        \
    static bool (*real_##name)(const instance *, void *, void *, void *, void *);                                      \
    static bool name(const instance *object, void *signal, void *receiver, void *member, void *class) {                \
        if (object && keeps_copy() && EDP_ENTER()) leave_to_qt(enter_sender(object));                                  \
        return EDP_SEEN(real_##name)(object, signal, receiver, member, class);                                         \
    }

DEFINE_DISCONNECT(disconnect_by_pointer)
DEFINE_DISCONNECT(disconnect_by_name)
DEFINE_DISCONNECT(disconnect_by_method)

void edp_qt_prepare_signals(int major_version) {
    /* These ask who has sent a signal, or change connections in other ways. */
    static const char *const obstacles[] = {"_ZNK7QObject*sender*", "_ZN11QMetaObject*[0-9]connect*",
                                            "_ZN11QMetaObject*[0-9]disconnect*", NULL};
    if (edp_imports_any(QT_MODULES, obstacles)) {
        edp_caveat("Qt's own code emits the signals, which takes more runs: the program uses QObject::sender or "
                   "connects through QMetaObject.");
        return;
    }
    is_prepared = true;
    is_qt_5 = major_version == 5;
    method_offset = edp_library_symbol("_ZNK11QMetaObject12methodOffsetEv");
    method_at = edp_library_symbol("_ZNK11QMetaObject6methodEi");
    count_parameters = edp_library_symbol("_ZNK11QMetaMethod14parameterCountEv");
    parameter_type = edp_library_symbol("_ZNK11QMetaMethod13parameterTypeEi");
    make_type = edp_library_symbol("_ZN9QMetaTypeC1Ei");
    copy_value = edp_library_symbol(is_qt_5 ? "_ZN9QMetaType6createEiPKv" : "_ZNK9QMetaType6createEPKv");
    destroy_value = edp_library_symbol(is_qt_5 ? "_ZN9QMetaType7destroyEiPv" : "_ZNK9QMetaType7destroyEPv");
    real_activate = edp_replace("_ZN11QMetaObject8activateEP7QObjectPKS_iPPv", activate);
    real_connect = edp_replace("_ZN7QObject11connectImplEPKS_PPvS1_S3_PN9QtPrivate15QSlotObjectBaseEN2Qt14"
                               "ConnectionTypeEPKiPK11QMetaObject", connect);
    real_disconnect_one = edp_replace("_ZN7QObject10disconnectERKN11QMetaObject10ConnectionE", disconnect_one);
    real_disconnect_by_pointer = edp_replace("_ZN7QObject14disconnectImplEPKS_PPvS1_S3_PK11QMetaObject",
                                             disconnect_by_pointer);
    real_disconnect_by_name = edp_replace("_ZN7QObject10disconnectEPKS_PKcS1_S3_", disconnect_by_name);
    real_disconnect_by_method = edp_replace("_ZN7QObject10disconnectEPKS_RK11QMetaMethodS1_S4_", disconnect_by_method);
}
