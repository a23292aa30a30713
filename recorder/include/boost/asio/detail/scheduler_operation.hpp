/* An operation's friend is the scheduler, under the name that edpor_asio.h leaves it. */
#pragma GCC system_header
#ifndef EDPOR_BOOST_ASIO_OPERATION
#define EDPOR_BOOST_ASIO_OPERATION
#include <boost/asio/detail/config.hpp>
#include <boost/asio/version.hpp>

#if defined(BOOST_ASIO_HEADER_ONLY) && BOOST_ASIO_VERSION >= 101800 && BOOST_ASIO_VERSION < 102300
#define EDPOR_BOOST_ASIO_IS_KNOWN
#include <boost/asio/detail/handler_tracking.hpp>
#define scheduler edpor_own_scheduler
#include_next <boost/asio/detail/scheduler_operation.hpp>
#undef scheduler
#else
#include_next <boost/asio/detail/scheduler_operation.hpp>
#endif
#endif
