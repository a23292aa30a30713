/* Puts the service of edpor_asio_context_strand.h in the place of the library's. */
#pragma GCC system_header
#ifndef EDPOR_ASIO_CONTEXT_STRAND
#define EDPOR_ASIO_CONTEXT_STRAND
#include <asio/detail/scheduler.hpp>

#if defined(EDPOR_ASIO_IS_KNOWN) && __cplusplus >= 201103L
#include <asio/detail/handler_cont_helpers.hpp>
#define strand_service edpor_own_strand_service
#include_next <asio/detail/strand_service.hpp>
#undef strand_service

namespace asio {
namespace detail {
#define EDPOR_ASIO_CONTINUES asio_handler_cont_helpers::is_continuation
#define EDPOR_ASIO_INVOKE asio_handler_invoke_helpers::invoke
#include <edpor_asio_context_strand.h>
}
}
#else
#include_next <asio/detail/strand_service.hpp>
#endif
#endif
