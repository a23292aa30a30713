/* Has std::string compiled into the program, with the recorder's hooks, instead of taken from libstdc++.
 * A library's reads count as atomic, so this lets more data races show. */
#pragma GCC system_header
#include_next <bits/c++config.h>

#if defined(EDPOR_RECORDER) && _GLIBCXX_EXTERN_TEMPLATE > 0
#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE -1
#endif
