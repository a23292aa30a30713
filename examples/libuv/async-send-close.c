/* uv_async_send races with uv_close.
 *
 * A thread reports progress, then sets `done` and reports again. The callback for the first report
 * can already see `done`, and closes and frees the handle that the thread is about to use.
 * The fix (-DFIXED): the thread sets `done` and sends under the lock that the callback takes. */
#include <stdlib.h>
#include <uv.h>

static uv_async_t *progress;
static uv_mutex_t lock;
static int done;

static void download(void *unused) {
  (void)unused;
  uv_async_send(progress);

  uv_mutex_lock(&lock);
  done = 1;
#ifdef FIXED
  uv_async_send(progress);
  uv_mutex_unlock(&lock);
#else
  uv_mutex_unlock(&lock);
  uv_async_send(progress);
#endif
}

static void on_closed(uv_handle_t *handle) { free(handle); }

static void on_progress(uv_async_t *handle) {
  uv_mutex_lock(&lock);
  if (done) uv_close((uv_handle_t *)handle, on_closed);
  uv_mutex_unlock(&lock);
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  uv_thread_t thread;
  progress = malloc(sizeof *progress);
  if (!progress) return 1;
  uv_mutex_init(&lock);
  uv_async_init(loop, progress, on_progress);
  uv_thread_create(&thread, download, NULL);

  uv_run(loop, UV_RUN_DEFAULT);
  uv_thread_join(&thread);
  return uv_loop_close(loop);
}
