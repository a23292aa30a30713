"""A worker's reply completes a future that `close` has cancelled in the meantime."""

import asyncio


class Connection:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.reply: asyncio.Future[str] = self.loop.create_future()
        self.closed = False

    def read_reply(self) -> None:
        """Runs on a worker thread."""
        if not self.closed:
            self.loop.call_soon_threadsafe(self.deliver, "pong")

    def deliver(self, text: str) -> None:
        self.reply.set_result(text)

    def close(self) -> None:
        self.closed = True
        self.reply.cancel()


async def main() -> None:
    connection = Connection()
    reader = connection.loop.run_in_executor(None, connection.read_reply)
    await asyncio.sleep(0.1)  # the user loses patience
    connection.close()
    await reader


if __name__ == "__main__":
    asyncio.run(main())
