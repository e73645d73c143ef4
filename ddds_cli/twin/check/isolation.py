"""Running trials of a user's code in a child process, which may crash or never end.

A sweep records such a run as a failure and goes on, so its check must survive one too. The child
reports where it is several times a second. That gives the line of an endless loop, and shows a
SimPy or salabim clock that stands still.
"""

import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Collection
from multiprocessing.connection import Connection
from types import FrameType
from typing import NamedTuple

from ddds_cli.errors import InputError, Place
from ddds_cli.places import users_place

PATIENCE_SECONDS = 20.0  # not counting imports and compilation
MOST_SECONDS = 300.0
PULSE_SECONDS = 0.05
STILL_SECONDS = 3.0  # of CPU time
_SLOW_START = ("numba.", "llvmlite.", "importlib.")
_SIMULATORS = ("simpy", "salabim")

Outcome = str | None  # why the trials were not finished


class _Pulse(NamedTuple):
    place: Place | None  # the user's innermost line
    depth: int  # how many of the user's functions are under way
    starting: bool
    clock: tuple[int, float] | None  # a simulator's identity and time
    cpu_seconds: float


def isolated(trials: Callable[[], Outcome], packages: Collection[str]) -> Outcome:
    """Elsewhere than on Linux a fork is not safe, and the trials run in this process."""
    if sys.platform != "linux":
        return trials()
    reader, writer = multiprocessing.Pipe(duplex=False)
    sys.stdout.flush()
    sys.stderr.flush()
    with warnings.catch_warnings(action="ignore"):  # about threads; a stuck child is given up on
        child = os.fork()
    if not child:
        try:
            reader.close()
            _run_child(trials, packages, writer)
        finally:
            os._exit(0)
    writer.close()
    try:
        with reader:
            return _watch(reader)
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _run_child(
    trials: Callable[[], Outcome], packages: Collection[str], writer: Connection
) -> None:
    quiet = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(quiet, descriptor)
    # With the parent gone the pulse cannot be sent, and that ends the child.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGALRM, lambda _, frame: writer.send(_pulse(frame, packages)))
    signal.setitimer(signal.ITIMER_REAL, PULSE_SECONDS, PULSE_SECONDS)
    outcome: Outcome | InputError
    try:
        outcome = trials()
    except InputError as error:
        outcome = InputError(error.cause, error.remedy, error.place)
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    writer.send(outcome)


def _pulse(frame: FrameType | None, packages: Collection[str]) -> _Pulse:
    places, starting, clock = [], False, None
    while frame:
        module = str(frame.f_globals.get("__name__"))
        if place := users_place(frame, frame.f_lineno or 1, packages):
            places.append(place)
        starting |= module.startswith(_SLOW_START)
        if module.startswith(_SIMULATORS) and frame.f_code.co_name == "run":
            simulator = frame.f_locals.get("self")
            clock = id(simulator), float(getattr(simulator, "_now", time.monotonic()))
        frame = frame.f_back
    return _Pulse(next(iter(places), None), len(places), starting, clock, time.process_time())


def _watch(reader: Connection) -> Outcome:
    started = last = time.monotonic()
    since = deepest = _Pulse(None, 0, False, None, 0.0)
    spent = 0.0
    while spent < PATIENCE_SECONDS and last - started < MOST_SECONDS:
        try:
            if not reader.poll(PATIENCE_SECONDS * (3 if since.starting else 1)):
                break
            message = reader.recv()
        except EOFError:
            return f"the process died{_near(deepest.place)}"
        if isinstance(message, InputError):
            raise message
        if not isinstance(message, _Pulse):
            return None if message is None else str(message)
        now = time.monotonic()
        spent, last = spent + (0 if message.starting else now - last), now
        if message.clock is None or message.starting or message.clock != since.clock:
            since, deepest = message, message if message.place else deepest
        elif message.cpu_seconds - since.cpu_seconds > STILL_SECONDS:
            raise InputError(
                f"Time stands still at {message.clock[1]:g}: this is a zero-time loop.",
                "Let each round of the loop wait for a time above 0.",
                deepest.place,
            )
        elif message.depth > deepest.depth:  # the looping process, and not the call of `run`
            deepest = message
    return f"it was still running after {time.monotonic() - started:.0f} s{_near(deepest.place)}"


def _near(place: Place | None) -> str:
    return f", last seen at {place}" if place else ""
