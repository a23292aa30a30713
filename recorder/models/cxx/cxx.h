/* What the rest of the runtime needs of the C++ library. */
#ifndef EDP_CXX_H
#define EDP_CXX_H

void edp_prepare_cxx_library(void);
const char *edp_describe_uncaught_exception(void);

#endif
