"""Load a particle, run it to the end of the span, and store it."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ddds_cli.jit import inlined, kernel
from ddds_cli.models.network.kernel import memory as m
from ddds_cli.models.network.kernel.agenda import (
    NO_KEY,
    has_room,
    link_before,
    new_item,
    next_due,
    tally_of,
    visit_of,
    wind,
)
from ddds_cli.models.network.kernel.memory import Record, item, number, small, source, station
from ddds_cli.models.network.kernel.moves import (
    NOT_STACKED,
    admit,
    arrive,
    finish,
    give_up,
    leave,
    let_blocked_in,
    send_away,
)
from ddds_cli.models.network.kernel.servers import serve_queue, switch

Table = Any


@small
def _clear(run: Record) -> None:
    run.now, run.signal, run.clocks = run.start, m.RUNNING, 0
    run.top, run.free = run.loose + 1, m.NONE
    for index in range(run.stations):
        here = station(run, index)
        here.servers = here.open = int(number(run, here.at).value)
        here.room = int(number(run, here.at + 1).value)
        here.held = here.working = here.waiting = here.blocked = 0
        here.machine, here.below = m.NONE, NOT_STACKED
    for index in range(run.sources):
        source(run, index).members = 0


@inlined
def _restore(run: Record, old: Record) -> None:
    """Put a stored item into its list, and draw the rest of its activity."""
    job = new_item(run)
    job.since, job.done, job.speed = old.since, old.done, old.speed
    job.place, job.target, job.home, job.group = old.place, old.target, old.home, old.group
    job.overtime, job.state = old.state >> 4, old.state & 15
    head, law = run.loose, m.NONE
    if job.home >= 0:
        source(run, job.home).members += 1
    if job.state == m.AWAY:
        home = source(run, job.home)
        speed, law = number(run, home.at).value, home.gap
        if home.members > number(run, home.at + 1).value:
            leave(run, job)
            return
        if speed != job.speed:
            job.done += (run.now - job.since) * job.speed
            job.since, job.speed = run.now, speed
    elif job.state > m.AWAY:
        here = station(run, job.place)
        here.machine = job.index
        law = here.uptime if job.state == m.UP else m.NONE
        if job.state == m.DOWN:
            here.open, law = 0, here.repair
    elif job.state < m.SERVING:
        station(run, job.place).waiting += 1
        head = visit_of(run, job).queue
        if job.state == m.WAITING and job.home != m.PROBE:
            law = visit_of(run, job).patience
    else:
        here = station(run, job.place)
        job.overtime |= number(run, here.at + 2).value > 0  # a new crew takes over
        here.held += 1 - job.overtime
        head = here.serving
        if job.state == m.SERVING:
            here.working += 1
            law = visit_of(run, job).time
        elif job.state == m.BLOCKED:
            station(run, job.target).blocked += 1
            head = station(run, job.target).entering
    link_before(run, job, item(run, head))
    if law != m.NONE:
        wind(run, job, law)


@inlined
def _put_in(run: Record, here: Record, group: int, home: int) -> None:
    job = new_item(run)
    job.group, job.home = group, home
    admit(run, job, here)


@inlined
def _open(run: Record) -> None:
    """Give an empty particle its machines and first jobs."""
    for index in range(run.stations):
        here = station(run, index)
        if here.uptime != m.NONE and has_room(run, 1):
            machine = new_item(run)
            machine.place, machine.state = index, m.IDLE if here.wears else m.UP
            here.machine = machine.index
            link_before(run, machine, item(run, run.loose))
            if not here.wears:
                wind(run, machine, here.uptime)
        for group in range(run.groups):
            count = int(number(run, m.visit(run, index * run.groups + group).start).value)
            for _ in range(count if has_room(run, count) else 0):
                _put_in(run, here, group, m.NONE)


@inlined
def _catch_up(run: Record) -> None:
    """The numbers of servers, places and members may have changed since the particle last ran."""
    for index in range(run.stations):
        if station(run, index).waiting:
            serve_queue(run, station(run, index))
    for index in range(run.stations):
        if station(run, index).blocked:
            let_blocked_in(run, station(run, index))
    for index in range(run.sources):
        home = source(run, index)
        while home.members < number(run, home.at + 1).value and has_room(run, 1):
            clock = new_item(run)
            clock.home = index
            home.members += 1
            send_away(run, clock, home)


@inlined
def _handle_events(run: Record) -> None:
    events = 0
    while run.clocks and run.signal == m.RUNNING:
        events += 1
        if events > run.most_events:
            run.signal = m.RUNAWAY
        index = next_due(run)
        if index == m.NONE:
            continue
        due = item(run, index)
        run.now, due.key = max(due.ring, run.now), NO_KEY
        if due.state == m.AWAY:
            arrive(run, due, source(run, due.home))
            continue
        here = station(run, due.place)
        if due.state == m.SERVING:
            finish(run, due, here)
        elif due.state == m.WAITING:
            give_up(run, due, here)
        else:
            switch(run, due, here)
            serve_queue(run, here)
        if here.blocked:
            let_blocked_in(run, here)


@inlined
def _store(run: Record, row: int) -> int:
    """Empty every list into the rows of `kept` from this one, in order. Gives the next row."""
    for head in range(run.loose + 1):
        index = item(run, head).after
        while index != head:
            job, new = item(run, index), m.kept(run, row)
            new.since, new.done, new.speed = job.since, job.done, job.speed
            new.place, new.target, new.home, new.group = job.place, job.target, job.home, job.group
            new.state = job.state | job.overtime << 4
            tally_of(run, job, job.state).value += 1
            if job.state == m.WAITING:
                longest = tally_of(run, job, m.LONGEST_WAIT)
                longest.value = max(longest.value, run.end - job.since)
            index, row = job.after, row + 1
        item(run, head).before = item(run, head).after = head
    return row


@inlined
def _run_particle(run: Record, first: int, size: int) -> None:
    _clear(run)
    if has_room(run, size + 1):
        for row in range(first, first + size):
            _restore(run, m.kept(run, row))
    if run.opening:
        _open(run)
    if run.signal == m.RUNNING:
        _catch_up(run)
    if run.probe != m.NONE and has_room(run, 1):
        _put_in(run, station(run, run.probe), run.probe_group, m.PROBE)
    _handle_events(run)


def _entry(version: int) -> Callable[..., tuple[int, int]]:
    def advance_particles(
        runs: Table, stations: Table, sources: Table, visits: Table, numbers: Table, slots: Table,
        items: Table, agenda: Table, tallies: Table, terms: Table, varied: Table, varying: Table,
        seeds: Table, ends: Table, blocks: Table, origins: Table, block: Table, places: Table,
        gauges: Table, first: int, last: int,
    ) -> tuple[int, int]:  # fmt: skip
        """Run particles from `first` until `last` or a signal. Gives the next, and the signal.

        A particle is a column of `origins`: which of `blocks`, the first row, and how many. It is
        stored in `block`, at its column of `places`. Each of `terms` adds a tally to a gauge; the
        last gauge is the time at which a probe began its service.
        """
        run = runs[0]
        run.signal = version  # reading it makes it part of the key of numba's cache
        run.station_rows, run.source_rows = stations.ctypes.data, sources.ctypes.data
        run.visits, run.numbers = visits.ctypes.data, numbers.ctypes.data
        run.items, run.agenda = items.ctypes.data, agenda.ctypes.data
        run.slots, run.tallies, run.capacity = slots.ctypes.data, tallies.ctypes.data, len(items)
        agenda[0], row = 0, 0
        for head in range(run.loose + 1):
            item(run, head).index = item(run, head).before = item(run, head).after = head
        for particle in range(first, last):
            for k in range(len(varied)):
                numbers[varied[k]] = varying[k, particle]
            for k in range(len(tallies)):
                tallies[k] = 0.0
            run.random, run.end = seeds[particle], ends[particle]
            run.kept = blocks[origins[0, particle]]
            _run_particle(run, origins[1, particle], origins[2, particle])
            if run.signal > m.PROBED:
                return particle, run.signal
            if row + run.top - run.loose > len(block):
                return particle, m.BLOCK_FULL
            run.kept, places[1, particle] = block.ctypes.data, row
            row = _store(run, row)
            places[2, particle] = row - places[1, particle]
            for gauge in range(len(gauges) - 1):
                gauges[gauge, particle] = 0.0
            for k in range(len(terms)):
                gauges[terms[k, 0], particle] += tallies[terms[k, 1]]
            gauges[len(gauges) - 1, particle] = run.now if run.signal == m.PROBED else m.NEVER_BEGAN
        return last, m.RUNNING

    return kernel(advance_particles)


# numba notices a change to this file only, and the kernel has parts in its neighbours.
_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
advance_particles = _entry(zlib.crc32(_SOURCES))
