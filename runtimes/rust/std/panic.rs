pub use std::panic::*;

pub fn catch_unwind<F: FnOnce() -> R + UnwindSafe, R>(function: F) -> std::thread::Result<R> {
    crate::edpor::panics::catch(function)
}
