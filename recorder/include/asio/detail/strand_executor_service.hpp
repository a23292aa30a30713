/* Puts the service of edpor_asio_strand.h in the place of the library's. */
#pragma GCC system_header
#ifndef EDPOR_ASIO_STRAND
#define EDPOR_ASIO_STRAND
#include <asio/detail/scheduler.hpp>

#if defined(EDPOR_ASIO_IS_KNOWN) && __cplusplus >= 201103L
#include <asio/io_context.hpp>
#include <asio/thread_pool.hpp>
#include <utility>
#define strand_executor_service edpor_own_strand_executor_service
#include_next <asio/detail/strand_executor_service.hpp>
#undef strand_executor_service

namespace asio {
namespace detail {
#define EDPOR_ASIO ::asio
#define EDPOR_ASIO_INVOKE asio_handler_invoke_helpers::invoke
#include <edpor_asio_strand.h>
}
}
#else
#include_next <asio/detail/strand_executor_service.hpp>
#endif
#endif
