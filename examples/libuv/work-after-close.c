/* Work completes after its owner was closed.
 *
 * A session hashes a password in the thread pool and is dropped if that takes too long. The close
 * callback frees the session, but closing a handle does not wait for work.
 * The fix (-DFIXED): the session is freed by whichever of the two callbacks comes last. */
#include <stdio.h>
#include <stdlib.h>
#include <uv.h>

struct session {
  uv_timer_t deadline;
  int users;
  int logged_in;
};

struct login {
  uv_work_t work;
  struct session *session;
  unsigned hash;
};

static void release(struct session *session) {
  if (--session->users == 0) free(session);
}

static void on_closed(uv_handle_t *deadline) { release(deadline->data); }

static void drop(struct session *session) {
  if (!uv_is_closing((uv_handle_t *)&session->deadline)) uv_close((uv_handle_t *)&session->deadline, on_closed);
}

static void on_deadline(uv_timer_t *deadline) { drop(deadline->data); }

static void hash_password(uv_work_t *work) {
  struct login *login = work->data;
  login->hash = 42;
}

static void on_hashed(uv_work_t *work, int status) {
  struct login *login = work->data;
  login->session->logged_in = status == 0 && login->hash == 42;
  drop(login->session);
#ifdef FIXED
  release(login->session);
#endif
}

int main(void) {
  uv_loop_t *loop = uv_default_loop();
  struct session *session = calloc(1, sizeof *session);
  if (!session) return 1;
  session->users = 1;
  uv_timer_init(loop, &session->deadline);
  session->deadline.data = session;
  uv_timer_start(&session->deadline, on_deadline, 5000, 0);

  struct login login = {.work.data = &login, .session = session};
#ifdef FIXED
  session->users++;
#endif
  uv_queue_work(loop, &login.work, hash_password, on_hashed);

  uv_run(loop, UV_RUN_DEFAULT);
  return uv_loop_close(loop);
}
