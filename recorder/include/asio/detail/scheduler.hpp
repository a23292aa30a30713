/* Puts the scheduler of edpor_asio.h in the place of the library's. All else must be read without the renaming. */
#pragma GCC system_header
#ifndef EDPOR_ASIO_SCHEDULER
#define EDPOR_ASIO_SCHEDULER
#include <asio/detail/scheduler_operation.hpp>

#ifdef EDPOR_ASIO_IS_KNOWN
#include <asio/detail/thread.hpp>
#include <asio/detail/thread_context.hpp>
#include <asio/execution_context.hpp>
#define ASIO_DETAIL_IMPL_SCHEDULER_IPP
#define scheduler edpor_own_scheduler
#include_next <asio/detail/scheduler.hpp>
#undef scheduler
#undef ASIO_DETAIL_IMPL_SCHEDULER_IPP

namespace asio {
namespace detail {
#define EDPOR_ASIO_ERROR_CODE asio::error_code
#include <edpor_asio.h>
}
}

#include <asio/detail/concurrency_hint.hpp>
#include <asio/detail/event.hpp>
#include <asio/detail/limits.hpp>
#include <asio/detail/reactor.hpp>
#include <asio/detail/scheduler_thread_info.hpp>
#include <asio/detail/signal_blocker.hpp>
#define scheduler edpor_own_scheduler
#include <asio/detail/impl/scheduler.ipp>
#undef scheduler
#else
#include_next <asio/detail/scheduler.hpp>
__asm__(".pushsection edpor_asio_unknown, \"a\"\n.byte 0\n.popsection");
#endif
#endif
