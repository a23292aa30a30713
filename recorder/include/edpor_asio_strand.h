/* The adapter for asio::strand, a subclass of its service as in edpor_asio.h. It covers the executors of io_context
 * and thread_pool, and leaves all others to the library. */

class strand_executor_service : public edpor_own_strand_executor_service {
    typedef edpor_own_strand_executor_service own;

public:
    /* An adapted strand is never freed, so its copies need not race for a count. */
    struct implementation_type : own::implementation_type {
        strand_executor_service *service;
        void *strand;

        implementation_type() : service(0), strand(0) {}
        implementation_type(const implementation_type &) = default;
        implementation_type(implementation_type &&other) noexcept : implementation_type() { swap_with(other); }
        implementation_type &operator=(implementation_type other) noexcept { return swap_with(other), *this; }

        /* The last copy of the library's would go to the service too. */
        ~implementation_type() {
            if (service) (void)*static_cast<scheduler *const volatile *>(&service->scheduler_);
        }

        void swap_with(implementation_type &other) noexcept {
            swap(other);
            std::swap(service, other.service);
            std::swap(strand, other.strand);
        }
    };

    explicit strand_executor_service(execution_context &context)
        : own(context), scheduler_(has_service<scheduler>(context) ? &use_service<scheduler>(context) : 0) {}

    implementation_type create_implementation() {
        implementation_type made;
        own::implementation_type real = own::create_implementation();
        if (scheduler_ && (made.strand = scheduler_->edpor_strand_at(real.get()))) {
            const own::implementation_type *kept = new own::implementation_type(real);
            real = own::implementation_type(own::implementation_type(), kept->get());
            made.service = this;
        }
        made.swap(real);
        return made;
    }

    static bool running_in_this_thread(const implementation_type &impl) {
        return (impl.strand && edpor_asio_is_in_strand(impl.strand)) || own::running_in_this_thread(impl);
    }

    template <typename Executor, typename Function>
    static void execute(const implementation_type &impl, Executor &executor, Function &&function) {
        execute(covered(&executor), impl, executor, std::forward<Function>(function));
    }

#define EDPOR_ASIO_STRAND_CALL(name, start)                                                                            \
    template <typename Executor, typename Function, typename Allocator>                                                \
    static void name(const implementation_type &impl, Executor &executor, Function &&function, const Allocator &a) {   \
        if (takes(covered(&executor), impl)) submit(impl, std::forward<Function>(function), a, start);                 \
        else own::name(impl, executor, std::forward<Function>(function), a);                                           \
    }

    EDPOR_ASIO_STRAND_CALL(post, edpor_by_post)
    EDPOR_ASIO_STRAND_CALL(defer, edpor_by_defer)
    EDPOR_ASIO_STRAND_CALL(dispatch, edpor_by_dispatch)
#undef EDPOR_ASIO_STRAND_CALL

private:
    /* The type of the bits depends on the version. */
    template <typename Allocator, uintptr_t Bits>
    static true_type covered(const io_context::basic_executor_type<Allocator, Bits> *) {
        return true_type();
    }

    template <typename Allocator, unsigned Bits>
    static true_type covered(const io_context::basic_executor_type<Allocator, Bits> *) {
        return true_type();
    }

    template <typename Allocator, unsigned Bits>
    static true_type covered(const thread_pool::basic_executor_type<Allocator, Bits> *) {
        return true_type();
    }

    static false_type covered(const void *) { return false_type(); }

    static bool takes(bool is_covered, const implementation_type &impl) {
        if (impl.strand && !is_covered) edpor_asio_bypass_strand(impl.strand);
        return impl.strand && is_covered;
    }

    template <typename Executor, typename Function>
    static void execute(false_type, const implementation_type &impl, Executor &executor, Function &&function) {
        takes(false, impl);
        own::execute(impl, executor, std::forward<Function>(function));
    }

    template <typename Executor, typename Function>
    static void execute(true_type, const implementation_type &impl, Executor &executor, Function &&function) {
        execution::blocking_t blocking = EDPOR_ASIO::query(executor, execution::blocking);
        if (!takes(blocking != execution::blocking.always, impl))
            return own::execute(impl, executor, std::forward<Function>(function));
        bool continues = EDPOR_ASIO::query(executor, execution::relationship) == execution::relationship.continuation;
        submit(impl, std::forward<Function>(function), EDPOR_ASIO::query(executor, execution::allocator),
               blocking != execution::blocking.never ? edpor_by_dispatch : continues ? edpor_by_defer : edpor_by_post,
               continues);
    }

    template <typename Function, typename Allocator>
    static void submit(const implementation_type &impl, Function &&function, const Allocator &allocator, int start,
                       bool continues = false) {
        typedef executor_op<typename decay<Function>::type, Allocator> made;
        if (start == edpor_by_dispatch && running_in_this_thread(impl)) {
            typename decay<Function>::type at_once(std::forward<Function>(function));
            return EDPOR_ASIO_INVOKE(at_once, at_once);
        }
        typename made::ptr room = {detail::addressof(allocator), made::ptr::allocate(allocator), 0};
        made *operation = new (room.v) made(std::forward<Function>(function), allocator);
        room.v = 0;
        impl.service->scheduler_->edpor_post_to_strand(impl.strand, operation, start,
                                                       continues ? edpor_renews_by_defer : edpor_renews_by_post);
    }

    scheduler *const scheduler_;
};

#undef EDPOR_ASIO
#undef EDPOR_ASIO_INVOKE
