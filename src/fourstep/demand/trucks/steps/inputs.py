"""A scenario's trucks and external trips: the day's tables at some traffic, and their vehicles in each period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.demand.destination.gravity import IMPEDANCE, gravity
from fourstep.demand.externals.settings import EXTERNAL, THROUGH
from fourstep.demand.externals.steps.externals import ExternalTrips
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.special_generators.steps.generators import Generators, generators_of
from fourstep.demand.time_of_day.steps.timing import by_period
from fourstep.demand.trucks.settings import TruckSettings
from fourstep.engine import Record, Work, planned
from fourstep.errors import listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.steps.roads import RoadModel
from fourstep.supply.steps.road_service import road_model
from fourstep.zones.steps.zones import ZoneColumns, zone_columns

if TYPE_CHECKING:
    from fourstep.supply.road.skims.periods import Flows

Tables = dict[str, Matrix]  # over the zones and then the stations


@dataclass(frozen=True)
class _Vehicles:
    """A `share` of a `daily` table, plus trips from the stations, and to them. Rows are made when asked for."""

    daily: Matrix | None
    share: float
    inbound: FloatArray  # (stations, zones and stations)
    outbound: FloatArray  # likewise, with the station first

    def __getitem__(self, rows: slice, /) -> FloatArray:
        stations, size = self.inbound.shape
        station = np.arange(size)[rows] - (size - stations)
        cells = (
            np.zeros((len(station), size), np.float32)
            if self.daily is None
            else self.daily[rows] * np.float32(self.share)
        )
        cells[station >= 0] += self.inbound[station[station >= 0]]
        cells[:, size - stations :] += self.outbound.T[rows]
        return cells


class Auxiliary(Record):
    """`classes` has the class on the `roads` of each table, and `periods` are all those of the day."""

    trucks: Mapping[str, TruckSettings]
    externals: ExternalTrips | None
    zones: ZoneColumns
    generators: Generators
    roads: RoadModel
    classes: Mapping[str, str]
    periods: list[str]

    def _shares(self, work: Work, table: str) -> FloatArray:
        """Return a table's shares of the day, as (periods, 2): from production to attraction, and back."""
        if table in self.trucks:
            shares = [(self.trucks[table].factors.get(period, 0), 0.0) for period in self.periods]
        else:
            assert self.externals is not None
            shares = [self.externals.settings.factors.get(period, (0, 0)) for period in self.periods]
        return by_period(work, self.roads.fitted, self.periods, np.array(shares))

    def trip_ends(self, work: Work, table: str) -> FloatArray:
        """Return the trucks of one class that leave each zone in a day."""
        with located(f"{CONFIG_FILE}, trucks.{table}.trip_ends"):
            own = self.zones.numbers(work, self.trucks[table].trip_ends.expr, at_least=0)
        return np.add(*self.generators.beside(work, table, own * self.roads.fitted.on(work, "trips", table)))

    def impedances(self, work: Work, flows: "Flows") -> Tables:
        """Return each table's minutes at some traffic, averaged over its periods and directions."""
        from fourstep.supply.road.skims.periods import Search

        search, means, size = Search(work, self.roads), Tables(), len(self.roads.network.ids(work))
        inside = len(self.zones.ids(work))
        for label in dict.fromkeys(self.classes.values()):
            shares = {table: self._shares(work, table) for table in self.classes if self.classes[table] == label}
            sums = {table: np.zeros((size, size), np.float32) for table in shares}
            for i, period in enumerate(self.periods):
                minutes = search.impedance(label, period, flows)
                for table, total in sums.items():
                    rows = slice(0, inside) if table in self.trucks else slice(inside, size)
                    for share, way in zip(shares[table][i].tolist(), (minutes, minutes.T), strict=True):
                        total[rows] += share * way[rows] if share else 0
            means |= {table: spilled(total) for table, total in sums.items()}
        return means

    def daily(self, work: Work, impedances: Tables) -> Tables:
        """Return the day's vehicles. External trips stand in their station's row, whichever way they run.

        They are rounded as in their file, so that a loop and the final forecast agree.
        """
        rounded = Rounding.TRIPS.rounded
        ids, inside = self.roads.network.ids(work), len(self.zones.ids(work))
        tables = {table: spilled(rounded(self._trucks(work, table, impedances[table][:]))) for table in self.trucks}
        if self.externals:
            for table in (EXTERNAL, THROUGH):
                cells = np.zeros((len(ids), len(ids)), np.float32)
                if table == EXTERNAL:
                    cells[inside:] = self.externals.inbound(work, ids, impedances[table][:])
                else:
                    cells[inside:, inside:] = self.externals.through(work, impedances[table][inside:][:, inside:])
                tables[table] = spilled(rounded(cells))
        return tables

    def _trucks(self, work: Work, table: str, impedance: FloatArray) -> FloatArray:
        ids, ends, friction = self.roads.network.ids(work), self.trip_ends(work, table), self.trucks[table].friction
        ends = np.pad(ends, (0, len(ids) - len(ends)))
        joined = np.isfinite(impedance) & (ends > 0) & (ends > 0)[:, None]
        if (cut_off := (ends > 0) & ~(joined.any(axis=0) & joined.any(axis=1))).any():
            text = f"{ends[cut_off].sum():,.0f} trips a day of {table} have no road, in zone {listing(ids[cut_off])}."
            work.notes.append(Note(work.scenario, text))
            ends[cut_off] = 0
        with located(f"{CONFIG_FILE}, trucks.{table}, in the scenario {work.scenario}"):
            choice = friction.utility(IMPEDANCE), friction.available(IMPEDANCE)
            return gravity(ids, impedance, choice, (ends, ends), True, work.threads)

    def vehicles(self, work: Work, daily: Mapping[str, Matrix]) -> dict[str, Tables]:
        """Return each period's tables, from origin to destination. The trucks among external trips join their class."""
        size, inside = len(self.roads.network.ids(work)), len(self.zones.ids(work))
        nothing = np.zeros((size - inside, size), np.float32)
        local, through = (daily[table][inside:] if self.externals else nothing for table in (EXTERNAL, THROUGH))
        shares = self.externals.truck_shares(work) if self.externals else {}
        ways = self._shares(work, EXTERNAL) if self.externals else np.zeros((len(self.periods), 2))
        # A through trip has the mean of its two stations' shares.
        parts = {
            k: (local * x[:, None], through * (x[:, None] + np.pad(x, (inside, 0))) / 2) for k, x in shares.items()
        }
        rest = [
            np.maximum(whole - sum(part[i] for part in parts.values()), 0) for i, whole in enumerate((local, through))
        ]
        parts |= {EXTERNAL: (rest[0], nothing), THROUGH: (nothing, rest[1])}
        tables: dict[str, Tables] = {period: {} for period in self.periods}
        for table in self.classes:
            (ends, passing), is_truck = parts.get(table, (nothing, nothing)), table in self.trucks
            for period, own, (into, out) in zip(self.periods, self._shares(work, table)[:, 0], ways, strict=True):
                inbound = into * ends + (into + out) * passing
                tables[period][table] = _Vehicles(daily[table] if is_truck else None, own, inbound, out * ends)
        return tables


@planned
def auxiliary_under(plan: StudyPlan, conditions: Conditions) -> Auxiliary | None:
    """Return the models of trucks and external trips, if the study has any."""
    study, config, scenario = plan.study, plan.study.config, conditions.scenario
    if not config.auxiliary_tables or config.time_of_day is None:
        return None
    roads, externals = road_model(plan, scenario, ESTIMATORS, True, conditions.fit), None
    if config.externals and roads.network.stations:
        before, after = (
            zone_columns(plan, side, [config.externals.attractions.expr]) for side in (study.base, scenario)
        )
        edits = [
            {key: edit.expr for key, edit in layer.stations.items()} for layer in scenario.layers if layer.stations
        ]
        generators = generators_of(plan, scenario, [EXTERNAL])
        externals = ExternalTrips(
            config.externals, roads.network.stations, (before, after), [*edits], generators, roads.fitted
        )
    return Auxiliary(
        config.trucks,
        externals,
        zone_columns(plan, scenario, [each.trip_ends.expr for each in config.trucks.values()]),
        generators_of(plan, scenario, config.trucks),
        roads,
        {table: str(study.paths.class_of(table)) for table in config.auxiliary_tables},
        list(config.time_of_day.periods),
    )
