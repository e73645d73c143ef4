from collections import Counter, OrderedDict, deque, namedtuple
from copy import deepcopy
from dataclasses import dataclass
from enum import Enum

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ddds_cli.engines.devs.copying import copy_state, copy_states

Pair = namedtuple("Pair", "left right")
Phase = Enum("Phase", "IDLE BUSY")


@dataclass
class Job:
    load: object


@dataclass(slots=True)
class Slotted:
    load: object


class Stack(list):
    pass


class Tray(Job):
    __slots__ = ("label",)


def holders(items):
    lists, keyed = st.lists(items, max_size=3), st.dictionaries(st.integers(), items, max_size=3)
    return st.one_of(
        *(lists.map(kind) for kind in (list, tuple, deque, Stack, lambda each: deque(each, 5))),
        *(keyed.map(kind) for kind in (dict, OrderedDict, Counter)),
        *(items.map(kind) for kind in (Job, Slotted, Tray, lambda item: Pair(item, item))),
    )


leaves = st.integers(0, 3) | st.sampled_from(Phase) | st.integers(1, 3).map(np.arange)
states = st.recursive(leaves | st.sets(st.integers(), max_size=2), holders, max_leaves=8)


def changeable(value):
    """The identities of all parts that can change, in the order in which they are reached."""
    if isinstance(value, int | Phase):
        return []
    parts = [value.load] if hasattr(value, "load") else value
    parts = value.values() if isinstance(value, dict) else parts
    inner = [] if isinstance(value, np.ndarray) else [i for p in parts for i in changeable(p)]
    return inner if isinstance(value, tuple) else [id(value), *inner]


def sharing(value):
    identities = changeable(value)
    return [identities.index(identity) for identity in identities]


@given(states)
def test_a_copy_is_what_deepcopy_gives(state):
    ours, theirs = copy_state(state), deepcopy(state)
    assert type(ours) is type(theirs)
    assert repr(ours) == repr(theirs)
    assert sharing(ours) == sharing(theirs)
    assert not set(changeable(ours)) & set(changeable(state))


def test_a_job_that_two_components_hold_stays_one_job():
    job = Job(None)
    job.load = [job]
    queue, server = copy_states([[job], {"serving": job}])
    assert queue[0] is server["serving"] is queue[0].load[0] is not job


def test_a_state_may_hold_a_function_of_numpy():
    assert copy_state(Job(np.maximum)).load is np.maximum
