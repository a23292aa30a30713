//! The Python runtime: its four bugs, their fixes, and what it does with programs that are harder on it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{Scratch, project_file, succeed};

/// `python3` may be a version manager's script, which would cost more than each run.
static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = "import sys; assert sys.version_info >= (3, 11), 'install Python 3.11'; print(sys.executable, end='')";
    String::from_utf8(succeed(Command::new("python3").args(["-c", script])).stdout).unwrap().into()
});

fn under_runtime(program: &Path) -> [PathBuf; 4] {
    [PYTHON.clone(), "-S".into(), project_file("examples/asyncio/run.py"), program.into()]
}

fn check_example(name: &str, outcome: &str, symptom: &str) {
    let scratch = Scratch::new();
    let buggy = project_file(&format!("examples/asyncio/programs/{name}.py"));
    scratch.assert_bug_replays(&under_runtime(&buggy), outcome, symptom, 3);

    let fixed = project_file(&format!("examples/asyncio/programs/{name}_fixed.py"));
    let report = scratch.explore(&["--audit", "10"], &under_runtime(&fixed));
    assert_eq!(report["verdict"], "exhausted", "{report:#}");
    assert!(report["executions"].as_u64().unwrap() > 1, "{report:#}");
    succeed(Command::new(&*PYTHON).arg(fixed)); // on asyncio's own loop
}

#[test]
fn check_then_act_across_an_await() {
    check_example("check_then_act", "failed", "the account is overdrawn");
}

#[test]
fn worker_completes_a_future_after_close() {
    check_example("after_close", "failed", "InvalidStateError");
}

#[test]
fn timeout_loses_a_result() {
    check_example("lost_result", "failed", "the job was lost");
}

#[test]
fn coroutine_hangs() {
    check_example("hang", "deadlock", "await self.changed.wait()");
}

fn explore_source(options: &[&str], source: &str) -> Value {
    let scratch = Scratch::new();
    let program = scratch.path("program.py");
    fs::write(&program, format!("import asyncio\n{source}")).unwrap();
    scratch.explore(options, &under_runtime(&program))
}

fn assert_verdict(verdict: &str, source: &str) {
    let report = explore_source(&["--audit", "5"], source);
    assert_eq!(report["verdict"], verdict, "{report:#}");
}

const LOG: &str = "
class Log:
    def __init__(self):
        self.entries = []
    def add(self, entry):
        self.entries.append(entry)
";

#[test]
fn callbacks_keep_their_order_and_timers_that_of_their_deadlines() {
    let main = "
async def main():
    loop, log = asyncio.get_running_loop(), Log()
    done = loop.create_future()
    loop.call_soon(log.add, 'a')
    loop.call_soon(log.add, 'b')
    loop.call_at(1, log.add, 'c')
    loop.call_at(2, done.set_result, None)
    await done
    assert log.entries == ['a', 'b', 'c']
";
    assert_verdict("exhausted", &format!("{LOG}{main}"));
}

#[test]
fn workers_complete_in_either_order() {
    for first in [1, 2] {
        let main = format!(
            "
async def job(log, number):
    log.add(await asyncio.to_thread(int, number))
async def main():
    log = Log()
    await asyncio.gather(job(log, 1), job(log, 2))
    assert log.entries[0] == {first}
"
        );
        assert_verdict("bug", &format!("{LOG}{main}"));
    }
}

#[test]
fn a_cancelled_timer_never_runs() {
    let main = "
async def main():
    asyncio.get_running_loop().call_later(1, lambda: 1 / 0).cancel()
    await asyncio.sleep(0)
";
    assert_verdict("exhausted", main);
}

#[test]
fn the_sets_and_closures_of_asyncio_wait_are_deterministic() {
    let main = "
async def main():
    loop = asyncio.get_running_loop()
    done, _ = await asyncio.wait([loop.run_in_executor(None, int, number) for number in (1, 2)])
    assert sum(job.result() for job in done) == 3
";
    assert_verdict("exhausted", main);
}

#[test]
fn an_exception_that_nobody_retrieves_is_a_bug() {
    let main = "
async def background():
    raise ValueError
async def main():
    asyncio.create_task(background())
    await asyncio.sleep(0)
";
    assert_verdict("bug", main);
}

#[test]
fn a_thread_outside_the_runtime_is_never_exhausted() {
    let report = explore_source(&[], "import threading\nasync def main(): threading.Thread(target=print).start()");
    assert_eq!(report["verdict"], "incomplete", "{report:#}");
    assert!(report.to_string().contains("only threads of the default executor"), "{report:#}");
}

#[test]
fn the_audit_notices_state_that_is_not_traced() {
    let main = "
order = []
async def main():
    loop = asyncio.get_running_loop()
    jobs = [loop.run_in_executor(None, order.append, number) for number in (1, 2)]
    for job in jobs:
        await job
    for _ in range(order[0]):
        await asyncio.sleep(0)
";
    let report = explore_source(&["--audit", "30"], main);
    assert_eq!(report["verdict"], "incomplete", "{report:#}");
}

#[test]
fn an_object_made_before_the_run_stays_in_its_set() {
    assert_verdict("exhausted", "class Key: pass\nKEY = Key()\nKEYS = {KEY}\nasync def main(): assert KEY in KEYS");
}
