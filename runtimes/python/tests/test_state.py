"""Each way of sharing state shows its race, without annotations."""

import pytest

NODES = "import xml.etree.ElementTree as tree\n"
NODES += "root, parent, child = tree.Element('a'), tree.Element('b'), tree.Element('c')\n"
CHANGE_OF_CHILD = "child.set('n', '') if number == 2 else got.append(b'n=' in tree.tostring(parent))", "got == [False]"
DECIMALS = "import decimal\nthird, context = decimal.Decimal('0.333'), decimal.getcontext()\n"


def with_fewer_digits(expression):
    return DECIMALS, f"if number == 2: context.prec = 1; return\n    got.append({expression})", "got == [third]"


# What is shared, what each of two callbacks does with its number, and what holds only if the first ran first.
SHARED = {
    "global": ("last = 0", "global last; last = number", "last == 2"),
    "attribute": ("class Box: pass\nbox = Box()", "box.last = number", "box.last == 2"),
    "slot": ("class Box: __slots__ = ('last',)\nbox = Box()", "box.last = number", "box.last == 2"),
    "class attribute": ("class Box: last = 0", "Box.last = number", "Box().last == 2"),
    "setattr": ("class Box: pass\nbox = Box()", "setattr(box, 'last', number)", "vars(box)['last'] == 2"),
    "__dict__": ("class Box: pass\nbox = Box()", "box.__dict__['last'] = number", "box.last == 2"),
    "closure": (
        "def make(n):\n def put(new):\n  nonlocal n\n  n = new\n return put, lambda: n\nput, get = make(0)",
        "put(number)",
        "get() == 2",
    ),
    "list": ("log = []", "log.append(number)", "log == [1, 2]"),
    "list +=": ("log = []", "alias = log; alias += [number]", "log == [1, 2]"),
    "dict order": ("log = {}", "log[number] = 0", "list(log) == [1, 2]"),
    "set": ("log = {1}", "log.add(1) if number == 1 else log.discard(1)", "not log"),
    "deque": ("import collections\nlog = collections.deque()", "log.appendleft(number)", "log[0] == 2"),
    "defaultdict": ("import collections\nlog = collections.defaultdict(list)", "log[number]", "[*log] == [1, 2]"),
    "nested, made in C": ("import json\ntree = json.loads('[[[]]]')", "tree[0][0] += [number]", "tree == [[[1, 2]]]"),
    "heapq": ("import heapq\nheap = []", "heapq.heappush(heap, 0) if number == 1 else heap.clear()", "not heap"),
    "operator": ("import operator\nlog = [0]", "operator.setitem(log, 0, number)", "log == [2]"),
    "copy": (
        "import copy\nclass Box: last = 0\nbox, got = Box(), []\nbox.last = 0",
        "got.append(copy.copy(box)) if number == 1 else setattr(box, 'last', 1)",
        "got[0].last == 0",
    ),
    "iterator": ("tickets, got = iter('ab'), [0, 0, 0]", "got[number] = next(tickets)", "got[1] == 'a'"),
    "generator": ("tickets, got = (c for c in 'ab'), [0, 0, 0]", "got[number] = next(tickets)", "got[1] == 'a'"),
    "view": ("data = bytearray(1)", "memoryview(data).__setitem__(0, number)", "data[0] == 2"),
    "clock": ("times = [0, 0, 0]", "times[number] = time.time()", "times[1] <= times[2]"),
    "called from C": ("log = []", "list(map(log.append, [number]))", "log == [1, 2]"),
    "extension instance": ("import io\ntext = io.StringIO()", "text.write(str(number))", "text.getvalue() == '12'"),
    "cursors of a connection": (
        "import sqlite3\ndb = sqlite3.connect(':memory:')\ncursors = db.execute('create table t(n)'), db.cursor()",
        "cursors[number - 1].execute('insert into t values (?)', (number,))",
        "db.execute('select n from t').fetchone() == (1,)",
    ),
    "file": ("import pathlib\npath = pathlib.Path('file')", "path.write_text(str(number))", "path.read_text() == '2'"),
    "imported module": ("import helper", "helper.log.append(number)", "helper.log == [1, 2]"),
    "counter": ("import collections\nlog = collections.Counter('a')", "log.update([number])", "[*log][1] == 1"),
    "working folder": ("import os", "os.chdir('/') if number == 2 else got.append(os.getcwd())", "got != ['/']"),
    "standard module": ("import csv", "csv.field_size_limit(number)", "csv.field_size_limit() == 2"),
    "interpreter": ("import sys", "sys.setswitchinterval(number)", "sys.getswitchinterval() == 2"),
    "wrapper of an extension instance": (
        "import csv, io\ntext = io.StringIO()\nwriters = csv.writer(text), csv.writer(text)",
        "writers[number - 1].writerow([number])",
        "text.getvalue().split() == ['1', '2']",
    ),
    "part of an extension instance": (
        "import xml.etree.ElementTree as tree\nnode = tree.Element('a')\nparts = node.attrib",
        "node.set('n', '') if number == 2 else got.append(len(parts))",
        "got == [0]",
    ),
    "absorbed by a method": (NODES + "parent.append(child)", *CHANGE_OF_CHILD),
    "absorbed from a list": (NODES + "parent.extend([child])", *CHANGE_OF_CHILD),
    "absorbed from a generator": (NODES + "parent.extend(node for node in [child])", *CHANGE_OF_CHILD),
    "absorbed as an item": (NODES + "parent[:] = [child]", *CHANGE_OF_CHILD),
    "absorbed by two": (NODES + "root.append(child); parent.append(child)", *CHANGE_OF_CHILD),
    "absorbed before the run": ("from nodes import *", *CHANGE_OF_CHILD),
    "absorbed as an attribute": (
        NODES + "parent.attrib = parts = {}",
        "parts.update(n='') if number == 2 else got.append(parent.get('n'))",
        "got == [None]",
    ),
    "absorbed by a constructor": (
        "import io\nsink = io.BytesIO()\npair = io.BufferedRWPair(io.BytesIO(), sink, 1)",
        "pair.write(b'abc') if number == 2 else got.append(sink.getvalue())",
        "got == [b'']",
    ),
    "list that an extension instance keeps": (
        "import csv\nlines = ['a']\nrows = csv.reader(lines)",
        "lines.insert(0, 'b') if number == 2 else got.extend(next(rows))",
        "got == ['a']",
    ),
    "decimal operator": with_fewer_digits("third * 1"),
    "decimal sign": with_fewer_digits("+third"),
    "decimal method": with_fewer_digits("third.normalize()"),
    "decimal sum": with_fewer_digits("sum(third for _ in 'a')"),
    "decimal format": (
        DECIMALS,
        "setattr(decimal.getcontext(), 'rounding', 'ROUND_UP') if number == 2 else got.append(f'{third:.1f}')",
        "got == ['0.3']",
    ),
    "decimal trap": (
        DECIMALS + "traps = context.traps",
        """if number == 2: traps[decimal.InvalidOperation] = False; return
    try: got.append(decimal.Decimal('?'))
    except ArithmeticError: pass""",
        "not got",
    ),
    "decimal defaults": (
        "import decimal",
        "setattr(decimal.DefaultContext, 'prec', 1) if number == 2 else got.append(decimal.Decimal(11) * 1)",
        "got == [11]",
    ),
    "setcontext in a shared context": (
        DECIMALS + "import contextvars\nshared = contextvars.copy_context()",
        "shared.run(decimal.setcontext, decimal.Context(1)) if number == 2 else got.append(shared.run(abs, third))",
        "got == [third]",
    ),
    "enum member": ("import enum\nMode = enum.Enum('Mode', 'ON')", "Mode.ON.last = number", "Mode.ON.last == 2"),
    "new class attribute": (
        "class Box: pass\nbox = Box()",
        "setattr(Box, 'last', 1) if number == 2 else got.append(hasattr(box, 'last'))",
        "got == [False]",
    ),
    "new attribute": (
        "class Box: pass\nbox = Box()", "setattr(box, 'last', 1) if number == 2 else got.extend(vars(box))", "not got"
    ),
    "update of __dict__": (
        "class Box: pass\nbox = Box()",
        "vars(box).update(last=1) if number == 2 else got.append(hasattr(box, 'last'))",
        "got == [False]",
    ),
    "pattern": (
        "class Box: last = 0\nbox = Box()",
        "if number == 2: box.last = 2; return\n    match box:\n     case Box(last=2): got.append(2)",
        "not got",
    ),
    "record with slots": (
        "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass Box: log: list\nbox = Box([])",
        "box.log.append(2) if number == 2 else got.append(box == Box([]))",
        "got == [True]",
    ),
    "import of a variable": (
        "import helper",
        "if number == 2: helper.log = 2; return\n    from helper import log; got.append(log)",
        "got == [[]]",
    ),
    "global that def binds": ("", "global last\n    def last(): return number", "last() == 2"),
    "shared context": (
        "import contextvars\nlast, shared = contextvars.ContextVar('last'), contextvars.Context()",
        "shared.run(last.set, number)",
        "shared[last] == 2",
    ),
    "logging": (
        "import io, logging\ntext = io.StringIO()\nlogging.basicConfig(stream=text, format='%(message)s')",
        "logging.error(number)",
        "text.getvalue().split() == ['1', '2']",
    ),
    "logging handler": (
        "import logging\nclass H(logging.Handler): emit = lambda _, r: got.append(r.msg)\nlogging.root.addHandler(H())",
        "logging.getLogger('a').error(number)",
        "got == [1, 2]",
    ),
    "redirected output": (
        "import io, sys\nsys.stdout = io.StringIO()", "print(number, end='')", "sys.stdout.getvalue() == '12'"
    ),
    "recorded warnings": (
        "import warnings\nseen = warnings.catch_warnings(record=True).__enter__()\nwarnings.simplefilter('always')",
        "warnings.warn(str(number))",
        "str(seen[0].message) == '1'",
    ),
}  # fmt: skip

PROGRAM = """
got = []
{}
def act(number):
    {}
async def job(number):
    await asyncio.to_thread(int)
    act(number)
async def main():
    await asyncio.gather(job(1), job(2))
    assert {}, "the other order"
asyncio.run(main())
"""


@pytest.mark.parametrize("way", SHARED)
def test_the_other_order_is_found(way, explore, tmp_path):
    (tmp_path / "helper.py").write_text("log = []")
    (tmp_path / "nodes.py").write_text(NODES + "parent.append(child)")
    report = explore(PROGRAM.format(*SHARED[way]))
    assert [bug["title"] for bug in report["bugs"]] == ["the other order"]
    assert report["executions"] > 1


@pytest.mark.parametrize(
    ("shared", "act"),
    [
        (NODES, "(parent if number == 1 else root).append(tree.Element('d'))"),
        (DECIMALS, "with decimal.localcontext() as own: own.prec = number; assert len(str(+third)) == 2 + number"),
    ],
    ids=["separate trees", "local decimal contexts"],
)
def test_what_is_not_shared_adds_no_run(shared, act, explore):
    report = explore(PROGRAM.format(shared, act, "True"))
    assert report["verdict"] == "exhausted"
    assert report["executions"] == 1 + len(report["exact"])  # a finer model starts the search again


def test_a_thread_that_absorbs_races_with_both_sides(explore):
    script = NODES + """
def look():
    global seen
    parent.append(child)
    before = tree.tostring(parent)
    seen = before == tree.tostring(parent)
thread = threading.Thread(target=look)
thread.start()
child.set('n', '')
thread.join()
assert seen, "the other order"
"""
    assert [bug["title"] for bug in explore(script)["bugs"]] == ["the other order"]


def test_an_imported_module_is_put_back_between_runs(explore, tmp_path):
    helper = "import itertools\nlog, count, tickets, hidden = [], 0, itertools.count(), ([],)"
    (tmp_path / "helper.py").write_text(helper)
    for act, check in [("helper.log.append(number); helper.count += 1", "len(helper.log) == helper.count == 2"),
                       ("max(helper.hidden).append(number)", "len(helper.hidden[0]) == 2"),
                       ("next(helper.tickets)", "next(helper.tickets) == 2")]:  # fmt: skip
        report = explore(PROGRAM.format("import helper", act, check))
        assert report["verdict"] == "exhausted"
        assert report["executions"] > 1


def test_a_function_that_is_replaced_races_with_its_use(explore):
    shared = "class Box:\n def get(self): return 0\nbox, got = Box(), []"
    report = explore(
        PROGRAM.format(shared, "got.append(box.get()) if number == 1 else setattr(box, 'get', str)", "got == [0]")
    )
    assert report["verdict"] == "bug"


def test_rewritten_code_does_what_the_original_does(explore, python):
    script = """
        import collections, dataclasses, enum, sys, typing
        class Pair(typing.NamedTuple):
            left: int
        assert collections.namedtuple("One", "only")(1).only == Pair(1).left
        assert collections.namedtuple("One", "only").__module__ == sys._getframe().f_globals["__name__"] == __name__
        order = []
        def note(value):
            order.append(value)
            return value
        class Base:
            limit: int = 3
            doubled = [n * 2 for n in range(limit)]
            def __init__(self):
                "A docstring."
                self.__secret = 1
                self.__secret += 1
        class Child(Base):
            def __init__(self, **options):
                super().__init__()
                self.items = items = [0, 1, 2, 3]
                note(items)[note(1):note(3)] = note([9])
                del items[0]
        @dataclasses.dataclass
        class Point:
            x: int
            tags: list = dataclasses.field(default_factory=list)
        def counter(start):
            def bump():
                nonlocal start, total
                start, total = start + 1, total + start
                return (total := total * 2)
            total: int = 0
            for index in range(2):
                late = lambda: index
            return bump, late, sorted(locals())
        bump, late, names = counter(1)
        assert (bump(), bump(), late()) == (2, 8, 1) and names == ["bump", "index", "late", "start", "total"]
        child = Child(a=1)
        assert child._Base__secret == 2 and child.items == [9, 3] and order[0] == [9] and order[2:] == [1, 3]
        assert Base.__init__.__doc__ == "A docstring." and Base.doubled == [0, 2, 4] and Base.__annotations__
        assert [y for x in range(3) if (y := x * x)] == [1, 4] and y == 4 and 0 < y < 5
        first, *rest = {**{"a": 1}, "b": 2}
        assert f"{first!r:>4}{rest}" == " 'a'['b']"
        match Point(1):
            case Point(x=1, tags=[]) if rest: pass
            case _: assert False
        try:
            missing += 1
        except NameError as error:
            assert "missing" in str(error)
    """
    assert explore(script)["verdict"] == "exhausted"
    assert python("program.py").returncode == 0
