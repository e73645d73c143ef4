"""Sorting a cloud by each variable, which would otherwise be the dearest part of a step."""

from typing import Any

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from ddds_cli.arrays import Floats
from ddds_cli.jit import inlined, kernel

Order = NDArray[uint32]


def sort_order(samples: Floats) -> Order:
    """Per row, the indices that sort it. Equal values keep their order."""
    order, succeeded = _radix_order(samples)
    return order if succeeded else np.argsort(samples, kind="stable").astype(uint32)


@kernel
def _radix_order(samples: Floats) -> tuple[Order, bool]:
    """The order, and whether it is complete.

    Two passes of a radix sort order the particles by which of 65,536 (or, for many particles, 4
    million) equal stretches of the range they lie in. An insertion sort settles the few that share
    a stretch. It gives up if an outlier has crowded many into one, or if a value is not finite.
    """
    rows, count = samples.shape
    bits = uint32(8 if count <= 5000 else 11)
    digits, mask = 1 << bits, uint32((1 << bits) - 1)
    order, halfway = np.empty((rows, count), uint32), np.empty(count, uint32)
    keys, starts = np.empty(count, uint32), np.empty((2, digits), uint32)
    for row in range(rows):
        values, result = samples[row], order[row]
        least, most = _finite_range(values)
        if not most - least < np.inf:
            return order, False
        scale = (digits * digits - 1) / max(most - least, 1e-300)
        for i in range(count):
            keys[i] = np.int32((values[i] - least) * scale)
        starts[:] = 0
        for key in keys:
            starts[0, key & mask] += 1
            starts[1, key >> bits] += 1
        low_total = high_total = 0
        for digit in range(digits):
            starts[0, digit], low_total = low_total, low_total + starts[0, digit]
            starts[1, digit], high_total = high_total, high_total + starts[1, digit]
        for i in range(count):
            digit = keys[i] & mask
            slot = starts[0, digit]
            halfway[slot], starts[0, digit] = i, slot + 1
        for particle in halfway:
            digit = keys[particle] >> bits
            slot = starts[1, digit]
            result[slot], starts[1, digit] = particle, slot + 1
        if not _settle(values, result):
            return order, False
    return order, True


@kernel
def _finite_range(values: Floats) -> tuple[float, float]:
    """The least and greatest value; not finite if any value is not."""
    # As integers that sort like the floats, since the compiler vectorises only integer extremes.
    bits = values.view(np.int64)
    least = most = _flip_negative(bits[0])
    for i in range(len(bits)):
        least, most = min(least, _flip_negative(bits[i])), max(most, _flip_negative(bits[i]))
    return _flip_negative(least).view(np.float64), _flip_negative(most).view(np.float64)


@inlined
def _flip_negative(bits: Any) -> Any:
    return np.int64(bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF))


@kernel
def _settle(values: Floats, order: Order) -> bool:
    moves_left, greatest = 16 * len(order), -np.inf
    for rank in range(len(order)):
        particle = order[rank]
        value = values[particle]
        if value >= greatest:
            greatest = value
            continue
        slot = rank
        while slot > 0 and values[order[slot - 1]] > value:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = particle
        moves_left -= rank - slot
        if moves_left < 0:
            return False
    return True
