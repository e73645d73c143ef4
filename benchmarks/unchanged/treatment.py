from treat_sim.model import Scenario, TreatmentCentreModel

from ddds_cli import Count, Level, SimPyModel, set_capacity, until_run


class Centre(SimPyModel):
    variables = {"triage": "patients", "registration": "patients", "exam": "patients"}
    sensors = {"arrived": Count("patients"), "exam": Level("patients")}
    time_unit = "min"
    rooms: int = 3

    def build(self, rng):
        return until_run(TreatmentCentreModel(Scenario()).run).self

    def write(self, centre):
        set_capacity(centre.args.exam, self.rooms)

    def read(self, centre):
        at = {n: len((r := getattr(centre.args, n)).queue) + r.count for n in self.variables}
        return at | {"arrived": len(centre.trauma_patients) + len(centre.non_trauma_patients)}
