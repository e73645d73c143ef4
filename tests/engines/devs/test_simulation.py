from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

import numpy as np
import pytest

from ddds_cli.engines.devs.components import Atomic, Coupled
from ddds_cli.engines.devs.errors import DevsError
from ddds_cli.engines.devs.simulation import Simulation


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@dataclass
class Clock(Atomic):
    period: float = 1.0
    label: str = "tick"
    outputs = ["out"]

    def initial(self, context):
        return 0

    def time_advance(self, state):
        return self.period

    def output(self, state):
        return {"out": self.label}

    def internal(self, state, context):
        return state + 1


class Listener(Atomic):
    inputs = ["in"]

    def initial(self, context):
        return []

    def external(self, state, elapsed, port, value, context):
        state.append((context.now, elapsed, value))
        return state


class Motion(NamedTuple):
    position: float
    speed: float
    duration: float


class Walker(Atomic):
    def initial(self, context):
        return Motion(0.0, 2.0, 5.0)

    def time_advance(self, state):
        return state.duration

    def internal(self, state, context):
        position = self.interpolate(state, state.duration).position
        return Motion(position, context.rng.normal(), context.rng.exponential())

    def interpolate(self, state, elapsed):
        return state._replace(position=state.position + state.speed * elapsed)

    def perturb(self, state, elapsed, context):
        return state._replace(duration=elapsed + 10)


def test_values_cross_nested_models_with_the_elapsed_time(rng):
    sender = Coupled({"clock": Clock(2.0)}, [("clock.out", "up")])
    inner = Coupled({"ear": Listener()}, [("down", "ear.in")])
    outer = Coupled({"inner": inner}, [("down", "inner.down")])
    couplings = [("a.up", "b.down"), ("a.up", "heard"), ("poke", "b.down")]
    simulation = Simulation(Coupled({"a": sender, "b": outer}, couplings), rng)
    simulation.run_until(2.5, rng)
    simulation.inject("poke", "hello", rng)
    simulation.run_until(4, rng)
    assert simulation.state("b.inner.ear") == [
        (2, 2, "tick"),
        (2.5, 0.5, "hello"),
        (4, 1.5, "tick"),
    ]
    assert simulation.outputs == [(2, "heard", "tick"), (4, "heard", "tick")]
    assert simulation.transitions == 5


@pytest.mark.parametrize("order", ["xyz", "zxy"])
def test_ties_go_to_the_component_listed_first(order, rng):
    parts = {name: Clock(label=name) for name in order}
    parts["x"] = Coupled({"clock": parts["x"]}, [("clock.out", "out")])
    simulation = Simulation(Coupled(parts, [(f"{name}.out", "out") for name in "xyz"]), rng)
    simulation.run_until(2, rng)
    assert "".join(output.value for output in simulation.outputs) == 2 * order


def test_stopping_and_cloning_leave_the_path_alone():
    def path(stops):
        rng = np.random.default_rng(1)
        simulation = Simulation(Coupled({"w": Walker()}), rng, trace=True)
        for stop in stops:
            simulation.run_until(stop, rng)
            simulation = simulation.clone()
        return [(transition.time, transition.state) for transition in simulation.trace]

    assert path([50]) == path(np.linspace(0, 50, 333))
    assert len(path([50])) > 20


def test_a_clone_goes_its_own_way(rng):
    model = Coupled({"clock": Clock(), "ear": Listener()}, [("clock.out", "ear.in")])
    simulation = Simulation(model, rng, {"rate": 1.0})
    simulation.run_until(1, rng)
    clone = simulation.clone()
    clone.parameters["rate"] = 2.0
    clone.run_until(3, rng)
    assert (len(simulation.state("ear")), len(clone.state("ear"))) == (1, 3)
    assert (simulation.parameters, simulation.remaining("clock")) == ({"rate": 1.0}, 1)


def test_get_set_perturb_and_interpolate(rng):
    simulation = Simulation(Coupled({"w": Walker()}), rng, trace=True)
    simulation.run_until(3, rng)
    assert simulation.state("w").position == 6
    assert simulation.state("w", interpolate=False).position == 0
    assert (simulation.elapsed("w"), simulation.remaining("w")) == (3, 2)
    simulation.perturb(rng)
    assert (simulation.elapsed("w"), simulation.remaining("w")) == (3, 10)
    simulation.set("w", Motion(100.0, 1.0, 4.0), elapsed=1)
    assert (simulation.state("w").position, simulation.remaining("w")) == (101, 3)
    assert [simulation.state_at("w", time).position for time in (1, 2.5)] == [2, 100.5]
    simulation.set("w", Motion(0.0, 1.0, 1.0), elapsed=2)
    assert simulation.remaining("w") == 0


def test_the_trace_gives_what_stopping_would_have_shown(rng):
    simulation = Simulation(Coupled({"w": Walker(), "v": Walker()}), rng, trace=True)
    simulation.run_until(10, rng)
    simulation.forget()
    seen = {}
    for time in np.linspace(10, 30, 41):
        simulation.run_until(time, rng)
        seen[time] = simulation.state("w")
    assert {time: simulation.state_at("w", time) for time in seen} == seen


class Visitor(Clock):
    def internal(self, state, context):
        context.remove(context.name)
        return state


class Door(Clock):
    def internal(self, state, context):
        name = f"guest{state}"
        context.add(name, Visitor(2.0, name), [(f"{name}.out", "left")])
        return state + 1


def test_components_enter_and_leave_in_one_clone_only(rng):
    hall = Coupled({"door": Door()}, outputs=["left"])
    model = Coupled({"hall": hall, "last": Clock(3.0)}, [("hall.left", "out"), ("last.out", "out")])
    simulation = Simulation(model, rng, trace=True)
    simulation.run_until(1, rng)
    earlier = simulation.clone()
    simulation.run_until(4, rng)
    assert simulation.paths == ["hall.door", "hall.guest2", "hall.guest3", "last"]
    assert [(o.time, o.value) for o in simulation.outputs] == [
        (3, "guest0"),
        (3, "tick"),
        (4, "guest1"),
    ]
    assert earlier.paths == ["hall.door", "hall.guest0", "last"]
    assert [simulation.state_at("hall.guest0", time) for time in (0.5, 2, 3.5)] == [None, 0, None]


@dataclass
class Editor(Clock):
    edit: object = field(default=None)

    def internal(self, state, context):
        if state == 0:
            self.edit(context)
        return state + 1


def test_a_component_that_is_replaced_under_its_name_starts_afresh(rng):
    def replace(context):
        context.remove("part")
        context.add("part", Coupled({"clock": Clock(10.0)}))

    part = Coupled({"clock": Clock(0.25), "other": Clock()})
    simulation = Simulation(Coupled({"part": part, "editor": Editor(edit=replace)}), rng)
    simulation.run_until(2, rng)
    assert simulation.paths == ["editor", "part.clock"]
    assert (simulation.state("part.clock"), simulation.remaining("part.clock")) == (0, 9)


def test_couplings_change_during_a_run(rng):
    def switch(context):
        context.disconnect("editor.out", "a.in")
        context.connect("editor.out", "b.in")

    parts = {"editor": Editor(edit=switch), "a": Listener(), "b": Listener()}
    simulation = Simulation(Coupled(parts, [("editor.out", "a.in")]), rng)
    simulation.run_until(3, rng)
    assert [[heard[0] for heard in simulation.state(name)] for name in "ab"] == [[1], [2, 3]]


def test_a_zero_time_loop_is_named(rng):
    simulation = Simulation(Coupled({"fine": Clock(), "stuck": Clock(0.0)}), rng)
    with pytest.raises(DevsError, match=r"stands still at 0.*of `stuck`\.") as caught:
        simulation.run_until(1, rng)
    assert caught.value.place.line == Clock.time_advance.__code__.co_firstlineno


class Countdown(Clock):
    def time_advance(self, state):
        return self.period if state else 1.0


class Mislabelled(Clock):
    def output(self, state):
        return self.label


@pytest.mark.parametrize(
    ("parts", "couplings", "message"),
    [
        ({"a": Countdown(-1.0)}, [], "time advance of `a` is -1"),
        ({"a": Countdown(nan)}, [], "time advance of `a` is nan"),
        ({"a": Clock}, [], "not the class"),
        ({"a.b": Clock()}, [], "without a dot"),
        ({"clock": Clock()}, [("clok.out", "out")], "Did you mean `clock`"),
        ({"a": Clock(), "b": Listener()}, [("a.out", "b.inn")], "no input port `inn`"),
        ({"a": Clock()}, [("in", "out")], "to itself"),
        ({"a": Mislabelled(label={"ou": 1})}, [], "no output port `ou`"),
        ({"a": Mislabelled(label=("out", 1))}, [], "dictionary from port to value"),
        ({"a": Mislabelled(label=5)}, [], "dictionary from port to value"),
    ],
)
def test_faults_get_a_message(parts, couplings, message, rng):
    with pytest.raises(DevsError, match=message):
        Simulation(Coupled(parts, couplings), rng).run_until(5, rng)


@pytest.mark.parametrize("end", [-1, inf, nan])
def test_time_runs_forward_to_a_finite_end(end, rng):
    with pytest.raises(DevsError, match="cannot run until"):
        Simulation(Coupled({}), rng).run_until(end, rng)
