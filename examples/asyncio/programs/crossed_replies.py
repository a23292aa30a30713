"""Two callers share a connection and trust that the replies come back in the order of the requests."""

import asyncio


async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    async def answer(request: bytes) -> None:
        writer.write(await asyncio.to_thread(request.upper))

    answers = [asyncio.create_task(answer(request)) async for request in reader]
    await asyncio.gather(*answers)
    writer.close()


class Client:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer
        self.turn = asyncio.Lock()

    async def shout(self, word: bytes) -> bytes:
        self.writer.write(word + b"\n")
        async with self.turn:
            return (await self.reader.readline()).strip()


async def main() -> None:
    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    client = Client(*await asyncio.open_connection(*server.sockets[0].getsockname()))
    replies = await asyncio.gather(client.shout(b"left"), client.shout(b"right"))
    assert list(replies) == [b"LEFT", b"RIGHT"], "a caller got the other's reply"
    client.writer.close()
    server.close()


if __name__ == "__main__":
    asyncio.run(main())
