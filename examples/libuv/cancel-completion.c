/* uv_cancel races with the work that it cancels.
 *
 * The user gives up on a thumbnail, so the program cancels the work and frees its pixels. But work
 * that has begun cannot be cancelled.
 * The fix (-DFIXED): only the completion callback, which runs either way, frees them. */
#include <stdlib.h>
#include <uv.h>

struct thumbnail {
  uv_work_t work;
  unsigned char *pixels;
};

static void render(uv_work_t *work) {
  struct thumbnail *thumbnail = work->data;
  thumbnail->pixels[0] = 255;
}

static void on_rendered(uv_work_t *work, int status) {
  struct thumbnail *thumbnail = work->data;
#ifdef FIXED
  (void)status;
  free(thumbnail->pixels);
#else
  if (status != UV_ECANCELED) free(thumbnail->pixels);
#endif
}

static void give_up(struct thumbnail *thumbnail) {
  uv_cancel((uv_req_t *)&thumbnail->work);
#ifndef FIXED
  free(thumbnail->pixels);
#endif
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  struct thumbnail thumbnail = {.work.data = &thumbnail, .pixels = malloc(64)};
  if (!thumbnail.pixels) return 1;
  uv_queue_work(loop, &thumbnail.work, render, on_rendered);
  give_up(&thumbnail);

  uv_run(loop, UV_RUN_DEFAULT);
  return uv_loop_close(loop);
}
