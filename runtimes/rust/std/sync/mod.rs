pub use std::sync::*;

mod barrier;
mod condvar;
pub mod mpsc;
mod mutex;
mod poison_flag;
mod rwlock;

pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
