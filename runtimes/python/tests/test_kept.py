"""State that code which is not traced keeps, reaches or calls back for."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

# The main thread goes first unless the search finds the race, and only then does the assertion hold.
PROGRAM = """
import array, bisect, functools, io, itertools, json, operator, os, struct, weakref
class Box: pass
box, log, got = Box(), [], []
{}
def first(): {}
def second(): {}
thread = threading.Thread(target=second)
thread.start()
first()
thread.join()
assert {}, "the other order"
"""
EXTENSION = "import keeper; own = keeper.Keeper()\n"
SEES_LOG = "got.append(len(log))"
ALIASED = "Box.field = keeper.Alias(); box.last = 0"
SHARED = "Box.field = own; own.keep(0)"
PULLS = "own = keeper.Puller(); own.keep(lambda: log); "
CHILD = "\nclass Child(Box): pass\nchild = Child(); child.last = 0; above = super(Child, child)"
RECORD = "\nimport dataclasses\n@dataclasses.dataclass\nclass Record(Box): field: int"
RANKED = "one, other = Box(), Box(); one.rank, other.rank = 1, 2; boxes = [one, other]"

# What is set up, what each of two threads does, and what holds only if the first ran first.
IN_AN_EXTENSION = {
    "list in a module": ("keeper.keep(log)", SEES_LOG, "keeper.mark()", "got == [0]"),
    "list that a module reads": ("keeper.keep(log)", "got.append(keeper.show())", "log.append(1)", "got == ['[]']"),
    "list put later into a kept one": (
        "own.keep(outer := []); outer.append(log)", SEES_LOG, "own.mark()", "got == [0]"
    ),
    "object in a module": ("box.last = 0; keeper.keep(box)", "got.append(box.last)", "keeper.mark()", "got == [0]"),
    "new attribute": ("own.keep(box)", "got.append(hasattr(box, 'last'))", "own.mark()", "got == [False]"),
    "instance in a module": (
        "keeper.keep(numbers := array.array('b'))",
        "got.append(keeper.show())", "numbers.append(1)", "'1' not in got[0]"
    ),
    "list that is handed out": ("(log,) = own.own_list()", SEES_LOG, "own.mark()", "got == [0]"),
    "list deep in an argument": ("", SEES_LOG, "keeper.mark_given([[log]])", "got == [0]"),
    "list that a callback returns": ("", SEES_LOG, "keeper.mark_result(lambda: log)", "got == [0]"),
    "result that a module keeps": ("keeper.keep_result(lambda: log)", SEES_LOG, "keeper.mark()", "got == [0]"),
    "result that an instance reads": (
        "own.keep_result(lambda: [log])", "got.append(own.show())", "log.append(1)", "got == ['[[]]']"
    ),
    "object as a kept result": (
        "box.last = 0; own.keep_result(lambda: box)", "got.append(box.last)", "own.mark()", "got == [0]"
    ),
    "kept result of a special method": (
        "Box.__call__ = lambda _: log; keeper.keep_result(box)", SEES_LOG, "keeper.mark()", "got == [0]"
    ),
    "descriptor that reads its object": (ALIASED, "got.append(box.field)", "box.last = 1", "got == [0]"),
    "descriptor that writes its object": (ALIASED, "got.append(box.last)", "box.field = 1", "got == [0]"),
    "descriptor in an augmented assignment": (ALIASED, "got.append(box.last)", "box.field += 1", "got == [0]"),
    "descriptor that deletes": (ALIASED, "got.append(hasattr(box, 'last'))", "del box.field", "got == [True]"),
    "state of a descriptor": (SHARED, "got.append(box.field)", "Box().field = 1", "got == [0]"),
    "state of a descriptor by its class": (SHARED, "got.append(Box.field)", "own.keep(1)", "got == [0]"),
    "descriptor by name": (SHARED, "got.append(getattr(box, 'field'))", "setattr(Box(), 'field', 1)", "got == [0]"),
    "list that a descriptor keeps": (SHARED + "; box.field = log", SEES_LOG, "own.mark()", "got == [0]"),
    "result kept by indexing": (PULLS + "own[0]", SEES_LOG, "own.mark()", "got == [0]"),
    "result kept by next": (PULLS + "next(own)", SEES_LOG, "own.mark()", "got == [0]"),
    "result kept by a loop": (PULLS + "\nfor _ in own: break", SEES_LOG, "own.mark()", "got == [0]"),
    "result kept by unpacking": (
        PULLS + "\ntry: _, _ = own\nexcept TypeError: pass", SEES_LOG, "own.mark()", "got == [0]"
    ),
    "state of a descriptor by super": (SHARED + CHILD, "got.append(above.field)", "own.keep(1)", "got == [0]"),
    "object of a descriptor by super": (ALIASED + CHILD, "got.append(above.field)", "child.last = 1", "got == [0]"),
    "state of a descriptor by other C": (SHARED, "got.append(keeper.get_field(box))", "own.keep(1)", "got == [0]"),
    "state of a callable descriptor": (
        "own = keeper.Puller(); " + SHARED, "got.append(box.field)", "own.keep(1)", "got == [0]"
    ),
    "object of a class that type makes": (
        "box = type('Made', (), {})(); box.last = 0; own.keep(box)", "got.append(box.last)", "own.mark()", "got == [0]"
    ),
    "list kept before the run": ("from early import log", SEES_LOG, "keeper.mark()", "got == [0]"),
    "object kept before the run": ("from early import *", "got.append(box.last)", "own.mark()", "got == [0]"),
}  # fmt: skip

IN_THE_LIBRARY = {
    "method in C as a callback": (
        "import sqlite3; db = sqlite3.connect(':memory:', check_same_thread=False); db.set_trace_callback(log.append)",
        SEES_LOG, "db.execute('select 1')", "got == [0]",
    ),
    "method in C as an attribute": (
        "import pyexpat; parser = pyexpat.ParserCreate(); parser.EndElementHandler = log.append",
        SEES_LOG, "parser.Parse('<a/>')", "got == [0]",
    ),
    "class in C with no methods": (
        "import csv; rows = csv.reader(['a'])", "got.extend(rows)", "list(rows)", "got == [['a']]"
    ),
    "partial in map": ("", SEES_LOG, "list(map(functools.partial(list.append, log), [1]))", "got == [0]"),
    "keywords of a partial": (
        "call = functools.partial(dict, n=1)", "got.append(call())", "call.keywords['n'] = 2", "got == [{'n': 1}]"
    ),
    "assertRaises": (
        "import unittest; raises = unittest.TestCase().assertRaises",
        SEES_LOG, "raises(ZeroDivisionError, log.extend, (1 / n for n in (1, 0)))", "got == [0]",
    ),
    "generator of the library": (
        "import difflib; lines = difflib.ndiff([], log)", "got.extend(lines)", "log.append('a')", "not got"
    ),
    "variables of a class": ("Box.n = 0", "got.append(vars(Box)['n'])", "Box.n = 1", "got == [0]"),
    "arguments of an exception": ("error = ValueError(1)", "got.append(str(error))", "error.args = 2,", "got == ['1']"),
    "name of a function": ("", "got.append(first.__name__)", "functools.wraps(second)(first)", "got == ['first']"),
    "environment": ("", "got.append(os.path.expandvars('$ORDER'))", "os.environ['ORDER'] = ''", "got == ['$ORDER']"),
    "methodcaller": ("", SEES_LOG, "operator.methodcaller('append', 1)(log)", "got == [0]"),
    "cache": ("cached = functools.cache(log.append)", SEES_LOG, "cached(1)", "got == [0]"),
    "key that is a method": ("rank = {1: 1, 2: 2}", "got.append(min(1, 2, key=rank.get))", "rank[1] = 3", "got == [1]"),
    "key that is a getter": (RANKED, "boxes.sort(key=operator.attrgetter('rank'))", "one.rank = 3", "boxes[0] is one"),
    "key that returns a list": (
        "", "got.append(max(0, 1, key=lambda n: [[0], log][n]))", "log.append(1)", "got == [0]"
    ),
    "items of a generator": ("", "got.extend(sum((each for each in [log]), []))", "log.append(1)", "not got"),
    "chain": ("items = itertools.chain([], log)", "got.extend(items)", "log.append(1)", "not got"),
    "chain of items": ("", "got.extend(itertools.chain.from_iterable([log]))", "log.append(1)", "not got"),
    "zip_longest": ("items = itertools.zip_longest(log)", "got.extend(items)", "log.append(1)", "not got"),
    "iterator in a view": (
        "items = iter('ab'); pairs = enumerate(items)", "got.append(next(pairs))", "next(items)", "got == [(0, 'a')]"
    ),
    "stream in a view": (
        "text = io.StringIO('a'); lines = enumerate(text)", "got.extend(lines)", "text.read()", "got == [(0, 'a')]"
    ),
    "read of a memoryview": (
        "view = memoryview(data := bytearray(1))", "got.append(view[0])", "data[0] = 1", "got == [0]"
    ),
    "buffer of a stream": (
        "stream = io.BytesIO(b'a'); view = stream.getbuffer()",
        "got.extend(stream.getvalue())", "view[0] = 0", "got == [97]"
    ),
    "iter_unpack": (
        "items = struct.iter_unpack('b', data := bytearray(1))", "got.extend(items)", "data[0] = 1", "got == [(0,)]"
    ),
    "format": (
        "box.inner = Box(); box.inner.n = 0", "got.append('{0.inner.n}'.format(box))", "box.inner.n = 1", "'0' in got"
    ),
    "json with vars": ("box.n = 0", "got.append(json.dumps([box], default=vars))", "box.n = 1", "'0' in got[0]"),
    "weak proxy": ("box.n = 0; proxy = weakref.proxy(box)", "got.append(box.n)", "proxy.n = 1", "got == [0]"),
    "weak reference": (
        "box.part = Box(); weak = weakref.ref(box.part)", "got.append(weak() is None)", "del box.part", "got == [False]"
    ),
    "weak set": (
        "box.part = Box(); weak = weakref.WeakSet([box.part])", "got.append(len(weak))", "del box.part", "got == [1]"
    ),
    "weak values": (
        "box.part = Box(); weak = weakref.WeakValueDictionary(n=box.part)",
        "got.append('n' in weak)", "del box.part", "got == [True]",
    ),
    "finalize": ("box.part = Box(); weakref.finalize(box.part, log.append, 1)", SEES_LOG, "del box.part", "got == [0]"),
}  # fmt: skip


@pytest.fixture(scope="session")
def built_extension(tmp_path_factory):
    built = tmp_path_factory.mktemp("extension") / "keeper.so"
    source, headers = Path(__file__).with_name("keeper.c"), sysconfig.get_path("include")
    subprocess.run(["cc", "-shared", "-fPIC", "-I", headers, source, "-o", built], check=True)
    return built


@pytest.fixture
def explore_threads(explore, built_extension, tmp_path):
    shutil.copy(built_extension, tmp_path)
    early = "class Box: pass\nbox, log = Box(), []\nbox.last = 0\nkeeper.keep(log)\nown.keep(box)"
    (tmp_path / "early.py").write_text(EXTENSION + early)
    return lambda set_up, *rest: explore(PROGRAM.format(EXTENSION + set_up, *rest))


def assert_other_order(report):
    assert [bug["title"] for bug in report["bugs"]] == ["the other order"], report["reasons"]
    assert report["executions"] > 1


@pytest.mark.parametrize("way", IN_AN_EXTENSION)
def test_a_race_through_an_extension_is_found(way, explore_threads):
    assert_other_order(explore_threads(*IN_AN_EXTENSION[way]))


@pytest.mark.parametrize("way", IN_THE_LIBRARY)
def test_a_race_through_the_library_is_found(way, explore):
    assert_other_order(explore(PROGRAM.format(*IN_THE_LIBRARY[way])))


def test_what_an_extension_has_not_kept_adds_no_run(explore_threads):
    report = explore_threads("keeper.keep([]); keeper.mark_given([log])", SEES_LOG, "keeper.mark()", "got == [1]")
    assert (report["verdict"], report["executions"]) == ("exhausted", 1)


def test_a_result_that_goes_to_traced_code_is_not_kept(explore_threads):
    set_up = PULLS + "own.keep(list); (lambda _: log)(own[0])"
    report = explore_threads(set_up, SEES_LOG, "own.mark()", "got == [0]")
    assert (report["verdict"], report["executions"]) == ("exhausted", 1)


def test_results_that_an_extension_drops_are_not_kept(explore_threads):
    set_up = "keeper.mark_result(lambda: [[] for _ in range(1001)])"
    report = explore_threads(set_up, SEES_LOG, "keeper.keep(0)", "True")
    assert (report["verdict"], report["executions"]) == ("exhausted", 1)


@pytest.mark.parametrize(
    "use",
    [
        "'{0.field}'.format(box)",
        "weakref.proxy(box).field",
        "weakref.proxy(box).field = 1",
        "Record(1)",
    ],
)
def test_a_descriptor_in_c_that_other_untraced_code_uses_is_named(use, explore_threads):
    report = explore_threads(SHARED + RECORD, use, "pass", "True")
    assert (report["verdict"], list(report["unchecked"])) == ("incomplete", ["runtime"])


def test_what_an_instance_keeps_goes_with_it(explore_threads):
    set_up = "Box.__del__ = lambda _: log.append(1)\nown.keep([type('Part', (Box,), {})()]); del own; assert log"
    assert explore_threads(set_up, "pass", "pass", "True")["verdict"] == "exhausted"


def test_a_key_in_c_leaves_its_operation_whole(explore):
    report = explore(PROGRAM.format("rank = {1: 1, 2: 2}", "min(rank, key=rank.get)", "rank[3] = 3", "True"))
    assert report["verdict"] == "exhausted"


def test_a_model_that_c_code_can_go_past_is_named(explore_threads):
    report = explore_threads("import queue; keeper.keep(queue.SimpleQueue().put)", "pass", "pass", "True")
    assert (report["verdict"], list(report["unchecked"])) == ("incomplete", ["runtime"])


def test_two_calls_on_one_keeper_have_two_orders_whatever_it_keeps(explore_threads):
    report = explore_threads("own.keep([[], {}, [box]])", "own.show()", "own.show()", "True")
    assert (report["verdict"], report["executions"]) == ("exhausted", 2)


def test_what_an_earlier_run_leaves_behind_is_no_bug(explore):
    set_up = "import gc; assert gc.get_threshold()[0] != 5; gc.set_threshold(5)"
    report = explore(PROGRAM.format(set_up, "log.append(1)", "log.append(2)", "True"))
    assert (report["verdict"], report["exact"]) == ("exhausted", ["fork"])


def test_too_much_kept_state_is_named(explore_threads):
    report = explore_threads("keeper.keep([[] for _ in range(1001)])", "keeper.show()", "pass", "True")
    assert (report["verdict"], list(report["unchecked"])) == ("incomplete", ["kept-state"])
