/* The adapter for io_context::strand, a subclass of its service as in edpor_asio.h. */

class strand_service : public edpor_own_strand_service {
    typedef edpor_own_strand_service own;

public:
    explicit strand_service(io_context &context)
        : own(context), context_(context), scheduler_(use_service<scheduler>(context)) {}

    bool running_in_this_thread(const implementation_type &impl) const {
        void *strand = scheduler_.edpor_strand_at(impl);
        return strand ? edpor_asio_is_in_strand(strand) : own::running_in_this_thread(impl);
    }

    template <typename Handler> void dispatch(implementation_type &impl, Handler &handler) {
        void *strand = scheduler_.edpor_strand_at(impl);
        if (!strand) own::dispatch(impl, handler);
        else if (edpor_asio_is_in_strand(strand)) EDPOR_ASIO_INVOKE(handler, handler);
        else submit(strand, handler, edpor_by_dispatch);
    }

    template <typename Handler> void post(implementation_type &impl, Handler &handler) {
        void *strand = scheduler_.edpor_strand_at(impl);
        if (!strand) own::post(impl, handler);
        else submit(strand, handler, EDPOR_ASIO_CONTINUES(handler) ? edpor_by_defer : edpor_by_post);
    }

private:
    template <typename Handler> void submit(void *strand, Handler &handler, int start) {
        typedef completion_handler<Handler, io_context::executor_type> made;
        typename made::ptr room = {detail::addressof(handler), made::ptr::allocate(handler), 0};
        made *operation = new (room.v) made(handler, context_.get_executor());
        room.v = 0;
        scheduler_.edpor_post_to_strand(strand, operation, start, edpor_renews_by_defer_unless_dispatched);
    }

    io_context &context_;
    scheduler &scheduler_;
};

#undef EDPOR_ASIO_INVOKE
#undef EDPOR_ASIO_CONTINUES
