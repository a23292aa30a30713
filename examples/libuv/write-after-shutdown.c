/* A write callback runs after shutdown. Explore it with --inject-signal TERM.
 *
 * A server writes a report when it is ready. On SIGTERM it closes its handles and frees its
 * statistics. If the write and the signal fall in one iteration, the write's callback is still to come.
 * The fix (-DFIXED): free them in the stream's close callback, which follows all its write callbacks. */
#include <signal.h>
#include <stdlib.h>
#include <uv.h>

struct statistics {
  int reports_sent;
};

static struct statistics *statistics;
static uv_pipe_t client, peer;
static uv_signal_t terminate;
static uv_work_t prepare;
static uv_write_t report;

static void on_written(uv_write_t *write, int status) {
  (void)write;
  if (status == 0) statistics->reports_sent++;
}

static void prepare_report(uv_work_t *work) { (void)work; }

static void on_prepared(uv_work_t *work, int status) {
  static char text[] = "all is well\n";
  uv_buf_t buffer = uv_buf_init(text, sizeof text - 1);
  (void)work, (void)status;
  if (!uv_is_closing((uv_handle_t *)&client)) uv_write(&report, (uv_stream_t *)&client, &buffer, 1, on_written);
}

static void on_client_closed(uv_handle_t *handle) {
  (void)handle;
#ifdef FIXED
  free(statistics);
#endif
}

static void on_terminate(uv_signal_t *handle, int signal) {
  (void)signal;
  uv_close((uv_handle_t *)handle, NULL);
  uv_close((uv_handle_t *)&client, on_client_closed);
  uv_close((uv_handle_t *)&peer, NULL);
#ifndef FIXED
  free(statistics);
#endif
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  uv_os_sock_t ends[2];
  if (uv_socketpair(SOCK_STREAM, 0, ends, 0, 0) != 0) return 1;
  statistics = calloc(1, sizeof *statistics);
  uv_pipe_init(loop, &client, 0);
  uv_pipe_open(&client, ends[0]);
  uv_pipe_init(loop, &peer, 0);
  uv_pipe_open(&peer, ends[1]);
  uv_signal_init(loop, &terminate);
  uv_signal_start(&terminate, on_terminate, SIGTERM);
  uv_queue_work(loop, &prepare, prepare_report, on_prepared);

  uv_run(loop, UV_RUN_DEFAULT);
  return uv_loop_close(loop);
}
