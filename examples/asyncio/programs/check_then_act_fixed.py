"""A lock keeps the check and the act together across the `await`."""

import asyncio


def write_ledger(amount: int) -> None:
    print("withdrew", amount)


class Account:
    def __init__(self, balance: int) -> None:
        self.balance = balance
        self.lock = asyncio.Lock()

    async def withdraw(self, amount: int) -> None:
        async with self.lock:
            if self.balance >= amount:
                await asyncio.to_thread(write_ledger, amount)
                self.balance -= amount


async def main() -> None:
    account = Account(100)
    first = asyncio.create_task(account.withdraw(70))
    await asyncio.sleep(0.1)  # usually long enough for the ledger
    await account.withdraw(60)
    await first
    assert account.balance >= 0, "the account is overdrawn"


if __name__ == "__main__":
    asyncio.run(main())
