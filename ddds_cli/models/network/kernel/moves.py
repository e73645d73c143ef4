"""How jobs come, move between stations, and go."""

from ddds_cli.jit import inlined
from ddds_cli.models.network.kernel import memory as m
from ddds_cli.models.network.kernel.agenda import (
    NO_KEY,
    discard,
    has_room,
    link_before,
    new_item,
    tally_of,
    unlink,
    visit_of,
    wind,
)
from ddds_cli.models.network.kernel.draws import choose, uniform
from ddds_cli.models.network.kernel.memory import Record, item, number, option, part, small, station
from ddds_cli.models.network.kernel.servers import begin, release, serve_queue, stop_work

NOT_STACKED = -2


@small
def _has_place(here: Record) -> bool:
    return bool(here.held < here.open or here.waiting < here.room)


@part
def _shortest(run: Record, at: int) -> int:
    """Of the listed stations that have a place, one with the fewest jobs beyond its servers."""
    best, least, ties = m.NONE, 4 * m.UNLIMITED, 0
    for position in range(at + 1, at + 1 + int(number(run, at).value)):
        here = station(run, int(number(run, position).value))
        crowd = here.blocked + here.waiting + here.held - here.open
        crowd += 0 if _has_place(here) else 2 * m.UNLIMITED
        ties = 1 if crowd < least else ties + (crowd == least)
        if crowd < least or (crowd == least and uniform(run) * ties < 1):
            best, least = here.index, crowd
    return best


@small
def _target(run: Record, at: int) -> int:
    target = choose(run, at)
    return target if target > m.SHORTEST else _shortest(run, m.SHORTEST - target)


@small
def _balks(run: Record, here: Record) -> bool:
    """`balk` lists chances, each with the length of the queue from which it holds."""
    if here.balk == m.NONE:
        return False
    at, chance = here.balk, 0.0
    while option(run, at).value <= here.waiting:
        at, chance = at + 2, option(run, at).share
    return chance > 0 and uniform(run) < chance


@part
def send_away(run: Record, job: Record, home: Record) -> None:
    """Make the item a clock of this source."""
    job.state, job.place, job.group = m.AWAY, run.stations + home.index, 0
    job.since, job.done, job.speed = run.now, 0.0, number(run, home.at).value
    link_before(run, job, item(run, run.loose))
    wind(run, job, home.gap)


@inlined
def leave(run: Record, job: Record) -> None:
    if job.home >= 0:
        home = m.source(run, job.home)
        if home.members <= number(run, home.at + 1).value:
            send_away(run, job, home)
            return
        home.members -= 1
    discard(run, job)


@part
def admit(run: Record, job: Record, here: Record) -> None:
    """The job, which is in no list, is served or joins the queue."""
    job.place, job.state, job.since, job.done = here.index, m.WAITING, run.now, 0.0
    if here.held < here.open:
        begin(run, job, here)
        return
    stay = visit_of(run, job)
    link_before(run, job, item(run, stay.queue))
    here.waiting += 1
    job.key = NO_KEY
    if stay.patience != m.NONE and job.home != m.PROBE:
        wind(run, job, stay.patience)
    if here.preempts:
        serve_queue(run, here)


@part
def _go(run: Record, job: Record, target: int) -> None:
    """From its place to a station or the exit. Jobs that can be blocked come only when let in."""
    tally_of(run, job, m.TO + target).value += 1
    if target != m.EXIT:
        here = station(run, target)
        let_in = here.blocks and job.place < run.stations
        job.place = target
        tally_of(run, job, m.ARRIVED).value += 1
        refusal = m.NONE
        if here.held >= here.open:
            full = here.waiting >= here.room and not let_in
            refusal = m.LOST if full else m.BALKED if _balks(run, here) else m.NONE
        if refusal == m.NONE:
            admit(run, job, here)
            return
        tally_of(run, job, refusal).value += 1
    leave(run, job)


@part
def let_blocked_in(run: Record, first: Record) -> None:
    """Fill the station's free places with blocked jobs, which frees places upstream in turn."""
    top, first.below = first.index, m.NONE
    while top != m.NONE:
        here = station(run, top)
        if not (here.blocked and _has_place(here)):
            top, here.below = here.below, NOT_STACKED
            continue
        job = item(run, item(run, here.entering).after)
        origin = station(run, job.place)
        unlink(run, job)
        here.blocked -= 1
        release(job, origin)
        serve_queue(run, origin)
        _go(run, job, here.index)
        if origin.below == NOT_STACKED:
            origin.below, top = top, origin.index


@inlined
def finish(run: Record, job: Record, here: Record) -> None:
    tally_of(run, job, m.SERVED).value += 1
    unlink(run, job)
    stop_work(run, here)
    if visit_of(run, job).becomes != m.NONE:
        job.group = choose(run, visit_of(run, job).becomes)
    target = _target(run, visit_of(run, job).next)
    if target != m.EXIT and station(run, target).blocks and target != here.index:
        there = station(run, target)
        if not _has_place(there):
            job.state, job.target = m.BLOCKED, target
            link_before(run, job, item(run, there.entering))
            there.blocked += 1
            return
    release(job, here)
    if here.waiting:
        serve_queue(run, here)
    _go(run, job, target)


@inlined
def give_up(run: Record, job: Record, here: Record) -> None:
    tally_of(run, job, m.GAVE_UP).value += 1
    unlink(run, job)
    here.waiting -= 1
    leave(run, job)


@inlined
def arrive(run: Record, clock: Record, home: Record) -> None:
    """A member of a closed population comes itself; an open source makes new jobs."""
    count = 1
    if home.closed:
        unlink(run, clock)
    else:
        count = choose(run, home.batch)
        clock.since, clock.done = run.now, 0.0
        wind(run, clock, home.gap)
    for _ in range(count if has_room(run, count) else 0):
        job = clock if home.closed else new_item(run)
        job.place, job.group = run.stations + home.index, choose(run, home.groups)
        tally_of(run, job, m.ARRIVED).value += 1
        _go(run, job, _target(run, home.to))
