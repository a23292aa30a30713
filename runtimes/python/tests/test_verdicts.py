"""For each primitive, a program with a bug that must be found, or one without that must be exhausted."""

import sys
import textwrap

import pytest

BUGS = {
    "a timer and a thread": """
        log = []
        loop.call_later(0.1, log.append, "timer")
        await asyncio.to_thread(int)
        assert not log""",
    "an exception that nobody retrieves": """
        async def background():
            raise ValueError
        task = asyncio.create_task(background())
        await asyncio.sleep(0)""",
    "an exception that the program's handler hides": """
        loop.set_exception_handler(lambda loop, context: None)
        loop.call_soon(lambda: 1 / 0)
        await asyncio.sleep(0)""",
    "an exception in a thread": "threading.Thread(target=lambda: 1 / 0).start()",
    "a lost update between threads": """
        count = 0
        def add():
            nonlocal count
            count += 1
        await asyncio.gather(asyncio.to_thread(add), asyncio.to_thread(add))
        assert count == 2""",
    "locks in opposite orders": """
        one, other = threading.Lock(), threading.RLock()
        def take(first, second):
            with first, second:
                pass
        await asyncio.gather(asyncio.to_thread(take, one, other), asyncio.to_thread(take, other, one))""",
    "a notification before the wait": """
        condition = threading.Condition()
        def wait():
            with condition:
                condition.wait()
        waiting = loop.run_in_executor(None, wait)
        await asyncio.sleep(0.1)
        with condition:
            condition.notify()
        await waiting""",
    "a short timeout of a thread": """
        event = threading.Event()
        threading.Thread(target=event.set).start()
        assert event.wait(0.1)""",
    "call_soon from a thread does not wake the loop": """
        done = loop.create_future()
        threading.Thread(target=loop.call_soon, args=(done.set_result, None)).start()
        await done""",
    "a cancelled job may have started": """
        log = []
        job = loop.run_in_executor(None, log.append, 1)
        job.cancel()
        await asyncio.sleep(2)
        assert not log""",
    "a thread that never ends": "threading.Thread(target=threading.Event().wait).start()",
    "a watchdog that fires": "await asyncio.wait_for(asyncio.Event().wait(), 30)",
    "a short timeout that the work always outlasts": "await asyncio.wait_for(asyncio.sleep(0.5), 0.1)",
    "a short timeout that another task handles": """
        (result,) = await asyncio.gather(asyncio.wait_for(asyncio.to_thread(int), 0.1), return_exceptions=True)
        assert result == 0""",
    "connections overtake each other": """
        log, done = [], asyncio.Semaphore(0)
        pairs = [socket.socketpair() for _ in range(2)]
        async def receive(number):
            pairs[number][0].setblocking(False)
            log.append(await loop.sock_recv(pairs[number][0], 1))
        both = asyncio.gather(receive(0), receive(1))
        await asyncio.sleep(0)
        pairs[0][1].send(b"a")
        pairs[1][1].send(b"b")
        await both
        assert log == [b"a", b"b"]""",
    "the order within a set": "assert list({'a', 'b'}) == ['a', 'b']",
    "as_completed starts its coroutines in any order": """
        log = []
        async def work(number):
            log.append(number)
        for finished in asyncio.as_completed([work(1), work(2)]):
            await finished
        assert log == [1, 2]""",
    "a pool of two": """
        log = []
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            pool.submit(log.append, 1), pool.submit(log.append, 2)
        assert log == [1, 2]""",
    "an exception of a pool's job that nobody retrieves": "concurrent.futures.ThreadPoolExecutor().submit(int, 'x')",
    "a pool's job that never ends": "concurrent.futures.ThreadPoolExecutor().submit(threading.Event().wait)",
    "an exception in a finalizer": """
        class Thing:
            def __del__(self): raise ValueError
        Thing()""",
    "an exception at exit": "import atexit; atexit.register(int, 'x')",
    "jobs may share a thread": """
        local = threading.local()
        await asyncio.to_thread(setattr, local, "user", 1)
        assert not await asyncio.to_thread(hasattr, local, "user")""",
    "jobs may share a thread's number": """
        assert await asyncio.to_thread(threading.get_ident) != await asyncio.to_thread(threading.get_ident)""",
    "timers with one deadline": """
        log, when = [], loop.time() + 0.1
        for number in range(4):
            loop.call_at(when, log.append, number)
        await asyncio.sleep(0.2)
        assert log == [0, 1, 2, 3]""",
    "a long timeout of a queue that is caught": """
        jobs = queue.Queue()
        threading.Thread(target=jobs.put, args=(1,)).start()
        try:
            job = jobs.get(timeout=1)
        except queue.Empty:
            job = None
        assert job""",
    "a loop that only changes a tuple is no poll": """
        done, state = [], ()
        threading.Thread(target=done.append, args=(1,)).start()
        while not done:
            state += (0,)
            assert len(state) < 4
            await asyncio.sleep(0.01)""",
    "the variable of a comprehension": """
        jobs = [loop.run_in_executor(None, lambda: number) for number in (1, 2)]
        assert await asyncio.gather(*jobs) == [2, 2]""",
    "a default that a factory makes": """
        made = []
        lists = collections.defaultdict(lambda: made.append(1))
        await asyncio.gather(*(asyncio.to_thread(lambda: lists["key"]) for _ in range(2)))
        assert made == [1]""",
    "threads that fill a cache": """
        cached = functools.cache(lambda: [])
        one, other = await asyncio.gather(asyncio.to_thread(cached), asyncio.to_thread(cached))
        assert one is other""",
    "threads that extend a list from generators": """
        log, items = [], [1, 2]
        await asyncio.gather(*(asyncio.to_thread(log.extend, (item for item in items)) for _ in range(2)))
        assert log == [1, 2, 1, 2]""",
    "an attribute with a default in its class": """
        class Flag:
            is_set = False
        flag = Flag()
        job = loop.run_in_executor(None, lambda: flag.is_set)
        flag.is_set = True
        assert await job""",
    "a call that reads two lists": """
        one, other = [], []
        job = loop.run_in_executor(None, lambda: one + other)
        other.append(1)
        one.append(2)
        assert await job""",
    "tasks that share an asynchronous generator": """
        async def numbers():
            yield 1
            await asyncio.to_thread(int)
            yield 2
        async def take(delay):
            await asyncio.sleep(delay)
            async for number in shared:
                pass
        shared = numbers()
        await asyncio.gather(take(0), take(0.1))""",
    "a hang beside a heartbeat": """
        async def beat():
            while True:
                await asyncio.sleep(30)
        asyncio.create_task(beat())
        await asyncio.Event().wait()""",
    "long sleeps drift": """
        other = asyncio.create_task(asyncio.sleep(2.002))
        await asyncio.sleep(1)
        await asyncio.sleep(1)
        await asyncio.sleep(0)
        assert not other.done()""",
    "unpacking a set": "first, _ = {'a', 'b'}; assert first == 'a'",
}

CORRECT = {
    "the ready queue is first in, first out": """
        log = []
        async def steps(name):
            for _ in range(2):
                log.append(name)
                await asyncio.sleep(0)
        await asyncio.gather(steps("a"), steps("b"))
        assert log == ["a", "b", "a", "b"]""",
    "timers keep the order of their deadlines": """
        log = []
        async def after(delay):
            await asyncio.sleep(delay)
            log.append(delay)
        await asyncio.gather(after(0.3), after(0.1), after(0.2), after(5))
        assert log == [0.1, 0.2, 0.3, 5]""",
    "a timer does not split a batch": """
        log = []
        loop.call_later(0.01, log.append, "timer")
        await asyncio.sleep(0)
        loop.call_soon(log.append, "a")
        loop.call_soon(log.append, "b")
        await asyncio.sleep(0.02)
        assert log != ["a", "timer", "b"]""",
    "a cancelled timer never runs": """
        loop.call_later(0.1, lambda: 1 / 0).cancel()
        await asyncio.sleep(0.2)""",
    "time passes": """
        start, wall = loop.time(), time.time()
        await asyncio.to_thread(time.sleep, 0.5)
        await asyncio.sleep(3600)
        assert loop.time() - start >= 3600.5 and time.time() - wall >= 3600""",
    "a watchdog does not fire early": "assert await asyncio.wait_for(asyncio.to_thread(int, '7'), 5) == 7",
    "all clocks agree": """
        import dataclasses, datetime
        @dataclasses.dataclass
        class Entry:
            made: float = dataclasses.field(default_factory=time.monotonic)
        await asyncio.sleep(100)
        entry, start = Entry(), datetime.datetime.now()
        await asyncio.sleep(60)
        assert round(time.monotonic() - entry.made) == (datetime.datetime.now() - start).seconds == 60""",
    "polling with a timeout": """
        stop = asyncio.Event()
        threading.Thread(target=loop.call_soon_threadsafe, args=(stop.set,)).start()
        while not stop.is_set():
            try:
                await asyncio.wait_for(stop.wait(), 0.1)
            except asyncio.TimeoutError:
                pass""",
    "short waits outlast a long one": """
        async def slow():
            for _ in range(8):
                await asyncio.sleep(0.4)
        done, pending = await asyncio.wait([asyncio.create_task(slow())], timeout=1)
        assert pending""",
    "polling": """
        results = []
        threading.Thread(target=results.append, args=(1,)).start()
        while not results:
            await asyncio.sleep(0.01)""",
    "a daemon thread that sleeps in a loop": """
        def tick():
            while True:
                time.sleep(0.1)
        threading.Thread(target=tick, daemon=True).start()""",
    "the tasks that are left are cancelled": """
        async def background():
            try:
                await asyncio.Event().wait()
            finally:
                await asyncio.sleep(0.1)
        asyncio.create_task(background())
        await asyncio.sleep(0)""",
    "a lock between threads": """
        count, lock = 0, threading.Lock()
        def add():
            nonlocal count
            with lock:
                count += 1
        await asyncio.gather(*(asyncio.to_thread(add) for _ in range(3)))
        assert count == 3""",
    "a lock as a signal": """
        lock = threading.Lock()
        lock.acquire()
        threading.Thread(target=lock.release).start()
        assert lock.acquire(timeout=10)""",
    "a long sleep with a lock held": """
        lock = threading.Lock()
        def hold():
            with lock:
                time.sleep(2)
        await asyncio.gather(asyncio.to_thread(hold), asyncio.to_thread(hold))""",
    "queues": """
        there, back = queue.Queue(1), asyncio.Queue()
        def echo():
            while item := there.get():
                loop.call_soon_threadsafe(back.put_nowait, item)
        thread = threading.Thread(target=echo)
        thread.start()
        there.put(1), there.put(2), there.put(None)
        assert [await back.get(), await back.get()] == [1, 2]
        thread.join(10)
        assert not thread.is_alive()""",
    "a pool of one": """
        log = []
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            await asyncio.gather(*(loop.run_in_executor(pool, log.append, number) for number in (1, 2)))
        assert log == [1, 2]""",
    "a loop on another thread": """
        other = asyncio.new_event_loop()
        thread = threading.Thread(target=other.run_forever)
        thread.start()
        assert asyncio.run_coroutine_threadsafe(asyncio.sleep(0, 7), other).result(10) == 7
        other.call_soon_threadsafe(other.stop)
        thread.join()
        other.close()""",
    "sets of tasks": """
        done, _ = await asyncio.wait({asyncio.ensure_future(asyncio.to_thread(int, n)) for n in (1, 2)})
        assert sum(task.result() for task in done) == 3""",
    "a gather with a failure": """
        results = await asyncio.gather(asyncio.to_thread(int, "x"), asyncio.sleep(0.1, 1), return_exceptions=True)
        assert isinstance(results[0], ValueError) and results[1] == 1""",
    "streams": """
        async def echo(reader, writer):
            writer.write(await reader.read())
            await writer.drain()
            writer.close()
        async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
            reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
            writer.write(b"hello")
            writer.write_eof()
            assert await reader.read() == b"hello"
            writer.close()
            await writer.wait_closed()""",
    "a set keeps its order": """
        names = {"a", "b", "c"}
        assert list(names) == [*names] and sorted({*"abcdefg"})[0] == "a"
        assert list({(1, 2), (3, 4), (5, 6)}) == list(dict.fromkeys({(1, 2), (3, 4), (5, 6)}))""",
    "numbers from the program's seed": """
        random.seed(1)
        assert random.random() == random.Random(1).random() == 0.13436424411240122""",
    "a finalizer": """
        class Thing: pass
        things = [Thing()]
        gone = weakref.ref(things[0])
        del things
        gc.collect()
        assert gone() is None""",
    "a heartbeat while the work is long": """
        async def beat():
            while True:
                await asyncio.sleep(30)
        asyncio.create_task(beat())
        await asyncio.sleep(3310)""",
    "mocks": """
        from unittest import mock
        items, call = mock.MagicMock(spec=list), mock.AsyncMock(return_value=1)
        future = mock.Mock(spec=asyncio.Future)
        assert await call(items) == 1 and items != future
        call.assert_awaited_once_with(items)""",
    "an object goes with its list": """
        class Thing:
            def __del__(self): gone.append(1)
        gone, things = [], [{"a": Thing()}]
        del things
        assert gone""",
    "a timer that is due runs in the next batch": """
        log = []
        loop.call_later(0, log.append, 1)
        loop.call_later(0.1, log.append, 2)
        time.sleep(0.2)
        for _ in range(2):
            await asyncio.sleep(0)
        assert log == [1, 2]""",
    "logging through a queue": """
        import logging.handlers
        records = queue.Queue()
        logging.getLogger("a").addHandler(logging.handlers.QueueHandler(records))
        job = loop.run_in_executor(None, records.get)
        await asyncio.sleep(0.1)
        logging.getLogger("a").error("text")
        assert (await job).msg == "text" and len(logging.getLogger("a").handlers) == 1""",
    "the exceptions of a pool's jobs are retrieved": """
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            future = pool.submit(int, "x")
        assert future.exception()
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            results = pool.map(int, "xy")
        with contextlib.suppress(ValueError):
            list(results)
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            with contextlib.suppress(ValueError):
                await loop.run_in_executor(pool, int, "x")""",
}
if sys.version_info >= (3, 11):
    CORRECT["a task group"] = """
        async def fail():
            await asyncio.to_thread(int)
            raise KeyError
        try:
            async with asyncio.timeout(10), asyncio.TaskGroup() as group:
                sleeper = group.create_task(asyncio.sleep(5))
                group.create_task(fail())
        except* KeyError:
            assert sleeper.cancelled()"""

UNCHECKED = {
    "processes": "await asyncio.create_subprocess_exec('true')",
    "network": "socket.socket(type=socket.SOCK_DGRAM)",
    "descriptors": "loop.add_reader(0, print)",
    "signals": "loop.add_signal_handler(10, print)",
    "threads": "import _thread; _thread.start_new_thread(int, ())",
    "source": "scope = {}; exec('def hidden(): pass', scope); scope['hidden']()",
    "database-lock": """
        import sqlite3
        holder = sqlite3.connect("db")
        holder.execute("begin exclusive")
        sqlite3.connect("db", timeout=0.01).execute("begin exclusive")""",
    "randomness": "assert random.random() < 0.99",
    "set-order": "list({*'abcde'})",
    "socket-buffer": "one, other = socket.socketpair(); one.sendall(bytes(1 << 20))",
    "short-timeout": "await asyncio.wait_for(asyncio.to_thread(int), 0.05)",
    "overlapping-call": """
        cached = functools.cache(lambda: [].append(1))
        await asyncio.gather(asyncio.to_thread(cached), asyncio.to_thread(cached))""",
    "endless-timer": """
        for _ in range(3000):
            time.sleep(30)""",
    "decimal-flags": "import decimal; decimal.getcontext().flags[decimal.Inexact]",
    "ctypes": "import ctypes; ctypes.CDLL(None).getpid()",
}


def in_main(body):
    return (
        "import collections, concurrent.futures, contextlib, functools, gc, queue, random, socket, weakref\n"
        + "async def main():\n    loop = asyncio.get_running_loop()\n"
        + textwrap.indent(textwrap.dedent(body), "    ")
        + "\nasyncio.run(main())"
    )


@pytest.mark.parametrize("name", BUGS)
def test_bug(name, explore):
    report = explore(in_main(BUGS[name]))
    assert report["verdict"] == "bug", report["reasons"]
    assert "python/edpor/" not in report["bugs"][0]["output"]


@pytest.mark.parametrize("name", CORRECT)
def test_correct(name, explore):
    report = explore(in_main(CORRECT[name]), "--audit=5")
    assert report["verdict"] == "exhausted", (report["reasons"], [bug["output"] for bug in report["bugs"]])


@pytest.mark.parametrize("name", UNCHECKED)
def test_what_is_not_controlled_is_named(name, explore):
    report = explore(in_main(UNCHECKED[name]))
    assert (report["verdict"], list(report["unchecked"])) == ("incomplete", [name])


@pytest.mark.parametrize("wait", ["asyncio.sleep(0)", "asyncio.sleep(0.1)", "asyncio.to_thread(int)"])
def test_three_independent_tasks_take_one_run(wait, explore):
    body = f"""
        results = [0, 0, 0]
        async def work(number):
            await {wait}
            results[number] = number
        await asyncio.gather(work(0), work(1), work(2))
        assert results == [0, 1, 2]"""
    report = explore(in_main(body))
    assert (report["verdict"], report["executions"]) == ("exhausted", 1)


def test_a_short_timeout_hides_no_other_bug_and_a_lower_horizon_accepts_it(explore):
    body = """
        log = []
        await asyncio.wait_for(asyncio.gather(*(asyncio.to_thread(log.append, n) for n in (1, 2))), 0.05)
        assert {}, "the other order"
    """
    assert explore(in_main(body.format("log == [1, 2]")))["bugs"][0]["title"] == "the other order"
    assert explore(in_main(body.format("log")), "--timeout-horizon=0.05")["verdict"] == "exhausted"


@pytest.mark.parametrize("source", ["random.Random().random()", "os.urandom(1)", "uuid.uuid4()", "secrets.token_hex()"])
def test_each_source_of_randomness_is_named(source, explore):
    assert list(explore(f"import os, random, secrets, uuid; {source}")["unchecked"]) == ["randomness"]


def test_a_seed_from_an_imported_module_holds_in_each_run(explore, tmp_path):
    (tmp_path / "helper.py").write_text("import random; random.seed(1)")
    body = "import helper; assert random.random() == 0.13436424411240122; list({'a', 'b', 'c'})"
    report = explore(in_main(body))
    assert (report["verdict"], report["executions"]) == ("exhausted", 6)


def test_short_reads_are_tried_on_request(explore, python):
    program = "import socket; one, other = socket.socketpair(); one.send(b'ab'); assert other.recv(2{}) == b'ab'"
    assert explore(program.format(", socket.MSG_WAITALL"), "--faults=short-io")["verdict"] == "exhausted"
    (bug,) = explore(program.format(""), "--faults=short-io")["bugs"]
    assert python("-m", "edpor", "--replay", bug["schedule"], "program.py").returncode == 1


def test_a_thread_may_reach_the_limit_of_recursion(explore):
    body = """
        def descend(depth):
            with contextlib.suppress(RecursionError):
                time.sleep(0)
                descend(depth + 1)
        import sys; sys.setrecursionlimit(120)
        await asyncio.to_thread(descend, 0)"""
    assert explore(in_main(body))["verdict"] == "exhausted"


def test_a_crash_is_a_bug(explore):
    assert explore("import os; os.abort()")["bugs"][0]["outcome"] == "crashed"
