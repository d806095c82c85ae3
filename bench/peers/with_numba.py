"""The sampling workloads in Numba. Prints the mean, and the CPU seconds of the loop alone."""

import sys
import time
from collections.abc import Callable
from random import randint, random, seed

from numba import njit

Workload = Callable[[], int]


@njit
def walk() -> int:
    at = 0
    for _ in range(1000):
        at += 1 if random() < 0.5 else -1
    return at


@njit
def ruin() -> int:
    purse = 10
    while purse != 0 and purse != 20:
        purse += 1 if random() < 0.49 else -1
    return int(purse == 20)


@njit
def craps() -> int:
    point = randint(1, 6) + randint(1, 6)
    if point == 7 or point == 11:
        return 1
    if point == 2 or point == 3 or point == 12:
        return 0
    while True:
        roll = randint(1, 6) + randint(1, 6)
        if roll == point or roll == 7:
            return int(roll == point)


@njit
def birthday() -> int:
    days = [randint(1, 365) for _ in range(23)]
    for first in range(23):
        for second in range(first + 1, 23):
            if days[first] == days[second]:
                return 1
    return 0


@njit("int64()")
def height() -> int:
    # Numba has no recursive data, so this finds the height without building the tree.
    return 0 if random() < 0.6 else 1 + max(height(), height())


@njit
def burglary() -> int:
    burgled, quake = random() < 0.001, random() < 0.002
    alarm = random() < ((0.95 if quake else 0.94) if burgled else (0.29 if quake else 0.001))
    return 2 * int(random() < (0.9 if alarm else 0.05)) + int(random() < (0.7 if alarm else 0.01))


@njit
def pi() -> int:
    x, y = random(), random()
    return int(x * x + y * y < 1)


def main() -> None:
    name, samples = sys.argv[1], int(sys.argv[2])
    workload: Workload = globals()["height" if name == "tree" else name]

    @njit
    def mean(count: int) -> float:
        seed(1)
        total = 0
        for _ in range(count):
            total += workload()
        return total / count

    mean(1)
    started = time.process_time()
    print(mean(samples), time.process_time() - started)


main()
