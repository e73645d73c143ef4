"""All that ddds needs to filter the SimPy script beside this file, which stays as it is."""

from ddds_cli import Count, SimPyModel, setting, until_run


class Line(SimPyModel):
    """Two stations in a row with a shifting demand. Sensors count the parts in and out."""

    variables = {"at_saw": "parts", "at_drill": "parts", "arrival_rate": "parts/min"}
    sensors = {"arrived": Count("parts"), "sawn": Count("parts"), "drilled": Count("parts")}
    time_unit = "min"
    defaults = {"dt": 5, "horizon": 90, "particles": 100}

    saw_time: float = setting(0.8, "mean time to saw a part", unit="min", above=0)
    drill_time: float = setting(0.9, "mean time to drill a part", unit="min", above=0)
    shift_every: float = setting(30.0, "mean time between shifts in demand", unit="min", above=0)

    def build(self, rng):
        return until_run("line_plant.py")  # the script's variables, where it calls env.run

    def write(self, plant):  # at the start, and whenever an input or a what-if changes a setting
        plant.SAW_TIME, plant.DRILL_TIME = self.saw_time, self.drill_time
        plant.SHIFT_EVERY = self.shift_every

    def read(self, plant):  # counters as running totals
        counts = {"arrived": plant.arrived, "sawn": plant.sawn, "drilled": len(plant.lead_times)}
        return counts | {
            "at_saw": plant.saw.count + len(plant.saw.queue),
            "at_drill": plant.drill.count + len(plant.drill.queue),
            "arrival_rate": plant.demand,
        }
