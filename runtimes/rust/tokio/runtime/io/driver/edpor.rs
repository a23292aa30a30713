//! Each time that a socket becomes ready, a thread of the model takes a turn to tell tokio. So the search has no
//! batches to try.

use std::edpor::recorder::{Label, Task, leak, readiness_token, share};
use std::io;
use std::sync::{Arc, Mutex};

use mio::event::Source;

use super::Tick;
use crate::io::{Interest, Ready};
use crate::runtime::io::ScheduledIo;
use crate::runtime::scheduler;
use crate::runtime::task::edpor::{Executor, SOCKET_LABEL, Turns, text};

const IN: u32 = 0x1;
const PRIORITY: u32 = 0x2;
const OUT: u32 = 0x4;
const ERROR: u32 = 0x8;
const HANG_UP: u32 = 0x10;
const READ_HANG_UP: u32 = 0x2000;

/// As mio reads epoll's bits. Each row needs all of its own.
const MEANINGS: [(u32, Ready); 9] = [
    (IN, Ready::READABLE),
    (PRIORITY, Ready::READABLE),
    (PRIORITY, Ready::PRIORITY),
    (OUT, Ready::WRITABLE),
    (ERROR, Ready::ERROR),
    (HANG_UP, Ready::READ_CLOSED),
    (HANG_UP, Ready::WRITE_CLOSED),
    (IN | READ_HANG_UP, Ready::READ_CLOSED),
    (OUT | ERROR, Ready::WRITE_CLOSED),
];

pub(super) fn watch(
    registry: &mio::Registry,
    source: &mut impl Source,
    interest: Interest,
) -> io::Result<Arc<ScheduledIo>> {
    let shared = share(Label::from_afar(text("socket from\0")), ScheduledIo::default());
    registry.register(source, token_for(Arc::clone(&shared)), interest.to_mio())?;
    Ok(shared)
}

fn token_for(shared: Arc<ScheduledIo>) -> mio::Token {
    let (handle, label) = (scheduler::Handle::current(), Label::from_afar(SOCKET_LABEL));
    // None once the runtime has shut down.
    let state = leak(text("socket\0"), Mutex::new(Some(shared)));
    let shut_down = move || {
        if let Ok(Some(state)) = state.lock().map(|mut state| state.take()) {
            state.shutdown();
        }
    };
    Executor::of(&handle).add(shut_down, None, false);

    let turns = Turns::new(&handle, label);
    mio::Token(readiness_token(move |events| {
        let ready = ready_of(events);
        let tell = move || {
            if let Ok(Some(state)) = state.lock().as_deref() {
                state.set_readiness(Tick::Set, |earlier| earlier | ready);
                state.wake(ready);
            }
        };
        // SAFETY: what it holds is shared by all of a runtime's threads.
        unsafe { Task::spawn(label, move || { turns }.take_unless_closed(tell)) };
    }))
}

fn ready_of(events: u32) -> Ready {
    let meanings = MEANINGS.iter().filter(|&&(bits, _)| events & bits == bits);
    let ready = meanings.fold(Ready::EMPTY, |all, &(_, ready)| all | ready);
    // The reader of a pipe has gone.
    if events == ERROR { ready | Ready::WRITE_CLOSED } else { ready }
}
