"""A SimPy model, advanced one particle at a time.

SimPy's processes are generators, which cannot be copied. So the state holds plain numbers, and
each move builds an environment from it, runs that for a while, and writes the numbers back.
"""

import simpy

from ddds_cli import ParticleModel, Uniform, setting


class Line(ParticleModel):
    """Two stations in a row with a hidden arrival rate. Sensors count the parts that leave each."""

    variables = {"at_saw": "parts", "at_drill": "parts", "arrival_rate": "parts/min"}
    sensors = {"sawn": "parts", "drilled": "parts"}
    counters = ["sawn", "drilled"]  # these count over a span; ddds sets them to 0 before a move
    time_unit = "min"
    defaults = {"dt": 5, "horizon": 60, "particles": 100}

    saw_time: float = setting(0.8, "mean time to saw a part", unit="min", above=0)
    drill_time: float = setting(0.9, "mean time to drill a part", unit="min", above=0)

    def priors(self):
        return {"arrival_rate": Uniform(0.2, 1.4)}

    def start(self, rng):
        # "sawing" and "drilling" hold the work that is left on the part in hand.
        return {"at_saw": int(rng.integers(5)), "at_drill": 0, "sawing": None, "drilling": None}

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
                yield env.timeout(rng.exponential(1 / state["arrival_rate"]))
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
