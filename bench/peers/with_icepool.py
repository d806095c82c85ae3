"""The dice workloads in Icepool. Prints the chance of one total."""

import sys

import icepool

sys.setrecursionlimit(10_000)
name, count, total = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
die = count @ icepool.d6 if name == "dice_sum" else icepool.d10.highest(count, 3)
print(die.probability(total))
