/* Names what the model does not control, and tells a loop that waits for it from one that hangs. */
#include "models/libuv/socket.h"

void uvm_unchecked(enum outside what) {
    static const char *const texts[][2] = {
        [OUTSIDE_PEERS] = {"outside-peers",
                           "A libuv stream has no other end in the program, so nothing came in on it."},
        [OUTSIDE_SIGNALS] = {"signals", "A libuv loop waits for a signal. --inject-signal delivers one."},
        [OUTSIDE_PROCESSES] = {"child-processes",
                               "No child is started or signalled: each is taken to end with status 0 and no output."},
        [OUTSIDE_NAMES] = {"name-lookup", "Names other than localhost are not looked up, and are taken not to exist."},
        [OUTSIDE_UDP] = {"udp", "A UDP handle joins a group or takes a descriptor, which has no effect."},
        [OUTSIDE_POLL] = {"uv_poll", "A uv_poll handle on a real descriptor never fires."},
        [OUTSIDE_WATCHES] = {"file-watching", "uv_fs_event and uv_fs_poll handles never see a change."}};
    edp_unchecked(texts[what][0], texts[what][1]);
}

void uvm_give_up(const char *name, const char *sentence) {
    edp_unchecked(name, sentence);
    edp_halt();
}

static bool may_wait_for_outside(const struct handle *handle) {
    if (!handle->active || !handle->referenced) return false;
    if (handle->type == ABI_TCP || handle->type == ABI_NAMED_PIPE || handle->type == ABI_TTY) {
        const struct stream *stream = (const struct stream *)handle;
        return stream->is_server || stream->is_outside;
    }
    return handle->type == ABI_SIGNAL || handle->type == ABI_UDP || handle->type == ABI_POLL ||
           handle->type == ABI_FS_EVENT || handle->type == ABI_FS_POLL;
}

static bool lacks_peers(const struct handle *handle) {
    if (handle->type == ABI_UDP) return uvm_udp_lacks_peers(handle);
    if (handle->type == ABI_POLL) return uvm_poll_lacks_peers(handle);
    if (handle->type != ABI_TCP && handle->type != ABI_NAMED_PIPE && handle->type != ABI_TTY) return true;
    const struct stream *stream = (const struct stream *)handle;
    return stream->is_outside || edp_lacks_peers(edp_as_socket(stream->file));
}

/* Whether the run ends with a loop that only the outside could wake. After a signal to end, none should. */
bool edp_library_waits_for_outside(void) {
    bool waits = false;
    EACH(struct loop, loop, uvm_loops) {
        if (!loop->waiting || uvm_asked_to_end()) continue;
        EACH(struct handle, handle, loop->handles) {
            if (!may_wait_for_outside(handle)) continue;
            if (handle->type == ABI_SIGNAL) uvm_unchecked(OUTSIDE_SIGNALS);
            waits |= lacks_peers(handle);
        }
    }
    return waits;
}

void uvm_before_long_sleep(struct loop *loop) {
    if (loop->may_wait_for_ever) return;
    EACH(struct handle, handle, loop->handles) loop->may_wait_for_ever |= may_wait_for_outside(handle);
    if (loop->may_wait_for_ever) edp_expect_outside();
}

#define UNCHECKED(name) \
    void MODEL(name)(void) { uvm_give_up(#name, #name " is not modelled, and stops the task that calls it."); }
#include "models/libuv/functions.def"
