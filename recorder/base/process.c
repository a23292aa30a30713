#include "base/process.h"

EDP_KEPT struct edp_process edp_process;

void edp_spoil_process(void) { edp_process.spoiled = true; }
