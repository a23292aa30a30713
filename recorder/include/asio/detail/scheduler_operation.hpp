/* An operation's friend is the scheduler, under the name that edpor_asio.h leaves it. */
#pragma GCC system_header
#ifndef EDPOR_ASIO_OPERATION
#define EDPOR_ASIO_OPERATION
#include <asio/detail/config.hpp>
#include <asio/version.hpp>

#if defined(ASIO_HEADER_ONLY) && ASIO_VERSION >= 101800 && ASIO_VERSION < 102300
#define EDPOR_ASIO_IS_KNOWN
#include <asio/detail/handler_tracking.hpp>
#define scheduler edpor_own_scheduler
#include_next <asio/detail/scheduler_operation.hpp>
#undef scheduler
#else
#include_next <asio/detail/scheduler_operation.hpp>
#endif
#endif
