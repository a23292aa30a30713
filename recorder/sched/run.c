#include "sched/run.h"
#include "sched/inputs.h"
#include "sched/observer.h"

struct edp_run edp_run;
const edp_input_hooks *edp_inputs;
EDP_KEPT const edp_observer_hooks *edp_observer;
__thread uintptr_t edp_controlled __attribute__((tls_model("local-exec")));

bool edp_active(void) { return edp_recording(); }

edp_task *edp_self(void) { return edp_run.running; }

void edp_at(uintptr_t return_address) {
    if (edp_recording()) edp_run.recording->now.at = return_address;
}

void edp_pause(void) {
    if (edp_controlled && !edp_run.pauses++) edp_run.recording = NULL;
}

void edp_resume(void) {
    if (edp_controlled && !--edp_run.pauses) edp_run.recording = edp_run.running;
}
