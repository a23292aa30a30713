/* Puts the scheduler of edpor_asio.h in the place of the library's. All else must be read without the renaming. */
#pragma GCC system_header
#ifndef EDPOR_BOOST_ASIO_SCHEDULER
#define EDPOR_BOOST_ASIO_SCHEDULER
#include <boost/asio/detail/scheduler_operation.hpp>

#ifdef EDPOR_BOOST_ASIO_IS_KNOWN
#include <boost/asio/detail/thread.hpp>
#include <boost/asio/detail/thread_context.hpp>
#include <boost/asio/execution_context.hpp>
#define BOOST_ASIO_DETAIL_IMPL_SCHEDULER_IPP
#define scheduler edpor_own_scheduler
#include_next <boost/asio/detail/scheduler.hpp>
#undef scheduler
#undef BOOST_ASIO_DETAIL_IMPL_SCHEDULER_IPP

namespace boost {
namespace asio {
namespace detail {
#define EDPOR_ASIO_ERROR_CODE boost::system::error_code
#include <edpor_asio.h>
}
}
}

#include <boost/asio/detail/concurrency_hint.hpp>
#include <boost/asio/detail/event.hpp>
#include <boost/asio/detail/limits.hpp>
#include <boost/asio/detail/reactor.hpp>
#include <boost/asio/detail/scheduler_thread_info.hpp>
#include <boost/asio/detail/signal_blocker.hpp>
#define scheduler edpor_own_scheduler
#include <boost/asio/detail/impl/scheduler.ipp>
#undef scheduler
#else
#include_next <boost/asio/detail/scheduler.hpp>
__asm__(".pushsection edpor_asio_unknown, \"a\"\n.byte 0\n.popsection");
#endif
#endif
