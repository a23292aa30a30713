/* Has std::string compiled into the program, with the recorder's hooks, instead of taken from libstdc++. */
#pragma GCC system_header
#include_next <bits/c++config.h>

#if defined(EDPOR_RECORDER) && _GLIBCXX_EXTERN_TEMPLATE > 0
#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE -1
#endif
