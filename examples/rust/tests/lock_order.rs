//! Two transfers in opposite directions each hold one account, and wait for the other.

use std::sync::Mutex;
use std::thread;

fn transfer(accounts: &[Mutex<i32>], from: usize, to: usize, amount: i32) {
    let mut changes = [(from, -amount), (to, amount)];
    if cfg!(feature = "fixed") {
        changes.sort();
    }
    let held = changes.map(|(account, change)| (accounts[account].lock().unwrap(), change));
    for (mut balance, change) in held {
        *balance += change;
    }
}

#[test]
fn opposite_transfers_end() {
    let accounts = [Mutex::new(100), Mutex::new(100)];
    thread::scope(|scope| {
        scope.spawn(|| transfer(&accounts, 0, 1, 10));
        scope.spawn(|| transfer(&accounts, 1, 0, 20));
    });
    assert_eq!(accounts.map(|balance| balance.into_inner().unwrap()), [110, 90]);
}
