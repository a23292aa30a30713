"""The programs of benches/programs that are timed, and how many executions each tool must count."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial
from pathlib import Path

SOURCES = Path(__file__).resolve().parent.parent / "programs"


def partial_matchings(n: int) -> int:
    return sum(comb(n, k) ** 2 * factorial(k) for k in range(n + 1))


def two_step_orders(n: int) -> int:
    return factorial(2 * n) >> n


def ping_pong(n: int) -> int:
    return {2: 3, 3: 13, 4: 70, 5: 446, 6: 3276, 7: 27252}[n]


@dataclass(frozen=True)
class Family:
    full_size: int
    classes: Callable[[int], int]
    classes_with_locks: Callable[[int], int]  # a mutex also orders messages that do not conflict
    messages_branch: bool  # only then may wakeup-tree run a class twice


FAMILIES = {
    "writers": Family(8, factorial, factorial, messages_branch=False),
    "posters": Family(5, two_step_orders, two_step_orders, messages_branch=False),
    "buyers": Family(8, factorial, factorial, messages_branch=True),
    "ping-pong": Family(7, ping_pong, ping_pong, messages_branch=True),
    "consensus": Family(3, lambda n: {2: 4, 3: 125}[n], lambda n: factorial(n) ** n, messages_branch=True),
    "prolific": Family(9, lambda n: (1 << n) - 2, factorial, messages_branch=True),
    "sparse-mat": Family(6, partial_matchings, lambda n: factorial(n) * partial_matchings(n), messages_branch=False),
}


@dataclass(frozen=True)
class Program:
    name: str
    size: int
    private_accesses: int = 0

    def __str__(self) -> str:
        return f"{self.name}({self.size})"

    @staticmethod
    def shrunk(name: str, by: int) -> "Program":
        return Program(name, max(2, FAMILIES[name].full_size - by))

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def classes(self) -> int:
        return self.family.classes(self.size)

    @property
    def stem(self) -> str:
        return f"{self.name}-{self.size}-{self.private_accesses}"

    @property
    def compiler_arguments(self) -> list[str]:
        private = [f"-DPRIVATE={self.private_accesses}"] if self.private_accesses else []
        return [f"-DN={self.size}", *private, str(SOURCES / f"{self.name}.c")]
