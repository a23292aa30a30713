/* Before version 20, libc++ waits for an atomic, a latch or a barrier in a loop that keeps the time that has passed.
 * That would be no spin, so here the loop starts as if it had waited long already. */
#pragma GCC system_header
#include <__config>

#if !defined(EDPOR_RECORDER) || _LIBCPP_VERSION >= 200000
#include_next <__thread/poll_with_backoff.h>
#elif !defined(EDPOR_POLL_WITH_BACKOFF_H)
#define EDPOR_POLL_WITH_BACKOFF_H

#define __libcpp_thread_poll_with_backoff __edpor_poll_with_limit
#include_next <__thread/poll_with_backoff.h>
#undef __libcpp_thread_poll_with_backoff

_LIBCPP_BEGIN_NAMESPACE_STD
template <class _Poll, class _Backoff>
bool __libcpp_thread_poll_with_backoff(_Poll &&__poll, _Backoff &&__back_off,
                                       chrono::nanoseconds __limit = chrono::nanoseconds::zero()) {
    if (__limit != chrono::nanoseconds::zero()) return std::__edpor_poll_with_limit(__poll, __back_off, __limit);
    while (!__poll())
        if (__back_off(chrono::seconds(1))) return false;
    return true;
}
_LIBCPP_END_NAMESPACE_STD
#endif
