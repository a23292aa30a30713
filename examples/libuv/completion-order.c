/* Two completions are assumed to come in the order of their requests.
 *
 * The program loads its settings and then its users, and applies the settings when the users arrive.
 * But the pool runs both at once, and completions come in the order in which the work ends.
 * The fix (-DFIXED): go on when both have arrived. */
#include <assert.h>
#include <uv.h>

static uv_work_t load_settings, load_users;
static int quota, loaded;

static void read_from_disk(uv_work_t *work) { (void)work; }

static void start_serving(void) { assert(quota > 0); }

static void on_loaded(uv_work_t *work, int status) {
  (void)status;
  if (work == &load_settings) quota = 100;
  loaded++;
#ifdef FIXED
  if (loaded == 2) start_serving();
#else
  if (work == &load_users) start_serving();
#endif
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  uv_queue_work(loop, &load_settings, read_from_disk, on_loaded);
  uv_queue_work(loop, &load_users, read_from_disk, on_loaded);

  uv_run(loop, UV_RUN_DEFAULT);
  return uv_loop_close(loop);
}
