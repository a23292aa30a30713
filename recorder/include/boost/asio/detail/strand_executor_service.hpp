/* Puts the service of edpor_asio_strand.h in the place of the library's. */
#pragma GCC system_header
#ifndef EDPOR_BOOST_ASIO_STRAND
#define EDPOR_BOOST_ASIO_STRAND
#include <boost/asio/detail/scheduler.hpp>

#if defined(EDPOR_BOOST_ASIO_IS_KNOWN) && __cplusplus >= 201103L
#include <boost/asio/io_context.hpp>
#include <boost/asio/thread_pool.hpp>
#include <utility>
#define strand_executor_service edpor_own_strand_executor_service
#include_next <boost/asio/detail/strand_executor_service.hpp>
#undef strand_executor_service

namespace boost {
namespace asio {
namespace detail {
#define EDPOR_ASIO ::boost::asio
#define EDPOR_ASIO_INVOKE boost_asio_handler_invoke_helpers::invoke
#include <edpor_asio_strand.h>
}
}
}
#else
#include_next <boost/asio/detail/strand_executor_service.hpp>
#endif
#endif
