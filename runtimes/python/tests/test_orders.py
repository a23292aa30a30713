"""Seeded programs, run on asyncio itself with random delays and by the search.

Each step of a program appends to one of two logs. Two runs with the same logs are in one class of those accesses, so
the logs stand for the order.
"""

import random
import subprocess
import sys

import pytest

STEPS = [
    "await asyncio.sleep(0)",
    "await asyncio.sleep(0.001)",
    "await asyncio.sleep(0.002)",
    "await asyncio.to_thread(note, {log}, '{name}t')",
    "loop.call_soon(note, {log}, '{name}s')",
    "loop.call_later(0.001, note, {log}, '{name}l')",
    "threading.Thread(target=post, args=(loop, {log}, '{name}p')).start()",
    "async with lock: await asyncio.sleep(0)",
]

PROGRAM = """
import contextlib, os, random, sys

def delay():
    if ORDINARY and random.random() < 0.4:
        time.sleep(random.random() * 0.002)

def note(log, name):
    delay()
    logs[log].append(name)

def post(loop, log, name):
    delay()
    with contextlib.suppress(RuntimeError):  # the loop may be closed
        loop.call_soon_threadsafe(note, log, name)

{tasks}

async def main():
    lock, loop = asyncio.Lock(), asyncio.get_running_loop()
    await asyncio.gather(a(loop, lock), b(loop, lock))

ORDINARY = "ordinary" in sys.argv
for _ in range(100 if ORDINARY else 1):
    logs = [], []
    asyncio.run(main())
    is_real = ORDINARY or sys.modules["edpor.models.failures"].failures.order_is_real()
    kept = contextlib.nullcontext() if ORDINARY else sys.modules["edpor.models.files"].unwatched()
    with kept, open("orders", "a") as file:
        print(is_real, logs, file=file)
"""


def generate(seed):
    generator = random.Random(seed)
    lines = []
    for task, length in (("a", 2), ("b", generator.choice([1, 2]))):
        lines.append(f"async def {task}(loop, lock):")
        for number in range(length):
            step = generator.choice(STEPS).format(log=generator.randrange(2), name=f"{task}{number}")
            lines += [f"    {step}", f"    note({generator.randrange(2)}, '{task}{number}')"]
    return PROGRAM.format(tasks="\n".join(lines))


def take_orders(folder):
    """All of them, and those that the runtime would report a failure in."""
    lines = [line.split(" ", 1) for line in (folder / "orders").read_text().splitlines()]
    (folder / "orders").unlink()
    return {order for _, order in lines}, {order for is_real, order in lines if is_real == "True"}


@pytest.mark.parametrize("seed", range(4))
def test_the_search_runs_each_order_that_asyncio_shows(seed, explore, tmp_path):
    assert explore(generate(seed), EDPOR_EXACT="loop")["verdict"] == "exhausted"
    exact, _ = take_orders(tmp_path)
    assert explore(generate(seed))["verdict"] == "exhausted"
    searched, reportable = take_orders(tmp_path)
    subprocess.run([sys.executable, "program.py", "ordinary"], cwd=tmp_path, check=True)
    seen, _ = take_orders(tmp_path)

    assert seen <= searched
    assert seen <= exact <= searched
    assert reportable <= exact
