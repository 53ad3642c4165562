"""Random numbers, by xorshift, from a state that the caller holds."""

import numpy as np

from pitwise_solver.kernel import inline
from pitwise_solver.stages.annealing.layout import Words


@inline
def uniform(random: Words) -> float:
    x = random[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    random[0] = x
    return float(((x >> np.uint64(11)) + 0.5) * 2.0**-53)


@inline
def integer_below(random: Words, count: int) -> int:
    return min(int(uniform(random) * count), count - 1)
