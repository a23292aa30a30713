"""`ThreadPoolExecutor`. Its own code races over idle workers and shutdown locks, which no program can notice."""

import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from ..tracing.calls import callee, muted
from ..tracing.objects import adopt, name_of
from . import locks
from .frames import program_site
from .state import replaces, state_of, states
from .threads import Life


class Pool:
    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.name = name_of(executor)
        self.jobs: queue.SimpleQueue[object] = queue.SimpleQueue()
        adopt(self.jobs, f"the queue of {self.name}")
        self.futures: list[Future[object]] = []
        self.workers: list[Life] = []
        self.is_shut_down = False
        self.lock = locks.Mutex(executor)  # keeps a shutdown from falling in the middle of a submit

    def add_worker(self, site: str) -> None:
        with muted():
            thread = threading.Thread(name=f"{self.executor._thread_name_prefix}_{len(self.workers)}", daemon=True)
        adopt(thread)
        self.workers.append(life := state_of(thread, Life))
        life.start("a worker of the pool", partial(self.work, site), site)

    def work(self, site: str) -> None:
        if make_context := getattr(self.executor, "_create_worker_context", None):  # since Python 3.14
            make_context().initialize()
        elif self.executor._initializer:
            callee(self.executor._initializer, site)(*self.executor._initargs)
        while job := locks.get(site, self.jobs):
            future, function = job
            if future.set_running_or_notify_cancel():
                try:
                    result = callee(function, site)()
                except BaseException as error:
                    future.set_exception(error)
                else:
                    future.set_result(result)


@replaces(ThreadPoolExecutor, "submit")
def submit(executor: Any, function: Any, /, *arguments: Any, **keywords: Any) -> Future[object]:
    pool, site = state_of(executor, Pool), program_site()
    future: Future[object] = Future()
    pool.lock.acquire(None, site)
    if pool.is_shut_down:
        pool.lock.release(site)
        raise RuntimeError("cannot schedule new futures after shutdown")
    pool.futures.append(future)
    locks.put(site, pool.jobs, (future, partial(function, *arguments, **keywords)))
    if len(pool.workers) < executor._max_workers:
        pool.add_worker(site)
    pool.lock.release(site)
    return future


@replaces(ThreadPoolExecutor, "shutdown")
def shut_down(executor: Any, wait: bool = True, *, cancel_futures: bool = False) -> None:
    pool, site = state_of(executor, Pool), program_site()
    pool.lock.acquire(None, site)
    pool.is_shut_down = True
    pool.lock.release(site)
    for future in pool.futures if cancel_futures else ():
        future.cancel()
    for _ in pool.workers:
        locks.put(site, pool.jobs, None)
    for worker in pool.workers if wait else ():
        worker.join(site)


def shut_down_all() -> None:
    """As the interpreter does before it exits."""
    pools = [state for _, state in states.values() if isinstance(state, Pool)]
    for pool in sorted(pools, key=lambda pool: pool.name):
        if not pool.is_shut_down:
            shut_down(pool.executor)
