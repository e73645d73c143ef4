"""An exact step of many M/M/c/K queues at once.

Rates are constant within a step, so the step is a Poisson((λ + cμ) span) number of ticks, each an
arrival attempt with probability λ / (λ + cμ) and otherwise a departure attempt at one of the c
servers (uniformisation). That walk needs no branch and no logarithm. Particles go through it in
blocks of LANES, each lane with a xoshiro128+ generator (Blackman and Vigna 2021) of its own, and
the compiler turns every loop over lanes into vector instructions.

To keep it so: all 32-bit lanes live in one array, at fixed offsets, which shows the compiler that
they do not overlap; every result is cast back to 32 bits, since numba would widen it; and exp, log
and sine are polynomials, since a library call is not vectorised. That also makes the results the
same on every CPU.
"""

from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from ddds_cli.arrays import Floats
from ddds_cli.jit import inlined, kernel

Counts = NDArray[int32]

LANES = 64
S0, S1, S2, S3, TICKS, LENGTH, ADMITTED, ARRIVAL_SHARE, SERVER_SHARE, WORDS = range(
    0, 10 * LANES, LANES
)
MEAN, TERM, REST, REALS = range(0, 4 * LANES, LANES)

# A longer step is cut into pieces, so that exp(-mean) stays accurate and far from underflow.
MAX_MEAN_TICKS = 256.0
SHARE_SCALE = 2.0**30


@kernel
def advance_queues(
    arrival_rate: Floats,
    service_rate: Floats,
    length: Counts,
    span: float,
    capacity: int,
    servers: int,
    seed: int,
) -> tuple[Counts, Counts, Counts]:
    """The new lengths, the admitted arrivals and the departures after `span`."""
    count = len(length)
    new_length, arrivals = np.empty(count, int32), np.empty(count, int32)
    words, reals = _seeded_lanes(seed), np.zeros(REALS)
    for first in range(0, count, LANES):
        used = min(LANES, count - first)
        block = slice(first, first + used)
        _load(words, reals, arrival_rate[block], service_rate[block], length[block], servers, span)
        pieces = _cut_into_pieces(reals)
        for _ in range(pieces):
            _walk(words, _draw_ticks(words, reals), int32(capacity), int32(servers))
        for lane in range(used):
            new_length[first + lane] = words[LENGTH + lane]
            arrivals[first + lane] = words[ADMITTED + lane]
    return new_length, arrivals, length + arrivals - new_length


@kernel
def _load(
    words: Counts,
    reals: Floats,
    arrival_rate: Floats,
    service_rate: Floats,
    length: Counts,
    servers: int,
    span: float,
) -> None:
    for lane in range(LANES):
        reals[MEAN + lane] = 0.0
        words[ADMITTED + lane] = 0
    for lane in range(len(length)):
        tick_rate = arrival_rate[lane] + servers * service_rate[lane]
        scale = SHARE_SCALE / max(tick_rate, 1e-200)
        reals[MEAN + lane] = tick_rate * span
        words[LENGTH + lane] = length[lane]
        words[ARRIVAL_SHARE + lane] = int32(arrival_rate[lane] * scale + 0.5)
        words[SERVER_SHARE + lane] = int32(service_rate[lane] * scale + 0.5)


@kernel
def _cut_into_pieces(reals: Floats) -> int:
    most = int32(0)
    for lane in range(LANES):
        most = max(most, int32(reals[MEAN + lane] * (1 / MAX_MEAN_TICKS)))
    pieces = 1 + int(most)
    if pieces > 1:
        for lane in range(LANES):
            reals[MEAN + lane] /= pieces
    return pieces


@kernel
def _draw_ticks(words: Counts, reals: Floats) -> int:
    """Poisson counts by inversion: take terms off a uniform until it is spent. Gives a bound."""
    for lane in range(LANES):
        reals[TERM + lane] = _exp_of_minus(reals[MEAN + lane])
        reals[REST + lane] = (_next(words, lane) + 0.5) * 2.0**-32
        words[TICKS + lane] = 0
    bound, unfinished = 0, 1
    while unfinished:
        unfinished = 0
        inverses = (1 / (bound + 1), 1 / (bound + 2), 1 / (bound + 3), 1 / (bound + 4))
        for lane in range(LANES):
            mean, term, rest = reals[MEAN + lane], reals[TERM + lane], reals[REST + lane]
            ticks = words[TICKS + lane]
            for k in range(4):
                rest -= term
                ticks = int32(ticks + (rest > 0))
                term *= mean * inverses[k]
            reals[TERM + lane], reals[REST + lane], words[TICKS + lane] = term, rest, ticks
            unfinished |= rest > 0
        bound += 4
    return bound


@kernel
def _walk(words: Counts, bound: int, capacity: Any, servers: Any) -> None:
    for first_tick in range(0, bound, 4):
        for lane in range(LANES):
            length, admitted = words[LENGTH + lane], words[ADMITTED + lane]
            arrival_share, server_share = words[ARRIVAL_SHARE + lane], words[SERVER_SHARE + lane]
            ticks_left = int32(words[TICKS + lane] - first_tick)
            for tick in range(4):
                draw = int32(_next(words, lane) >> 2)
                live = int32(tick) < ticks_left
                busy_share = int32(min(length, servers) * server_share)
                arrives = live & (draw < arrival_share) & (length < capacity)
                # Unsigned, a draw below the arrival share wraps round to a huge number.
                departs = live & (uint32(draw - arrival_share) < uint32(busy_share))
                length = int32(length + int32(arrives) - int32(departs))
                admitted = int32(admitted + int32(arrives))
            words[LENGTH + lane], words[ADMITTED + lane] = length, admitted


@kernel
def add_system_noise(
    arrival_rate: Floats,
    service_rate: Floats,
    length: Counts,
    rate_level: float,
    length_level: float,
    scales_variance: bool,
    max_rate: float,
    capacity: int,
    seed: int,
) -> None:
    """In place. Rates are clipped to [0, max_rate]; lengths are rounded, and clipped too."""
    count = len(length)
    normals = standard_normals(3 * count, seed)
    for rate, noise in ((arrival_rate, normals[:count]), (service_rate, normals[count:])):
        for i in range(count):
            noisy = rate[i] + noise[i] * _deviation(rate[i] * rate_level, scales_variance)
            rate[i] = min(max(noisy, 0.0), max_rate)
    noise = normals[2 * count :]
    for i in range(count):
        noisy = length[i] + noise[i] * _deviation(length[i] * length_level, scales_variance)
        length[i] = int32(min(max(noisy, 0.0), capacity) + 0.5)


@inlined
def _deviation(scaled_value: float, is_variance: bool) -> Any:
    return np.sqrt(float32(scaled_value)) if is_variance else float32(scaled_value)


@kernel
def standard_normals(count: int, seed: int) -> NDArray[float32]:
    """Normal numbers by the Box-Muller transform, accurate to single precision."""
    words = _seeded_lanes(seed)
    normals = np.empty(-(-count // (2 * LANES)) * 2 * LANES, float32)
    for first in range(0, count, 2 * LANES):
        block = normals[first : first + 2 * LANES]
        for lane in range(LANES):
            uniform = (float32(int32(_next(words, lane) >> 1)) + float32(0.5)) * float32(2.0**-31)
            radius = np.sqrt(float32(-2) * _log(uniform))
            sine, cosine = _sine_and_cosine(float32(int32(_next(words, lane))) * float32(2.0**-31))
            block[lane], block[LANES + lane] = radius * sine, radius * cosine
    return normals[:count]


@kernel
def _seeded_lanes(seed: int) -> Counts:
    """The block of 32-bit lanes, its generators filled by splitmix64."""
    words = np.zeros(WORDS, int32)
    for word in range(S3 + LANES):
        mixed = uint64(seed) + uint64(word + 1) * uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> uint64(27))) * uint64(0x94D049BB133111EB)
        words[word] = int32(mixed >> uint64(32))
    return words


@inlined
def _next(words: Counts, lane: int) -> Any:
    s0, s1 = uint32(words[S0 + lane]), uint32(words[S1 + lane])
    s2, s3 = uint32(words[S2 + lane]), uint32(words[S3 + lane])
    mixed2, mixed3 = uint32(s2 ^ s0), uint32(s3 ^ s1)
    words[S0 + lane] = s0 ^ mixed3
    words[S1 + lane] = s1 ^ mixed2
    words[S2 + lane] = mixed2 ^ uint32(s1 << uint32(9))
    words[S3 + lane] = uint32(mixed3 << uint32(11)) | uint32(mixed3 >> uint32(21))
    return uint32(s0 + s3)


@inlined
def _exp_of_minus(mean: float) -> float:
    """exp(-mean) to 12 digits up to MAX_MEAN_TICKS: a Taylor series for its 1024th root."""
    x = mean * (-1 / 1024)
    result = 1.0
    for order in range(12, 0, -1):
        result = 1.0 + result * (x * (1 / order))
    for _ in range(10):
        result *= result
    return result


@inlined
def _log(value: Any) -> Any:
    """log(2^e m) = e log 2 + 2 atanh((m - 1) / (m + 1)), with m between √½ and √2."""
    bits = float32(value).view(int32)
    exponent = int32(int32(bits - 0x3F3504F3) >> 23)
    mantissa = int32(bits - (exponent << 23)).view(float32)
    ratio = (mantissa - float32(1)) / (mantissa + float32(1))
    series = float32(0)
    for order in range(9, 0, -2):
        series = series * (ratio * ratio) + float32(2 / order)
    return float32(exponent) * float32(0.6931471805599453) + ratio * series


@inlined
def _sine_and_cosine(half_turns: Any) -> tuple[Any, Any]:
    """Of π times a number in [-1, 1]: Taylor series for half the angle, which is then doubled."""
    half = half_turns * float32(np.pi / 2)
    square = half * half
    sine = cosine = float32(1)
    for order in range(12, 0, -2):
        sine = float32(1) - sine * square * float32(1 / (order * (order + 1)))
        cosine = float32(1) - cosine * square * float32(1 / (order * (order - 1)))
    sine *= half
    return float32(2) * sine * cosine, cosine * cosine - sine * sine
