"""The timeout ends only the wait. The second attempt waits for the same worker."""

import asyncio


class JobStore:
    def __init__(self) -> None:
        self.job: str | None = "send the invoice"

    def take(self) -> str | None:
        """Runs on a worker thread."""
        job, self.job = self.job, None
        return job


async def next_job(store: JobStore) -> str | None:
    taking = asyncio.get_running_loop().run_in_executor(None, store.take)
    try:
        async with asyncio.timeout(5):
            return await asyncio.shield(taking)
    except TimeoutError:
        print("the store is slow; still waiting")
        return await taking


async def main() -> None:
    assert await next_job(JobStore()) is not None, "the job was lost"


if __name__ == "__main__":
    asyncio.run(main())
