/* A timer fires after its owner was freed.
 *
 * A query has a timer that logs it as slow. The reply frees the query, and the timer is stopped only
 * when the reply has been stored. If storing is slow, the timer fires in between.
 * The fix (-DFIXED): stop the timer before its data goes. */
#include <stdio.h>
#include <stdlib.h>
#include <uv.h>

struct query {
  int id;
};

static uv_timer_t slow_log;
static uv_work_t fetch, store;

static void on_slow(uv_timer_t *timer) {
  const struct query *query = timer->data;
  printf("query %d is slow\n", query->id);
}

static void talk_to_database(uv_work_t *work) { (void)work; }

static void on_stored(uv_work_t *work, int status) {
  (void)work, (void)status;
  uv_close((uv_handle_t *)&slow_log, NULL);
}

static void on_reply(uv_work_t *work, int status) {
  (void)status;
#ifdef FIXED
  uv_timer_stop(&slow_log);
#endif
  free(work->data);
  uv_queue_work(work->loop, &store, talk_to_database, on_stored);
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  struct query *query = malloc(sizeof *query);
  if (!query) return 1;
  query->id = 7;
  uv_timer_init(loop, &slow_log);
  slow_log.data = fetch.data = query;
  uv_timer_start(&slow_log, on_slow, 1000, 0);
  uv_queue_work(loop, &fetch, talk_to_database, on_reply);

  uv_run(loop, UV_RUN_DEFAULT);
  return uv_loop_close(loop);
}
