"""A SimPy model ported by hand: each move builds an environment from plain numbers."""

import simpy

from ddds_cli import ParticleModel, setting


class Line(ParticleModel):
    """Two stations in a row with a shifting demand. Sensors count the parts in and out."""

    variables = {"at_saw": "parts", "at_drill": "parts", "arrival_rate": "parts/min"}
    sensors = {"arrived": "parts", "sawn": "parts", "drilled": "parts"}
    counters = ["arrived", "sawn", "drilled"]  # ddds sets these to 0 before each move
    time_unit = "min"
    defaults = {"dt": 5, "horizon": 90, "particles": 100}

    saw_time: float = setting(0.8, "mean time to saw a part", unit="min", above=0)
    drill_time: float = setting(0.9, "mean time to drill a part", unit="min", above=0)
    shift_every: float = setting(30.0, "mean time between shifts in demand", unit="min", above=0)

    def start(self, rng):
        work_left = {"sawing": None, "drilling": None}  # on the part in hand
        return {"arrival_rate": rng.uniform(0.2, 1.6), "at_saw": 0, "at_drill": 0, **work_left}

    def move(self, state, now, span, rng):
        env = simpy.Environment(initial_time=now)
        end = now + span
        wake = {"at_saw": env.event(), "at_drill": env.event()}

        def deliver(station):
            state[station] += 1
            if not wake[station].triggered:
                wake[station].succeed()

        def source():
            while True:  # an exponential gap has no memory, so it needs no place in the state
                to_part, to_shift = rng.exponential([1 / state["arrival_rate"], self.shift_every])
                yield env.timeout(min(to_part, to_shift))
                if to_shift < to_part:
                    state["arrival_rate"] = rng.uniform(0.2, 1.6)
                else:
                    state["arrived"] += 1
                    deliver("at_saw")

        def machine(station, work, mean_time, counter, next_station=None):
            while True:
                if not state[station]:
                    wake[station] = env.event()
                    yield wake[station]
                duration = state[work] or rng.gamma(4, mean_time / 4)
                state[work] = env.now + duration - end  # what is left if the move ends first
                yield env.timeout(duration)
                state[work] = None
                state[station] -= 1
                state[counter] += 1
                if next_station:
                    deliver(next_station)

        env.process(source())
        env.process(machine("at_saw", "sawing", self.saw_time, "sawn", "at_drill"))
        env.process(machine("at_drill", "drilling", self.drill_time, "drilled"))
        env.run(until=end)
