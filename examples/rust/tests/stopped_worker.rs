//! A worker sees that it should stop, and leaves a job that was queued just before.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

fn work(jobs: &mpsc::Receiver<u32>, is_stopped: &AtomicBool) -> u32 {
    let mut total: u32 = jobs.try_iter().sum();
    while !is_stopped.load(Ordering::SeqCst) {
        thread::park();
        total += jobs.try_iter().sum::<u32>();
    }
    if cfg!(feature = "fixed") {
        total += jobs.try_iter().sum::<u32>();
    }
    total
}

#[test]
fn each_job_is_done() {
    let ((queue, jobs), is_stopped) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let for_worker = Arc::clone(&is_stopped);
    let worker = thread::spawn(move || work(&jobs, &for_worker));
    queue.send(5).unwrap();
    is_stopped.store(true, Ordering::SeqCst);
    worker.thread().unpark();
    assert_eq!(worker.join().unwrap(), 5, "a job is left undone");
}
