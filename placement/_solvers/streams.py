"""Random numbers (SplitMix64) whose state is passed in, so that threads cannot change a result.

Every draw changes its stream, so a stream belongs to one search on one thread.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from models._compiling import helper
from models._records import Floats, Indices

Stream: TypeAlias = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)


@helper
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def new_stream(seed: int, key: int) -> Stream:
    stream = np.empty(1, np.uint64)
    stream[0] = _mix(_mix(np.uint64(seed) + _STEP) + np.uint64(key))
    return stream


@helper
def _share_of(state: np.uint64) -> float:
    return float(np.int64(_mix(state) >> np.uint64(11))) * 2.0**-53


@helper
def uniform(stream: Stream) -> float:
    stream[0] += _STEP
    return _share_of(stream[0])


@helper
def fill_uniform(draws: Floats, stream: Stream) -> None:
    """Fill `draws` as that many calls of `uniform` would, but several at a time."""
    state = stream[0]
    for i in range(len(draws)):
        state += _STEP
        draws[i] = _share_of(state)
    stream[0] = state


@helper
def below(stream: Stream, count: int) -> int:
    """Draw an integer from 0 to `count - 1`."""
    return int(uniform(stream) * count)


@helper
def normal(stream: Stream) -> float:
    """Draw from the standard normal distribution, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
    return radius * math.cos(2 * math.pi * uniform(stream))


@helper
def shuffle(values: Indices, stream: Stream) -> None:
    for i in range(len(values) - 1, 0, -1):
        j = below(stream, i + 1)
        values[i], values[j] = values[j], values[i]


@helper
def spin(weights: Floats, stream: Stream) -> int:
    """Draw a position, with chances in proportion to the weights (a roulette wheel)."""
    total = 0.0
    for weight in weights:
        total += weight
    left = total * uniform(stream)
    for position, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return position
    return below(stream, len(weights))
