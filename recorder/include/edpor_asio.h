/* The adapter for Asio and Boost.Asio. The headers in asio/ and boost/ here come before the system's. They rename
 * Asio's scheduler, and include this inside its namespace, to put a subclass in its place. */

#define EDPOR_ASIO_LEAVE_MARK(section) __asm__(".pushsection " section ", \"a\"\n.byte 0\n.popsection")

/* The compiler emits an inline function only if it is used, so the mark tells what the program may do. */
#define EDPOR_ASIO_UNCOVERED(call)                                                                                     \
    EDPOR_ASIO_LEAVE_MARK("edpor_asio_uncovered");                                                                     \
    EDPOR_ASIO_REFUSE(call)

/* For what other parts of Asio refer to in every program. */
#define EDPOR_ASIO_REFUSE(call)                                                                                        \
    if (loop_) edpor_asio_refuse("reaches Asio's scheduler::" #call);                                                  \
    return edpor_own_scheduler::call

extern "C" {
void *edpor_asio_open(const void *scheduler, int threads);
void edpor_asio_post(void *loop, void (*complete)(void *, void *), void *scheduler, void *operation, bool is_private);
std::size_t edpor_asio_run(void *loop);
void edpor_asio_hold(void *loop, int change);
void edpor_asio_stop(void *loop);
bool edpor_asio_is_inside(const void *loop);
void edpor_asio_refuse(const char *what);
void *edpor_asio_strand_at(void *loop, const void *address);
void edpor_asio_post_to_strand(void *strand, void (*complete)(void *, void *), void *scheduler, void *operation,
                               int start, int renewal);
void edpor_asio_bypass_strand(void *strand);
bool edpor_asio_is_in_strand(const void *strand);
}

/* As edp_strand_start and edp_strand_renewal. */
enum { edpor_by_post, edpor_by_defer, edpor_by_dispatch };
enum { edpor_renews_by_post, edpor_renews_by_defer, edpor_renews_by_defer_unless_dispatched };

class scheduler : public edpor_own_scheduler {
    typedef EDPOR_ASIO_ERROR_CODE error_code;

public:
    scheduler(execution_context &context, int hint = 0, bool own_thread = true)
        : edpor_own_scheduler(context, hint, own_thread), loop_(own_thread ? 0 : edpor_asio_open(this, hint)) {
        EDPOR_ASIO_LEAVE_MARK("edpor_asio");
    }

    void shutdown() {
        if (loop_) edpor_asio_stop(loop_);
        edpor_own_scheduler::shutdown();
    }

    std::size_t run(error_code &error) {
        if (!loop_) return edpor_own_scheduler::run(error);
        error = error_code();
        std::size_t count = edpor_asio_run(loop_);
        /* Asio's own loop would look at the scheduler once more. */
        (void)*static_cast<void *const volatile *>(&loop_);
        return count;
    }

    void stop() { loop_ ? edpor_asio_stop(loop_) : edpor_own_scheduler::stop(); }
    void work_started() { loop_ ? edpor_asio_hold(loop_, 1) : edpor_own_scheduler::work_started(); }
    void work_finished() { loop_ ? edpor_asio_hold(loop_, -1) : edpor_own_scheduler::work_finished(); }
    bool can_dispatch() { return loop_ ? edpor_asio_is_inside(loop_) : edpor_own_scheduler::can_dispatch(); }

    void post_immediate_completion(operation *posted, bool is_continuation) {
        if (!loop_) return edpor_own_scheduler::post_immediate_completion(posted, is_continuation);
        edpor_asio_post(loop_, &complete, this, posted, is_continuation || concurrency_hint() == 1);
    }

    void do_dispatch(operation *posted) {
        loop_ ? edpor_asio_post(loop_, &complete, this, posted, false) : edpor_own_scheduler::do_dispatch(posted);
    }

    /* Null if the library's own code runs. */
    void *edpor_strand_at(const void *address) {
        EDPOR_ASIO_LEAVE_MARK("edpor_asio_strands");
        return loop_ ? edpor_asio_strand_at(loop_, address) : 0;
    }

    void edpor_post_to_strand(void *strand, operation *posted, int start, int renewal) {
        if (concurrency_hint() == 1) renewal = edpor_renews_by_defer;
        if (start == edpor_by_post && concurrency_hint() == 1) start = edpor_by_defer;
        edpor_asio_post_to_strand(strand, &complete, this, posted, start, renewal);
    }

    void init_task() { EDPOR_ASIO_UNCOVERED(init_task()); }
    void restart() { EDPOR_ASIO_UNCOVERED(restart()); }
    bool stopped() const { EDPOR_ASIO_UNCOVERED(stopped()); }
    std::size_t run_one(error_code &error) { EDPOR_ASIO_UNCOVERED(run_one(error)); }
    std::size_t wait_one(long microseconds, error_code &error) { EDPOR_ASIO_UNCOVERED(wait_one(microseconds, error)); }
    std::size_t poll(error_code &error) { EDPOR_ASIO_UNCOVERED(poll(error)); }
    std::size_t poll_one(error_code &error) { EDPOR_ASIO_UNCOVERED(poll_one(error)); }

    void capture_current_exception() { EDPOR_ASIO_REFUSE(capture_current_exception()); }
    void compensating_work_started() { EDPOR_ASIO_REFUSE(compensating_work_started()); }
    void post_deferred_completion(operation *posted) { EDPOR_ASIO_REFUSE(post_deferred_completion(posted)); }
    void post_deferred_completions(op_queue<operation> &all) { EDPOR_ASIO_REFUSE(post_deferred_completions(all)); }
    void post_immediate_completions(std::size_t count, op_queue<operation> &all, bool is_continuation) {
        EDPOR_ASIO_REFUSE(post_immediate_completions(count, all, is_continuation));
    }

private:
    static void complete(void *self, void *posted) {
        static_cast<operation *>(posted)->complete(self, error_code(), 0);
    }

    void *const loop_;
};

#undef EDPOR_ASIO_LEAVE_MARK
#undef EDPOR_ASIO_UNCOVERED
#undef EDPOR_ASIO_REFUSE
#undef EDPOR_ASIO_ERROR_CODE
