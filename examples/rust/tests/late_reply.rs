//! A request times out, and the next one takes the reply that comes late for its own.

use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::timeout;

struct Client {
    requests: UnboundedSender<u32>,
    /// Each with its request.
    replies: UnboundedReceiver<(u32, u32)>,
}

impl Client {
    async fn double(&mut self, number: u32) -> u32 {
        self.requests.send(number).unwrap();
        loop {
            let (request, reply) = self.replies.recv().await.unwrap();
            if request == number || !cfg!(feature = "fixed") {
                return reply;
            }
        }
    }
}

#[tokio::test]
async fn each_request_gets_its_own_reply() {
    let ((requests, mut inbox), (outbox, replies)) = (unbounded_channel(), unbounded_channel());
    tokio::spawn(async move {
        while let Some(number) = inbox.recv().await {
            outbox.send((number, 2 * number)).unwrap();
        }
    });
    let mut client = Client { requests, replies };
    let _ = timeout(Duration::from_secs(1), client.double(1)).await;
    assert_eq!(client.double(2).await, 4, "it is the reply to another request");
}
