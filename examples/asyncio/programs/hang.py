"""A reader misses its wake-up if the configuration arrives while it is logging that it will wait."""

import asyncio


class Config:
    def __init__(self) -> None:
        self.text: str | None = None
        self.changed = asyncio.Event()

    async def load(self) -> None:
        self.text = await asyncio.sleep(0.1, "port = 80")  # from a distant server
        self.changed.set()  # wakes those who wait now
        self.changed.clear()

    async def get(self) -> str | None:
        if self.text is None:
            await asyncio.to_thread(print, "waiting for the configuration")
            await self.changed.wait()
        return self.text


async def main() -> None:
    config = Config()
    loading = asyncio.create_task(config.load())
    print(await config.get())
    await loading


if __name__ == "__main__":
    asyncio.run(main())
