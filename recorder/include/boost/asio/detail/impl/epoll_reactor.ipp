/* Lets the reactor be late when it takes its timers. */
#pragma GCC system_header
#include <edpor_asio_timers.h>
#define get_ready_timers(ready) get_ready_timers(ready), edpor_asio_take_later_timers(timer_queues_, ready)
#include_next <boost/asio/detail/impl/epoll_reactor.ipp>
#undef get_ready_timers
