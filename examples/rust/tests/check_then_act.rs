//! Two withdrawals both see enough money, since the lock is not held across the await between check and change.

use std::sync::Arc;

use tokio::sync::Mutex;

async fn ask_for_approval() {
    tokio::task::yield_now().await;
}

async fn withdraw(balance: Arc<Mutex<i32>>, amount: i32) {
    let mut held = balance.lock().await;
    if *held < amount {
        return;
    }
    if cfg!(feature = "fixed") {
        ask_for_approval().await;
    } else {
        drop(held);
        ask_for_approval().await;
        held = balance.lock().await;
    }
    *held -= amount;
}

#[tokio::test]
async fn an_account_is_never_overdrawn() {
    let balance = Arc::new(Mutex::new(100));
    for withdrawal in [70, 60].map(|amount| tokio::spawn(withdraw(Arc::clone(&balance), amount))) {
        withdrawal.await.unwrap();
    }
    assert!(*balance.lock().await >= 0, "the account is overdrawn");
}
