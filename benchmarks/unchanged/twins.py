"""The adapters of the three models beside this file."""

from benchmarks.unchanged import bank, shop, stays
from ddds_cli import Count, Level, SimPyModel, until_run


class Bank(SimPyModel):
    variables = {"inside": "customers"}
    sensors = {"served": Count("customers"), "inside": Level("customers")}
    time_unit = "min"

    def build(self, rng):
        return until_run(bank.main).tellers

    def read(self, tellers):
        return {"inside": tellers.count + len(tellers.queue), "served": len(bank.waits)}


class Shop(SimPyModel):
    variables = {"broken": "machines"}
    sensors = {"made": Count("parts")}
    time_unit = "min"

    def build(self, rng):
        until_run((floor := shop.Shop()).run)
        return floor

    def read(self, floor):
        return {"broken": floor.broken, "made": len(floor.parts)}


class Stays(SimPyModel):
    variables = sensors = {"present": "people"}

    def build(self, rng):
        return stays.Ward()

    def read(self, ward):
        return {"present": ward.present}
