/* Has the runtime keep the counts of std::shared_ptr, so that it knows at any level of optimization that they commute. */
#pragma GCC system_header
#if defined(EDPOR_RECORDER) && !defined(_SHARED_PTR_BASE_H)
#include <bits/allocated_ptr.h>
#include <bits/unique_ptr.h>
#include <ext/atomicity.h>
#include <ext/concurrence.h>

extern "C" void __edpor_add(volatile int *count, int amount) throw();
extern "C" int __edpor_count_down(volatile int *count, int amount) throw();

namespace __gnu_cxx {
__attribute__((__always_inline__)) inline void __edpor_add_to(_Atomic_word *count, int amount) { __edpor_add(count, amount); }

/* The header asks of a release only whether it was the last. */
__attribute__((__always_inline__)) inline _Atomic_word __edpor_exchange_and_add(_Atomic_word *count, int amount) {
    if (amount != -1) return __exchange_and_add_dispatch(count, amount);
    return __edpor_count_down(count, 1) ? 1 : 2;
}
} // namespace __gnu_cxx

#define __atomic_add_dispatch __edpor_add_to
#define __exchange_and_add_dispatch __edpor_exchange_and_add
#include_next <bits/shared_ptr_base.h>
#undef __atomic_add_dispatch
#undef __exchange_and_add_dispatch
#else
#include_next <bits/shared_ptr_base.h>
#endif
