"""A request is queued just after the worker's last look at the queue, so its caller waits for ever.

This is the pattern of omnilib/aiosqlite#80: a connection that one task closes while another still uses it.
"""

import asyncio
import queue
import threading
from collections.abc import Callable
from contextlib import suppress


class Connection:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.requests: queue.SimpleQueue[tuple[asyncio.Future[object], Callable[[], object]]] = queue.SimpleQueue()
        self.running = True
        threading.Thread(target=self.work).start()

    def work(self) -> None:
        while self.running:
            with suppress(queue.Empty):
                reply, function = self.requests.get(timeout=0.1)
                self.loop.call_soon_threadsafe(reply.set_result, function())

    async def execute(self, function: Callable[[], object]) -> object:
        reply = self.loop.create_future()
        self.requests.put((reply, function))
        return await reply

    async def close(self) -> None:
        await self.execute(lambda: "closed")
        self.running = False


async def query(connection: Connection) -> None:
    with suppress(ConnectionError):
        await connection.execute(lambda: "a row")


async def main() -> None:
    connection = Connection()
    await asyncio.gather(connection.close(), query(connection))


if __name__ == "__main__":
    asyncio.run(main())
