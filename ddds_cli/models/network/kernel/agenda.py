"""The items of the workspace: the lists that they stand in, and the clocks that they wind.

Every item is in one circular list, whose head is itself an item. The agenda is a binary heap of
keys, each one integer: the time in the upper bits, then a bit that puts ends of service before all
else at the same moment, then the item. A clock that rings after the span's end never enters it,
and one that is cancelled stays in it, but no longer matches its item.
"""

from math import inf

from numpy import float64, int64, uint64

from ddds_cli.models.network.kernel import memory as m
from ddds_cli.models.network.kernel.draws import length
from ddds_cli.models.network.kernel.memory import Record, entry, item, part, slot, small, tally

INDEX_BITS = 20
MOST_ITEMS = 2**INDEX_BITS
_LATE, _INDEX = uint64(MOST_ITEMS), uint64(MOST_ITEMS - 1)
_TIME = ~(_LATE | _INDEX)
NO_KEY = ~uint64(0)


@small
def new_item(run: Record) -> Record:
    """The caller has made sure, with `has_room`, that there is one."""
    if run.free == m.NONE:
        index = run.top
        run.top += 1
    else:
        index = run.free
        run.free = item(run, index).after
    fresh = item(run, index)
    fresh.index, fresh.key, fresh.since, fresh.done, fresh.speed = index, NO_KEY, run.now, 0.0, 0.0
    fresh.home, fresh.target, fresh.group, fresh.overtime = m.NONE, 0, 0, 0
    return fresh


@small
def has_room(run: Record, count: int) -> bool:
    if run.top + count > run.capacity:
        run.signal = m.WORKSPACE_FULL
    return bool(run.signal != m.WORKSPACE_FULL)


@small
def discard(run: Record, job: Record) -> None:
    job.after, job.key, run.free = run.free, NO_KEY, job.index


@small
def link_before(run: Record, job: Record, follower: Record) -> None:
    """Before a list's head is the list's end."""
    job.before, job.after = follower.before, follower.index
    item(run, follower.before).after = job.index
    follower.before = job.index


@small
def unlink(run: Record, job: Record) -> None:
    item(run, job.before).after = job.after
    item(run, job.after).before = job.before


@small
def visit_of(run: Record, job: Record) -> Record:
    return m.visit(run, job.place * run.groups + job.group)


@small
def tally_of(run: Record, job: Record, kind: int) -> Record:
    return tally(run, slot(run, visit_of(run, job).slots + kind).index)


@part
def wind(run: Record, job: Record, law: int) -> None:
    """Draw when the item's activity will end, given the work that it has had."""
    if job.state != m.AWAY:
        ring = job.since + (length(run, law, job.done + (run.now - job.since)) - job.done)
    elif job.speed > 0:
        age = job.done + (run.now - job.since) * job.speed
        ring = job.since + (length(run, law, age) - job.done) / job.speed
    else:
        ring = inf
    job.key = NO_KEY
    if not ring <= run.end:
        return
    if run.clocks + 2 >= run.capacity:
        run.signal = m.WORKSPACE_FULL
        return
    job.ring = max(ring, run.now)
    # Floats of one sign sort like their bits. Half the dropped bits are added, to round.
    key = (float64(job.ring - run.start).view(uint64) + _LATE) & _TIME | uint64(job.index)
    job.key = key = key if job.state == m.SERVING else key | _LATE
    run.clocks += 1
    hole = run.clocks  # the heap counts from 1, below a key of 0
    while entry(run, hole >> 1).key > key:
        entry(run, hole).key = entry(run, hole >> 1).key
        hole >>= 1
    entry(run, hole).key = key


@small
def next_due(run: Record) -> int:
    """Take the first clock off the agenda. Gives its item, or NONE if it was cancelled."""
    first, last = entry(run, 1).key, entry(run, run.clocks).key
    entry(run, run.clocks).key = NO_KEY
    run.clocks -= 1
    hole, count = 1, run.clocks
    while 2 * hole <= count:
        child = 2 * hole + (entry(run, 2 * hole + 1).key < entry(run, 2 * hole).key)
        if entry(run, child).key >= last:
            break
        entry(run, hole).key = entry(run, child).key
        hole = child
    entry(run, hole).key = last
    index = int(int64(first & _INDEX))
    return index if item(run, index).key == first else m.NONE


@small
def suspend(run: Record, job: Record) -> None:
    """Stop its clock, and keep the work done so far."""
    job.done, job.since, job.key = job.done + (run.now - job.since), run.now, NO_KEY
