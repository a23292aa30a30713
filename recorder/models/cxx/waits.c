/* The static data of a C++ library is not recorded, but the table behind std::atomic::wait may lie there, and tasks
 * tell each other through it who waits. So the data is recorded during the functions that use that table. */
#include "base/system.h"
#include "sched/run.h"

/* None takes or returns more than fits in these registers. */
typedef struct {
    long low, high;
} result;
typedef result function(long, long, long);

static result call_recorded(function *real, long first, long second, long third) {
    edp_task *task = edp_recording();
    if (!task) return real(first, second, third);
    task->now.wait_table_calls++;
    result returned = real(first, second, third);
    task->now.wait_table_calls--;
    return returned;
}

#define USES_WAIT_TABLE(name)                                                                                          \
    EDP_INTERCEPT result name(long first, long second, long third) {                                                   \
        (void)EDP_ENTER();                                                                                             \
        return call_recorded(EDP_REAL(name), first, second, third);                                                    \
    }

/* libstdc++ from gcc 16 on. */
USES_WAIT_TABLE(_ZNSt8__detail11__wait_args19_M_setup_proxy_waitEPKv)
USES_WAIT_TABLE(_ZNSt8__detail11__wait_implEPKvRNS_16__wait_args_baseE)
USES_WAIT_TABLE(_ZNSt8__detail13__notify_implEPKvbRKNS_16__wait_args_baseE)
USES_WAIT_TABLE(_ZNSt8__detail17__wait_until_implEPKvRNS_16__wait_args_baseERKNSt6chrono8durationIlSt5ratioILl1ELl1000000000EEEE)

/* libc++. */
USES_WAIT_TABLE(_ZNSt3__120__libcpp_atomic_waitEPVKvi)
USES_WAIT_TABLE(_ZNSt3__123__cxx_atomic_notify_allEPVKv)
USES_WAIT_TABLE(_ZNSt3__123__cxx_atomic_notify_oneEPVKv)
USES_WAIT_TABLE(_ZNSt3__123__libcpp_atomic_monitorEPVKv)
USES_WAIT_TABLE(_ZNSt3__120__libcpp_atomic_waitEPVKNS_17__cxx_atomic_implIiNS_22__cxx_atomic_base_implIiEEEEi)
USES_WAIT_TABLE(_ZNSt3__123__cxx_atomic_notify_allEPVKNS_17__cxx_atomic_implIiNS_22__cxx_atomic_base_implIiEEEE)
USES_WAIT_TABLE(_ZNSt3__123__cxx_atomic_notify_oneEPVKNS_17__cxx_atomic_implIiNS_22__cxx_atomic_base_implIiEEEE)

/* libc++ from 22 on. */
USES_WAIT_TABLE(_ZNSt3__123__atomic_monitor_globalEPKv)
USES_WAIT_TABLE(_ZNSt3__126__atomic_wait_global_tableEPKvi)
USES_WAIT_TABLE(_ZNSt3__139__atomic_wait_global_table_with_timeoutEPKvim)
USES_WAIT_TABLE(_ZNSt3__132__atomic_notify_all_global_tableEPKv)
USES_WAIT_TABLE(_ZNSt3__132__atomic_notify_one_global_tableEPKv)
USES_WAIT_TABLE(_ZNSt3__120__atomic_wait_nativeILm4EEEvPKvS2_)
USES_WAIT_TABLE(_ZNSt3__133__atomic_wait_native_with_timeoutILm4EEEvPKvS2_m)
USES_WAIT_TABLE(_ZNSt3__126__atomic_notify_all_nativeILm4EEEvPKv)
USES_WAIT_TABLE(_ZNSt3__126__atomic_notify_one_nativeILm4EEEvPKv)
