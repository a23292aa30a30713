"""A closed connection refuses new requests, and its worker answers all that were queued before it leaves."""

import asyncio
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

Request = tuple[asyncio.Future[object], Callable[[], object]]


class Connection:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self.running = True
        threading.Thread(target=self.work).start()

    def work(self) -> None:
        while request := self.requests.get():
            reply, function = request
            self.loop.call_soon_threadsafe(reply.set_result, function())

    async def execute(self, function: Callable[[], object]) -> object:
        if not self.running:
            raise ConnectionError("the connection is closed")
        reply = self.loop.create_future()
        self.requests.put((reply, function))
        return await reply

    async def close(self) -> None:
        await self.execute(lambda: "closed")
        self.running = False
        self.requests.put(None)


async def query(connection: Connection) -> None:
    with suppress(ConnectionError):
        await connection.execute(lambda: "a row")


async def main() -> None:
    connection = Connection()
    await asyncio.gather(connection.close(), query(connection))


if __name__ == "__main__":
    asyncio.run(main())
