//! A server hangs after its only reply, since `notify_waiters` leaves nothing for a task that waits later.
//! The pattern is that of modelcontextprotocol/rust-sdk#610.

use std::sync::Arc;

use tokio::sync::{Notify, Semaphore, oneshot};

const IS_FIXED: bool = cfg!(feature = "fixed");

/// Carries one request, and ends when that has been answered.
struct Transport {
    answered: Notify,
    answers: Semaphore,
}

impl Transport {
    fn send(&self, client: oneshot::Sender<u32>, reply: u32) {
        client.send(reply).unwrap();
        if IS_FIXED { self.answers.add_permits(1) } else { self.answered.notify_waiters() }
    }

    async fn closed(&self) {
        if IS_FIXED { drop(self.answers.acquire().await) } else { self.answered.notified().await }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_ends_after_its_reply() {
    let transport = Arc::new(Transport { answered: Notify::new(), answers: Semaphore::new(0) });
    let (client, reply) = oneshot::channel();
    let for_handler = Arc::clone(&transport);
    tokio::spawn(async move { for_handler.send(client, 42) });
    transport.closed().await;
    assert_eq!(reply.await, Ok(42));
}
