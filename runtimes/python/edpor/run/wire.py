"""The binary trace of formats/binary-trace.md: its tables of definitions, its records and its chunks.

A table numbers a key when it is first asked for it. Numbers outlast a run, as the link wants.
"""

import itertools
import struct
import zlib
from collections.abc import Callable, Hashable
from typing import Any, Final

NONE: Final = 0xFFFFFFFF
SPAWN, POST, BEGIN, END, JOIN, READ, WRITE, LOAD, STORE, UPDATE, LOCK, UNLOCK, TRYLOCK = range(13)
SIGNAL, WAIT, NOTE, FAIL, HALT, EXIT, BLOCKED_LOCK, BLOCKED_JOIN, BLOCKED_WAIT, CHOOSE = range(13, 23)
BLOCKED: Final = {LOCK: BLOCKED_LOCK, JOIN: BLOCKED_JOIN, WAIT: BLOCKED_WAIT}
OUTCOMES: Final = {"failed": 1, "diverged": 3, "limit": 4, "ok": 6}
FILE_HEADER: Final = b"\x89EDPOR\r\n" + struct.pack("<II", 1, 0)
LONGEST_TEXT: Final = 2000

RECORD: Final = struct.Struct("<B3xIII8x")  # operation, task, target, site
record, unpack_record = RECORD.pack, RECORD.unpack
pack_number = struct.Struct("<I").pack

Location = tuple[str, str | int | None]
"""An object's name and a part of it: an attribute, the number of an item, or None for all items."""

unsent = bytearray()  # definitions


def string(text: str) -> bytes:
    encoded = text[:LONGEST_TEXT].encode(errors="backslashreplace")
    return pack_number(len(encoded)) + encoded


class Table(dict[Any, int]):
    def __init__(self, define: Callable[[Any, int], bytes]) -> None:
        self.define = define
        self.in_order: list[Any] = []

    def key_of(self, number: int) -> Any:
        if number >= len(self.in_order):
            self.in_order += reversed(list(itertools.islice(reversed(self), len(self) - len(self.in_order))))
        return self.in_order[number]

    def __missing__(self, key: Hashable) -> int:
        number = len(self)
        unsent.extend(self.define(key, number))
        self[key] = number
        return number


def table_of_names(tag: bytes) -> Table:
    return Table(lambda name, _: tag + string(str(name)))


def define_task(key: tuple[str, str, str | None, str | None], number: int) -> bytes:
    name, label, handler, queue = key
    place = pack_number(handlers[handler] if handler else NONE) + pack_number(queues[handler, queue] if queue else NONE)
    return b"\x01" + place + string(name) + b"\x0a" + pack_number(number) + string(label)


def define_location(key: Location, _: int) -> bytes:
    name, part = key
    if isinstance(part, str):
        name = f"{name}.{part}"
    bounds = (part, part + 1) if isinstance(part, int) else (0, 2**64 - 1)
    return b"\x05" + struct.pack("<IQQ", objects[name], *bounds)


tasks = Table(define_task)
handlers = table_of_names(b"\x02\x01")  # all are fifo
queues = Table(lambda key, _: b"\x03" + pack_number(handlers[key[0]]) + string(key[1]))
objects = table_of_names(b"\x04")
locations = Table(define_location)
mutexes = table_of_names(b"\x06")
flags = table_of_names(b"\x07")
sites = table_of_names(b"\x08")
texts = table_of_names(b"\x09")
TABLES: Final = (tasks, handlers, queues, objects, locations, mutexes, flags, sites, texts)


def start_afresh() -> None:
    for table in TABLES:
        table.clear()
        table.in_order.clear()
    unsent.clear()


def mark_internal(name: str) -> None:
    """Races on the object rank last in a report."""
    if name not in objects:
        number = objects[name]
        unsent.extend(b"\x0b" + pack_number(number))


def add_caveat(sentence: str) -> None:
    unsent.extend(b"\x0c" + string(sentence))


def add_unchecked(name: str, sentence: str) -> None:
    unsent.extend(b"\x0d" + string(name) + string(sentence))


def chunk(kind: int, payload: bytes) -> bytes:
    head = struct.pack("<II", kind, len(payload))
    return head + pack_number(zlib.crc32(payload, zlib.crc32(head))) + payload


def chunks(events: list[bytes], outcome: str, after_outcome: bytes = b"") -> bytes:
    definitions = chunk(1, bytes(unsent))
    unsent.clear()
    return definitions + chunk(2, b"".join(events)) + chunk(3, pack_number(OUTCOMES[outcome]) + after_outcome)
