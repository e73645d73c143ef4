"""What happens within a station: service begins and stops, and machines break."""

from ddds_cli.jit import inlined
from ddds_cli.models.network.kernel import memory as m
from ddds_cli.models.network.kernel.agenda import (
    link_before,
    suspend,
    tally_of,
    unlink,
    visit_of,
    wind,
)
from ddds_cli.models.network.kernel.memory import Record, item, part, small


@inlined
def work_on(run: Record, job: Record, here: Record) -> None:
    job.state, job.since = m.SERVING, run.now
    wind(run, job, visit_of(run, job).time)
    here.working += 1
    if here.wears and item(run, here.machine).state == m.IDLE:
        machine = item(run, here.machine)
        machine.state, machine.since = m.UP, run.now
        wind(run, machine, here.uptime)


@small
def stop_work(run: Record, here: Record) -> None:
    here.working -= 1
    if here.wears and here.working == 0 and item(run, here.machine).state == m.UP:
        machine = item(run, here.machine)
        suspend(run, machine)
        machine.state = m.IDLE


@small
def release(job: Record, here: Record) -> None:
    """A server that works overtime goes home, and frees no place."""
    here.held -= 1 - job.overtime
    job.overtime = 0


@part
def begin(run: Record, job: Record, here: Record) -> None:
    """Give a server to a job that is in no list."""
    if job.state == m.WAITING:
        tally_of(run, job, m.STARTED).value += 1
        tally_of(run, job, m.LAST_WAIT).value = 1 + (run.now - job.since)  # 0 says that none began
        if job.home == m.PROBE:
            run.signal = m.PROBED
    here.held += 1
    link_before(run, job, item(run, here.serving))
    work_on(run, job, here)


@small
def _first_waiting(run: Record, here: Record) -> Record:
    queue = here.queues
    while item(run, queue).after == queue:
        queue += 1
    return item(run, item(run, queue).after)


@part
def _interrupt_one(run: Record, here: Record) -> bool:
    """If a job that waits outranks one in service, take the server of the last of the lowest."""
    worst, victim = visit_of(run, _first_waiting(run, here)).rank, m.NONE
    index = item(run, here.serving).before
    while index != here.serving and worst < run.ranks - 1:
        job = item(run, index)
        if visit_of(run, job).rank > worst and not job.overtime:
            worst, victim = visit_of(run, job).rank, index
        index = job.before
    if victim == m.NONE:
        return False
    job = item(run, victim)
    suspend(run, job)
    job.state, job.done = m.INTERRUPTED, job.done if here.preempts == m.RESUME else 0.0
    unlink(run, job)
    link_before(run, job, item(run, item(run, visit_of(run, job).queue).after))
    stop_work(run, here)
    here.held -= 1
    here.waiting += 1
    return True


@part
def serve_queue(run: Record, here: Record) -> None:
    while here.waiting and here.open and here.held <= here.open:
        if here.held == here.open and not (here.preempts and _interrupt_one(run, here)):
            return
        job = _first_waiting(run, here)
        unlink(run, job)
        here.waiting -= 1
        begin(run, job, here)


@inlined
def switch(run: Record, machine: Record, here: Record) -> None:
    """The station breaks down, or is repaired. Work in hand goes on where it stopped."""
    breaks = machine.state == m.UP
    machine.since, machine.done = run.now, 0.0
    machine.state = m.DOWN if breaks else m.IDLE if here.wears else m.UP
    if machine.state != m.IDLE:
        wind(run, machine, here.repair if breaks else here.uptime)
    tally_of(run, machine, m.BROKE).value += breaks
    here.open, here.working = 0 if breaks else here.servers, 0
    index = item(run, here.serving).after
    while index != here.serving:
        job = item(run, index)
        if breaks:
            suspend(run, job)
            job.state = m.PAUSED
        else:
            work_on(run, job, here)
        index = job.after
