"""Stream sockets on loopback, kept in memory. What is sent arrives at once, and its reader may be told at any time."""

import errno
import os
import socket
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..tracing import uses
from ..tracing.hooks import tracing
from ..tracing.objects import access, adopt, name_of, untraced_classes
from ..tracing.registry import models
from .clock import Sleeper, deadline_after, wake_all
from .frames import program_site
from .state import state_of

LOOPBACK = {"", "localhost", "0.0.0.0", "::", "::1"}
FIRST_DESCRIPTOR = 1 << 20  # above any real one
MOST_UNREAD_BYTES, MOST_UNREAD_SENDS = 32 << 10, 256
"""Up to these, Linux takes a send whole and at once."""
MOST_CUTS = 8


class Network:
    def __init__(self, _: object) -> None:
        self.bound: dict[object, MemorySocket] = {}  # also those that have been closed since
        self.descriptors: dict[int, MemorySocket] = {}
        self.short_reads = 0


def network() -> Network:
    return state_of(Network, Network)


def error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def check_loopback(host: object) -> None:
    if host is not None and host not in LOOPBACK and not str(host).startswith("127."):
        run.give_up("network", "the program uses an address that is not on loopback")


def choose_part_of(size: int) -> int:
    """How many bytes a read gets under the fault `short-io`: all, or up to a cut from the first place to the last."""
    site = program_site()
    wire.mark_internal("the faults")
    access(wire.LOAD, "the faults", None, site)
    if network().short_reads >= run.settings.short_reads:
        return size
    cuts = sorted({1 + (size - 2) * place // (MOST_CUTS - 1) for place in range(MOST_CUTS)})
    if pick := run.choose(1 + len(cuts), wire.sites[site]):
        access(wire.UPDATE, "the faults", None, site)
        network().short_reads += 1
    return [size, *cuts][pick]


class MemorySocket(socket.socket):
    """Its location covers all that it has received. Its peer's `send` is an update of that."""

    family: Any = None
    type: Any = None
    proto: Any = None

    def __init__(self, family: int = -1, type: int = -1, proto: int = -1, fileno: int | None = None) -> None:
        self.family = socket.AddressFamily(socket.AF_INET if family == -1 else family)
        self.type = socket.SOCK_STREAM
        self.proto = max(proto, 0)
        if fileno is not None or (type != -1 and type & 0xF != socket.SOCK_STREAM):
            run.give_up("network", "only stream sockets that the program makes itself are modelled")
        adopt(self)
        self.name = name_of(self)
        self.number = FIRST_DESCRIPTOR + zlib.crc32(self.name.encode()) // 4
        network().descriptors[self.number] = self
        self._io_refs, self._closed = 0, False
        self.patience: float | None = 0.0 if type != -1 and type & socket.SOCK_NONBLOCK else None
        self.address: Any = None
        self.peer: MemorySocket | None = None
        self.backlog: deque[MemorySocket] | None = None  # if it listens
        self.received = bytearray()
        self.unread_sends = 0
        self.at_end = self.is_gone = self.was_reset = False
        self.options: dict[tuple[int, int], object] = {}
        self.sleepers: list[Sleeper] = []
        self.watchers: list[Callable[[], None]] = []

    def __repr__(self) -> str:
        return f"<socket {self.address}>"

    def touch(self) -> None:
        access(wire.UPDATE, self.name, None, program_site())

    def use(self) -> None:
        self.touch()
        if self.is_gone:
            raise error(errno.EBADF)

    def changed(self) -> None:
        """Called straight after the change, within its step."""
        watchers, self.watchers = self.watchers, []
        wake_all(self.sleepers)
        for watcher in watchers:
            watcher()

    def is_readable(self) -> bool:
        return bool(self.received or self.at_end or self.backlog)

    def await_input(self) -> None:
        deadline = deadline_after(self.patience)
        self.use()
        while not self.is_readable():
            if self.patience == 0:
                raise error(errno.EAGAIN)
            self.sleepers.append(sleeper := Sleeper("socket.recv", deadline))
            if not sleeper.sleep():
                raise TimeoutError("timed out")
            self.use()

    # Addresses and connections

    def port_of(self, address: Any) -> object:
        """Takes the step for a use of the address."""
        port = os.fspath(address) if self.family == socket.AF_UNIX else (int(self.family), address[1])
        if self.family != socket.AF_UNIX:
            check_loopback(address[0])
        access(wire.UPDATE, f"the address {port!r}", None, program_site())
        return port

    def own_address(self, host: str = "", port: int = 0) -> Any:
        if self.family == socket.AF_UNIX:
            return ""
        port = port or 32768 + self.number % 28000
        return (host or "::1", port, 0, 0) if self.family == socket.AF_INET6 else (host or "127.0.0.1", port)

    def bind(self, address: Any) -> None:
        if self.family != socket.AF_UNIX:
            address = self.own_address("" if address[0] == "localhost" else address[0], address[1])
        port = self.port_of(address)
        if other := network().bound.get(port):
            other.touch()
            if not other.is_gone:
                raise error(errno.EADDRINUSE)
        network().bound[port] = self
        self.address = address

    def listen(self, backlog: int = 0) -> None:
        self.use()
        self.backlog = self.backlog or deque()

    def connect(self, address: Any) -> None:
        listener = network().bound.get(self.port_of(address))
        if listener is None:
            run.give_up("network", "the program connects to an address that nothing in it has bound")
        accepted = MemorySocket(self.family, self.type, self.proto)
        listener.touch()
        if listener.is_gone or listener.backlog is None:
            raise error(errno.ECONNREFUSED)
        self.address = self.address or self.own_address()
        accepted.address = listener.address
        self.peer, accepted.peer = accepted, self
        listener.backlog.append(accepted)
        listener.changed()
        if self.patience == 0:
            raise error(errno.EINPROGRESS)

    def connect_ex(self, address: Any) -> int:
        try:
            self.connect(address)
        except OSError as failure:
            return failure.errno or 0
        return 0

    def accept(self) -> tuple["MemorySocket", Any]:
        self.await_input()
        if not self.backlog:
            raise error(errno.EINVAL)
        accepted = self.backlog.popleft()
        return accepted, accepted.getpeername()

    def getsockname(self) -> Any:
        return self.address or self.own_address()

    def getpeername(self) -> Any:
        return self.connected_peer().getsockname()

    def connected_peer(self) -> "MemorySocket":
        if self.peer is None:
            raise error(errno.ENOTCONN)
        return self.peer

    # Data

    def send(self, data: Any, flags: int = 0) -> int:
        uses.read(data, program_site())
        peer, content = self.connected_peer(), bytes(data)
        peer.touch()
        if peer.at_end:
            raise error(errno.EBADF if self.is_gone else errno.EPIPE)
        if peer.is_gone:  # TCP accepts one send, which the other side answers with a reset
            was_reset, peer.was_reset = peer.was_reset, True
            if was_reset or self.family == socket.AF_UNIX:
                raise error(errno.EPIPE)
        peer.received += content
        peer.unread_sends += 1
        if len(peer.received) > self.room_at(peer) or peer.unread_sends > MOST_UNREAD_SENDS:
            run.leave_unchecked("socket-buffer", f"the send at {program_site()} could be split or made to wait")
        run.current.spin = None
        peer.changed()
        return len(content)

    def room_at(self, peer: "MemorySocket") -> int:
        sizes = (
            self.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF),
            peer.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF),
        )
        return min([MOST_UNREAD_BYTES, *(size for size in sizes if size and isinstance(size, int))])

    def sendall(self, data: Any, flags: int = 0) -> None:
        self.send(data)

    def sendmsg(self, buffers: Iterable[Any], *rest: Any) -> int:
        return self.send(b"".join(buffers))

    def recv(self, size: int, flags: int = 0) -> bytes:
        self.connected_peer()
        self.await_input()
        while flags & socket.MSG_WAITALL and self.patience is None and len(self.received) < size and not self.at_end:
            self.sleepers.append(sleeper := Sleeper("socket.recv", None))
            sleeper.sleep()
            self.use()
        size = min(size, len(self.received))
        if run.settings.short_reads and size > 1 and not flags & socket.MSG_WAITALL:
            size = choose_part_of(size)
            self.touch()  # the choice has let other tasks step
        data = bytes(self.received[:size])
        if not flags & socket.MSG_PEEK:
            del self.received[:size]
            self.unread_sends = min(self.unread_sends, len(self.received))
        return data

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        view = memoryview(buffer).cast("B")
        data = self.recv(nbytes or len(view), flags)
        uses.change(buffer, program_site())
        view[: len(data)] = data
        return len(data)

    def shutdown(self, how: int) -> None:
        peer = self.connected_peer()
        if how != socket.SHUT_WR:
            self.end_input()
        if how != socket.SHUT_RD:
            peer.end_input()

    def end_input(self) -> None:
        self.touch()
        self.at_end = True
        self.changed()

    def _real_close(self) -> None:
        if not tracing():  # a finalizer, after the run
            return
        self.touch()
        was_gone, self.is_gone = self.is_gone, True
        if not was_gone:
            for other in [self.peer] if self.peer else [waiting.connected_peer() for waiting in self.backlog or ()]:
                other.end_input()

    # Settings

    def fileno(self) -> int:
        return -1 if self.is_gone else self.number

    def settimeout(self, timeout: float | None) -> None:
        self.patience = timeout

    def gettimeout(self) -> float | None:
        return self.patience

    def setblocking(self, blocking: bool) -> None:
        self.patience = None if blocking else 0.0

    def getblocking(self) -> bool:
        return self.patience != 0

    def setsockopt(self, level: int, option: int, value: Any, *length: Any) -> None:
        self.options[level, option] = value

    def getsockopt(self, level: int, option: int, *length: Any) -> Any:
        return self.options.get((level, option), 0)

    def set_inheritable(self, inheritable: bool) -> None:
        pass

    def detach(self) -> int:
        run.give_up("network", "the program hands a socket's descriptor to other code")

    dup = detach  # type: ignore[assignment]


untraced_classes.add(MemorySocket)
models(socket.socket)(lambda site, *arguments, **keywords: MemorySocket(*arguments, **keywords))


@models(socket.socketpair)
def make_pair(site: str, family: int | None = None, type: int = -1, proto: int = 0) -> tuple[socket.socket, ...]:
    one, other = (MemorySocket(family or socket.AF_UNIX, type, proto) for _ in range(2))
    one.peer, other.peer = other, one
    return one, other


real_getaddrinfo = socket.getaddrinfo


@models(real_getaddrinfo)
def look_up(site: str, host: Any, *arguments: Any, **keywords: Any) -> object:
    check_loopback(host.decode() if isinstance(host, bytes) else host)
    return real_getaddrinfo(host, *arguments, **keywords)
