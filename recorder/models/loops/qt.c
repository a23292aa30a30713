/* The adapter for the main loop of Qt 5 and 6: queued calls and the program's own events. */
#include "models/loops/qt.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "sched/objects.h"
#include "trace/modules.h"

#include <dlfcn.h>
#include <stdio.h>

enum { META_CALL_EVENT = 43, FIRST_USER_EVENT = 1000 };

/* Places in the tables of virtual functions. */
enum { EVENT_DELETE = 1, OBJECT_EVENT = 5, APPLICATION_NOTIFY = 12 };

/* Any class may start a timer, so all of Qt counts, and only what cannot reach the loop unseen is covered. */
static const char *const of_loop[] = {"_Z*[0-9]Q[A-Z]*", NULL};
static const char *const covered[] = {
    "_ZN16QCoreApplication[CD][012]E*", "_ZN16QCoreApplication4exec*", "_ZN16QCoreApplication4exit*",
    "_ZN16QCoreApplication4quit*", "_ZN16QCoreApplication4self*", "_ZN16QCoreApplication9postEvent*",
    "_ZN16QCoreApplication9sendEvent*", "_ZN7QObject[CD][012]E*", "_ZN7QObject*Event*", "_ZN7QObject5event*",
    "_ZN7QObject11eventFilter*", "_ZN7QObject*Notify*", "_ZN7QObject11connectImpl*", "_ZN7QObject*disconnect*",
    "_ZN7QObject11qt_meta*", "_ZN7QObject9setParent*", "_ZNK7QObject*", "_ZNK11QObjectData*", "_ZN*11QMetaObject*",
    "_ZN6QEvent*", "_ZNK6QEvent*", "_ZT[IV]*", "_ZN*staticMetaObjectE", "_ZN*7QString*", "_ZN*10QByteArray*",
    "_ZN*10QArrayData*", "_ZN*9QListData*", "_ZN*9QHashData*", "_ZN*12QMapDataBase*", "_ZN*14QMessageLogger*",
    "_ZN*6QDebug*", "_ZN*11QTextStream*", "_ZN*9QMetaType*", "_ZN*8QVariant*", "_ZN*Mutex*", "_ZN*10QSemaphore*",
    "_ZN*14QWaitCondition*", "_ZN15QtSharedPointer*", "_ZN7QObject*bjectName*", "_ZN7QObject9destroyed*",
    "_ZN9QtPrivate*QMetaType*", "_ZN9QtPrivate*String*", "_ZN9QtPrivate*ByteArray*", "_ZN7QThread*currentThread*",
    "_ZN7QThread*sleep*", NULL};

static int major_version;
static instance *const *application;
static void *(*thread_of)(const instance *object);
static bool (*send_event)(instance *receiver, instance *event);
static bool (*real_invoke)(instance *receiver, slot_object *slot, int connection, void *result);
static void (*real_post)(instance *receiver, instance *event, int priority);
static int (*real_exec)(void);
static void (*real_exit)(int status), (*real_quit)(void), (*real_destroy)(instance *object);

static struct list inboxes;

typedef struct {
    qt_call call;
    instance *event;
    slot_object *slot;
} plain_call;

static edp_loop *main_loop(void) { return edp_loop_at(application, "main loop", EDP_AS_HANDLERS); }

static void *virtual_function(const instance *object, size_t place) {
    edp_access(object, sizeof *object, EDP_LOAD);
    return object->virtuals[place];
}

static instance *current_application(void) {
    if (!edp_qt_has_application()) edp_give_up(EDP_UNADAPTED, "uses Qt's loop while there is no application");
    return *application;
}

bool edp_qt_watches_events(const instance *receiver) {
    const edp_module *core = edp_module_at((uintptr_t)send_event);
    return edp_module_at((uintptr_t)virtual_function(receiver, OBJECT_EVENT)) != core ||
           edp_module_at((uintptr_t)virtual_function(current_application(), APPLICATION_NOTIFY)) != core;
}

static qt_inbox *find_inbox(const edp_object *object) {
    EACH(qt_inbox, each, inboxes) {
        if (each->object == object) return each;
    }
    return NULL;
}

static uint64_t new_cell(void) { return edp_new_key(edp_self()) >> 24; }

qt_inbox *edp_qt_inbox_of(instance *receiver) {
    edp_object *object = edp_object_at(receiver, "calls for");
    uint64_t cell = new_cell();
    edp_touch_range(object, EDP_UPDATE, cell, cell + 1);
    qt_inbox *inbox = find_inbox(object);
    if (inbox) return inbox;
    inbox = edp_alloc(sizeof *inbox);
    *inbox = (qt_inbox){receiver, object};
    list_push(&inboxes, inbox);
    return inbox;
}

bool edp_qt_reserve(qt_call *call, qt_inbox *inbox) {
    call->inbox = inbox;
    call->cell = new_cell();
    edp_touch_range(inbox->object, EDP_UPDATE, call->cell, call->cell + 1);
    inbox->posted += !inbox->is_destroyed;
    return !inbox->is_destroyed;
}

static void run_call(edp_callback *callback) {
    qt_call *self = (qt_call *)callback;
    edp_touch_range(self->inbox->object, EDP_STORE, self->cell, self->cell + 1);
    self->inbox->begun++;
    self->run(self);
}

void edp_qt_post(qt_call *call, void (*run)(qt_call *), uintptr_t named_after) {
    call->callback = (edp_callback){.run = run_call, .named_after = named_after};
    call->run = run;
    edp_loop_post(main_loop(), &call->callback);
}

bool edp_qt_lives_in_main_thread(const instance *object) {
    uintptr_t caller = edp_self()->now.at;
    bool does = EDP_SEEN(thread_of)(object) == EDP_SEEN(thread_of)(current_application());
    edp_at(caller);
    return does;
}

bool edp_qt_has_application(void) {
    edp_access(application, sizeof *application, EDP_LOAD);
    return *application;
}

static void run_plain_call(qt_call *call) {
    const plain_call *self = (plain_call *)call;
    instance *receiver = call->inbox->receiver;
    if (self->slot) {
        void *arguments[] = {NULL};
        self->slot->perform(CALL_SLOT, self->slot, receiver, arguments, NULL);
        self->slot->perform(DESTROY_SLOT, self->slot, NULL, NULL, NULL);
    } else {
        EDP_SEEN(send_event)(receiver, self->event);
        ((void (*)(instance *))virtual_function(self->event, EVENT_DELETE))(self->event);
    }
}

static void post_call(instance *receiver, plain_call wanted, uintptr_t named_after) {
    if (!edp_qt_lives_in_main_thread(receiver))
        edp_give_up(EDP_UNADAPTED, "posts to an object of Qt's that lives in another thread than the application");
    plain_call *made = edp_alloc(sizeof *made);
    *made = wanted;
    if (!edp_qt_reserve(&made->call, edp_qt_inbox_of(receiver)))
        edp_give_up(EDP_UNADAPTED, "posts to an object of Qt's while that is destroyed");
    edp_qt_post(&made->call, run_plain_call, named_after);
}

/* Qt's own way makes an event, and sending that updates counters which would order all calls. */
static bool invoke(instance *receiver, slot_object *slot, int connection, void *result) {
    if (!receiver || result || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_invoke)(receiver, slot, connection, result);
    bool is_queued = connection == QUEUED_CONNECTION;
    if (connection == AUTO_CONNECTION && !is_on_main_thread()) is_queued = edp_qt_lives_in_main_thread(receiver);
    if (!is_queued || edp_qt_watches_events(receiver))
        return EDP_SEEN(real_invoke)(receiver, slot, connection, result);
    post_call(receiver, (plain_call){.slot = slot}, (uintptr_t)slot->perform);
    return true;
}

static unsigned type_of(const instance *event) {
    const uint16_t *type = (const uint16_t *)(event + (major_version == 5 ? 2 : 1));
    edp_access(type, sizeof *type, EDP_LOAD);
    return *type;
}

static void post_event(instance *receiver, instance *event, int priority) {
    if (!receiver || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_post)(receiver, event, priority);
    unsigned type = type_of(event);
    if (priority || (type != META_CALL_EVENT && type < FIRST_USER_EVENT))
        edp_give_up(EDP_UNADAPTED, "posts one of Qt's own events, or one with a priority");
    post_call(receiver, (plain_call){.event = event}, (uintptr_t)send_event);
}

static void destroy_object(instance *object) {
    if (EDP_ENTER_ADAPTER()) {
        edp_object *calls = edp_object_at(object, "calls for");
        edp_touch(calls, EDP_UPDATE);
        qt_inbox *own = find_inbox(calls);
        if (own && own->posted && (own->posted != own->begun || !is_on_main_thread()))
            edp_give_up(EDP_UNADAPTED, "destroys an object of Qt's that may have calls left");
        if (own) own->is_destroyed = true;
        list_remove(&inboxes, own);
        edp_qt_disconnect_all(object);
    }
    EDP_SEEN(real_destroy)(object);
}

static void require_main_thread(void) {
    if (!is_on_main_thread()) edp_give_up(EDP_UNADAPTED, "starts or ends Qt's main loop from another thread");
}

static int exec(void) {
    if (!EDP_ENTER_ADAPTER()) return EDP_SEEN(real_exec)();
    require_main_thread();
    return edp_loop_run(main_loop(), EDP_UNTIL_CLOSED, current_application()).status;
}

static void exit_loop(int status) {
    if (!EDP_ENTER_ADAPTER()) return EDP_SEEN(real_exit)(status);
    require_main_thread();
    edp_loop_interrupt(main_loop(), current_application(), status);
}

/* Qt 6 asks the application first, with an event. */
static void quit(void) {
    if (!EDP_ENTER_ADAPTER()) return EDP_SEEN(real_quit)();
    if (edp_qt_watches_events(current_application()))
        edp_give_up(EDP_UNADAPTED, "quits an application that watches its events");
    exit_loop(0);
}

EDP_DEFINE_REFUSAL(start_timer, "starts a timer of Qt's")
EDP_DEFINE_REFUSAL(event_loop, "makes a QEventLoop")
EDP_DEFINE_REFUSAL(filter, "installs an event filter of Qt's")

/* Both would ask for real randomness within a run: the first to test the processor's, the second for a seed. */
static void settle_randomness(void) {
    const char *detector = major_version == 5 ? "_Z18qDetectCpuFeaturesv" : "qDetectCpuFeatures";
    void (*detect_features)(void) = edp_library_symbol(detector);
    void (*set_hash_seed)(int) = edp_library_symbol("_Z19qSetGlobalQHashSeedi");
    if (detect_features) detect_features();
    if (!set_hash_seed) return;
    set_hash_seed(0);
    edp_caveat("Qt's hash seed is 0, so each QHash and QSet is tried in one order only.");
}

void edp_prepare_qt(void) {
    const char *(*version)(void) = edp_library_symbol("qVersion");
    int minor_version;
    if (!version || sscanf(version(), "%d.%d", &major_version, &minor_version) != 2) return;
    settle_randomness();
    bool is_known = (major_version == 5 && minor_version >= 12) || (major_version == 6 && minor_version <= 4);
    if (!edp_adapts(&(edp_library){"Qt", QT_MODULES, of_loop, covered, version(), is_known})) return;
    /* The executable may have the copy that counts. */
    application = dlsym(RTLD_DEFAULT, "_ZN16QCoreApplication4selfE");
    thread_of = edp_library_symbol("_ZNK7QObject6threadEv");
    send_event = edp_library_symbol("_ZN16QCoreApplication9sendEventEP7QObjectP6QEvent");
    real_invoke = edp_replace(
        "_ZN11QMetaObject16invokeMethodImplEP7QObjectPN9QtPrivate15QSlotObjectBaseEN2Qt14ConnectionTypeEPv", invoke);
    real_post = edp_replace("_ZN16QCoreApplication9postEventEP7QObjectP6QEventi", post_event);
    real_exec = edp_replace("_ZN16QCoreApplication4execEv", exec);
    real_exit = edp_replace("_ZN16QCoreApplication4exitEi", exit_loop);
    real_quit = edp_replace("_ZN16QCoreApplication4quitEv", quit);
    real_destroy = edp_replace("_ZN7QObjectD2Ev", destroy_object);
    real_start_timer = edp_replace("_ZN7QObject10startTimerEiN2Qt9TimerTypeE", refuse_start_timer);
    real_event_loop = edp_replace("_ZN10QEventLoopC1EP7QObject", refuse_event_loop);
    real_filter = edp_replace("_ZN7QObject18installEventFilterEPS_", refuse_filter);
    edp_qt_prepare_signals(major_version);
}
