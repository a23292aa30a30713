"""A small runtime for the drivers' tests: runtime.py PROGRAM [files] [OPTION...].

It takes the link unless told `files`, and notes each process and each run in the file `log`.
A task is a generator that yields operations. Unscheduled steps go to the oldest task that can step,
or with the option `backwards` to the newest.
"""

import os
import signal
import struct
import sys
import time

OPS = {"spawn": 0, "end": 3, "join": 4, "read": 5, "write": 6, "lock": 10, "unlock": 11, "signal": 13, "wait": 14}
OPS |= {"note": 15, "fail": 16, "halt": 17, "blocked lock": 19, "blocked join": 20, "blocked wait": 21}
OUTCOMES = {"diverged": 3, "ok": 6}
NONE = 0xFFFFFFFF
OPTIONS = sys.argv[2:]
untraced = {}


def log(line):
    with open("log", "a") as file:
        file.write(line + "\n")


def read(path):
    with open(path) as file:
        return file.read()


def steps(*operations):
    for operation in operations:  # noqa: UP028, since a tuple's iterator takes no values
        yield operation


def threads(*bodies):
    names = []
    for body in bodies:
        names.append((yield "spawn", body))
    for name in names:
        yield "join", name


def bystander():
    return steps(*[("note", "busy")] * 5)


def writers(count):
    return threads(*(steps(("write", "x", n)) for n in range(count)))


def reader_and_writer(on_seen, on_unseen=()):
    """By default the reader goes first, so only a reversal lets it see the write."""

    def reader():
        seen = yield "read", "x"
        print("the reader saw", seen)
        yield from on_seen if seen else on_unseen

    return threads(bystander(), reader(), steps(("write", "x", 1)))


def doing(action):
    action()
    yield "note", "done"


def hang():
    """Starts a helper in its own process group and another in a session of its own."""
    if os.path.exists("awake"):
        return
    helpers = [os.posix_spawnp("sleep", ["sleep", "600"], os.environ, setsid=apart) for apart in (False, True)]
    with open("pids.new", "w") as file:
        print(os.getpid(), *helpers, file=file)
    os.rename("pids.new", "pids")
    time.sleep(600)


def two_locks():
    def takes(first, second):
        return steps(("lock", first), ("lock", second), ("unlock", second), ("unlock", first))

    return threads(bystander(), takes("a", "b"), takes("b", "a"))


def lost_signal():
    def signaller():
        if not (yield "read", "x"):
            yield "signal", "go"

    return threads(bystander(), signaller(), steps(("write", "x", 1)), steps(("wait", "go")))


def two_bugs():
    yield from writers(3)
    last = yield "read", "x"
    if last < 2:
        yield "fail", ["the first won", "the second won"][last]


def hidden_state():
    def setter():
        untraced["flag"] = True
        yield "note", "set"

    def getter():
        yield "write", "y", int("flag" in untraced)

    return threads(setter(), getter())


def fickle():
    yield "write", "first" if read("log").count("run") == 1 else "later", 0
    yield from writers(2)


PROGRAMS = {
    "writers": writers,
    "late-failure": lambda: reader_and_writer(steps(("fail", "too late"))),
    "early-failure": lambda: reader_and_writer((), steps(("fail", "too early"))),
    "crash": lambda: reader_and_writer(doing(lambda: os.kill(os.getpid(), signal.SIGKILL))),
    "status": lambda: reader_and_writer(doing(lambda: untraced.update(status=7))),
    "hang": lambda: reader_and_writer(doing(hang)),
    "prune": lambda: reader_and_writer(steps(("halt",))),
    "two-locks": two_locks,
    "lost-signal": lost_signal,
    "two-bugs": two_bugs,
    "hidden-state": hidden_state,
    "fickle": fickle,
    "signals": lambda: steps(("fail", "got " + os.environ.get("EDPOR_INJECT_SIGNAL", "nothing"))),
}


def run(strides, emit):
    """Tasks are named by their path, such as main.2, as are the tasks of `strides`."""
    log("run")
    if os.path.exists("stall") and read("log").count("run") > int(read("stall")):
        time.sleep(600)
    untraced.clear()
    name, *numbers = sys.argv[1].split(":")
    bodies = {"main": PROGRAMS[name](*map(int, numbers))}
    pending, memory, held, raised, ended, children = {}, {}, set(), set(), set(), {}

    def advance(task, value=None):
        try:
            pending[task] = bodies[task].send(value)
        except StopIteration:
            pending[task] = ("end",)

    def can_step(task):
        if task not in bodies:
            return False
        # A thread's first code runs when it is first considered, as on a real scheduler.
        if task not in pending:
            advance(task)
        op, target, *_ = *pending[task], None
        return {"lock": target not in held, "join": target in ended, "wait": target in raised}.get(op, True)

    def step(task):
        op, target, value, *_ = *pending[task], None, None
        if op == "spawn":
            children[task] = children.get(task, 0) + 1
            body, target = target, f"{task}.{children[task]}"
            bodies[target] = body
        elif op == "read":
            value = memory.get(target, 0)
        elif op == "write":
            memory[target] = value
        elif op in ("lock", "unlock"):
            held.symmetric_difference_update({target})
        elif op == "signal":
            raised.add(target)
        elif op == "end":
            ended.add(task)
        emit(task, op, target, value)
        if op in ("end", "halt"):
            del bodies[task]
        else:
            advance(task, target if op == "spawn" else value)

    for task, count in [] if "disobey" in OPTIONS else strides:
        for _ in range(count):
            if not can_step(task):
                return "diverged"
            step(task)
    while task := next(filter(can_step, sorted(bodies, reverse="backwards" in OPTIONS)), None):
        step(task)
    for task in bodies:
        emit(task, "blocked " + pending[task][0], pending[task][1], None)
    return "ok"


def use_files():
    paths, strides = {}, []
    with open(os.environ.get("EDPOR_SCHEDULE", os.devnull)) as file:
        for words in filter(None, (line.split("#")[0].split() for line in file)):
            if words[0] == ".task":
                paths[words[1]] = f"{paths.get(words[2], words[2])}.{words[3]}"
            elif words[0] not in ("edpor-schedule", ".end"):
                strides.append((paths.get(words[0], words[0]), int(words[1])))
    with open(os.environ["EDPOR_TRACE"], "w", buffering=1) as out:
        out.write("edpor-trace 1\n" + '.unchecked dns "a name was looked up"\n' * ("unchecked" in OPTIONS))

        def emit(task, op, target, value):
            out.write(f"{task} {op}" + f' "{target}"' * bool(target) + f" = {value}" * (value is not None) + "\n")

        out.write(f".outcome {run(strides, emit)}\n")


class Link:
    def __init__(self, descriptor):
        self.requests, self.descriptor, self.tables = os.fdopen(descriptor, "rb"), descriptor, {}

    def number(self):
        return struct.unpack("<I", self.requests.read(4))[0]

    def send(self, kind, payload):
        chunk = struct.pack("<III", kind, len(payload), 0) + payload
        for piece in (chunk[:5], chunk[5:]) if "dribble" in OPTIONS else (chunk,):
            os.write(self.descriptor, piece)

    def entry(self, tag, name):
        table = self.tables.setdefault(tag, {})
        if name not in table:
            table[name] = len(table)
            fields = struct.pack("<I", len(name)) + name.encode()
            if tag == 1:
                fields = struct.pack("<II", NONE, NONE) + fields
            elif tag == 5:
                fields = struct.pack("<IQQ", self.entry(4, name), 0, 2**64 - 1)
            self.send(1, bytes([tag]) + fields)
        return table[name]

    def emit(self, task, op, target, value):
        tags = {"spawn": 1, "join": 1, "read": 5, "write": 5, "lock": 6, "unlock": 6}
        tags |= {"signal": 7, "wait": 7, "note": 9, "fail": 9}
        index = self.entry(tags[op.split()[-1]], target) if target else 0
        fields = OPS[op], value is not None, 0, self.entry(1, task), index, NONE, value or 0
        self.send(2, struct.pack("<BBHIIIq", *fields))

    def serve(self):
        os.write(self.descriptor, b"EDPORLNK" + struct.pack("<I", 1))
        while self.requests.read(4):
            tasks = []
            for _ in range(self.number()):
                creator, number = self.number(), self.number()
                tasks.append(self.requests.read(number).decode() if creator == NONE else f"{tasks[creator]}.{number}")
            outcome = run([(tasks[self.number()], self.number()) for _ in range(self.number())], self.emit)
            exiting = "one-shot" in OPTIONS or "status" in untraced
            sys.stdout.flush()
            self.send(3, struct.pack("<II", OUTCOMES[outcome], exiting))
            if exiting:
                return


log("process")
sys.stdout.reconfigure(line_buffering=True)
if "EDPOR_LINK" in os.environ and "files" not in OPTIONS:
    Link(int(os.environ["EDPOR_LINK"])).serve()
else:
    use_files()
sys.exit(untraced.get("status", 0))
