"""A timeout cancels the wait but not the worker, so the job that the worker takes is lost."""

import asyncio


class JobStore:
    def __init__(self) -> None:
        self.job: str | None = "send the invoice"

    def take(self) -> str | None:
        """Runs on a worker thread."""
        job, self.job = self.job, None
        return job


async def next_job(store: JobStore) -> str | None:
    try:
        async with asyncio.timeout(5):
            return await asyncio.to_thread(store.take)
    except TimeoutError:
        print("the store is slow; trying again")
        return await asyncio.to_thread(store.take)


async def main() -> None:
    assert await next_job(JobStore()) is not None, "the job was lost"


if __name__ == "__main__":
    asyncio.run(main())
