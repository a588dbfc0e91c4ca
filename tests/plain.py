"""The demo's forecast, slowly and in float64, from its raw files, its estimates and its segments."""

import heapq
from functools import cache, partial

import numpy as np

from fourstep.supply.road.time_bands import TimeBands

MODES = ["drive_alone", "shared_ride", "transit", "bike", "walk"]


def road_skims(zones, links, minute=1, mile=0, dollar=0, spread=0):
    """Return time, distance and toll, each as (zones, zones), along the paths that are best with these weights.

    With a `spread`, they are means over each origin's bands of value of time, whose minutes count by that value.
    """
    onward = {}
    for link in links.itertuples():
        for a, b in ((link.a, link.b), (link.b, link.a)):
            onward.setdefault(a, []).append((b, link.miles / link.mph * 60, link.miles, link.toll))

    def best_from(zone, dollar):
        best, queue = {}, [(0.0, 0.0, 0.0, 0.0, zone)]
        while queue:
            cost, time, miles, toll, node = heapq.heappop(queue)
            if node not in best:
                best[node] = (cost, time, miles, toll)
                for head, t, m, d in onward[node]:
                    if head not in best:
                        more = minute * t + mile * m + dollar * d
                        heapq.heappush(queue, (cost + more, time + t, miles + m, toll + d, head))
        return np.array([best[other] for other in zones])

    bands = TimeBands.of(np.ones((1, 1)), [spread], len(zones))
    skims = np.empty((len(zones), len(zones), 4))
    for i, zone in enumerate(zones):
        skims[i] = best_from(zone, dollar)
        if bands:
            skims[i, :, 1:] = 0
            factors = bands.factors[0, bands.by_origin(len(zones))[:, i]]
            for factor, share in zip(factors, bands.shares_by_origin(len(zones))[0, :, i], strict=True):
                _, time, miles, toll = best_from(zone, dollar / factor).T
                skims[i, :, 1:] += share * np.array([time + (factor - 1) * (time + mile * miles), miles, toll]).T
        skims[i, i] = skims[i, np.argsort(skims[i, :, 0])[1:3]].mean(axis=0) / 2 * [1, 1, 1, 0]
    return skims.transpose(2, 0, 1)[1:]


class PlainDemo:
    def __init__(self, folder, scenario, fare=1.0, zones=None):
        self.folder, self.scenario = folder, scenario
        self.zones = folder.input("zones") if zones is None else zones
        ids = self.zones["taz"]
        self.paths = cache(partial(road_skims, list(ids), folder.input("links")))
        self.miles, self.has_roads = self.paths(0, 1, 0)[1], (folder.path / "results/scenarios/base/links").exists()
        self.transit = {purpose: self.rides(purpose, fare) for purpose in ("hbw", "hbo", "nhb")}.get
        self.segments = dict(list(folder.result(f"scenarios/{scenario}/segments").groupby("segment")))
        self.surveyed = folder.result("inputs/trips")
        survey = self.surveyed.groupby("purpose")["weight"].sum()
        self.work_share = survey["hbw"] / (survey["hbw"] + survey["hbo"])

    def rides(self, purpose, factor):
        """Return the ride, the wait and the fare. Those from a feed are taken as found: they have their own check."""
        if (self.folder.path / "resources/transit_skims.csv").exists():
            ids, table = self.zones["taz"], self.folder.input("transit_skims").set_index(["from_taz", "to_taz"])
            ride, wait, fare = (table[c].unstack().reindex(index=ids, columns=ids).to_numpy() for c in table)
        else:
            skims = self.folder.matrices("inputs/base/transit_skims")
            ride, wait, fare = (
                skims[f"transit_{k} by (transit) for {purpose}"][:].astype(float) for k in ("time", "wait", "fare")
            )
        return ride, wait, fare * factor

    def driven(self, purpose, persons):
        """Cars that are assigned value an hour at about 12.50. Otherwise each takes the path of its best utility."""
        b = self.folder.coefficients(f"{purpose}_mode")
        minutes = 60 / 12.5 if self.has_roads else b["b_cost"] / persons / b["b_time"]
        skims = self.paths(1, 0.2 * minutes, minutes, 0.4 * self.has_roads)
        trips = self.surveyed.query("purpose == @purpose and mode in @MODES[:2]")
        vehicles = trips["weight"] / np.where(trips["mode"] == "shared_ride", 2.4, 1)
        back = np.average(trips["to_home"] & ~trips["from_home"], weights=vehicles)
        return (1 - back) * skims + back * skims.transpose(0, 2, 1)

    def modes(self, purpose, segment, free=False):
        b, on = self.folder.coefficients(f"{purpose}_mode"), 0 if free else 1
        no_car, few = segment.endswith("_nocar"), segment.endswith("_fewcars")
        parking = self.zones["parking_cost"].to_numpy() / (1 if purpose == "hbw" else 2)
        driving = []
        for persons in (1, 2.4):
            time, miles, toll = self.driven(purpose, persons)
            driving.append(on * (b["b_time"] * time + b["b_cost"] * (0.2 * miles + toll + parking) / persons))
        ride, wait, fare = self.transit(purpose)
        transit = b["b_time"] * ride + b.get("b_wait", 2 * b["b_time"]) * wait + b["b_cost"] * fare
        v = [
            driving[0] + b.get("b_few_cars", 0) * few,
            b["asc_shared"] + driving[1] + b.get("b_no_car_shared", 0) * no_car,
            b["asc_transit"]
            + on * np.nan_to_num(transit)
            + b.get("b_low_income_transit", 0) * segment.startswith("low"),
            b["asc_bike"] + on * b["b_active"] * self.miles / 11 * 60,
            b["asc_walk"] + on * b["b_active"] * self.miles / 3 * 60,
        ]
        theta = b.get("theta_no_car", 1)
        car = [np.exp(v[0]) * (not no_car), np.exp(v[1])]
        limits = [np.isfinite(transit), self.miles < 12, self.miles < 4]
        nest = np.array([np.exp(u / theta) * (limit | free) for u, limit in zip(v[2:], limits, strict=True)])
        inside = nest.sum(axis=0)
        total = sum(car) + inside**theta
        return np.array([*car, *(nest / np.where(inside > 0, inside, 1) * inside**theta)]) / total, np.log(total)

    def destinations(self, purpose, segment, free=False):
        b, z = self.folder.coefficients(f"{purpose}_destination"), self.zones
        size = (
            np.exp(b.get("g_retail", 0)) * z["retail_jobs"]
            + np.exp(b.get("g_other_jobs", 0)) * z["other_jobs"]
            + np.exp(b.get("g_households", -np.inf)) * z["households"]
        ).to_numpy()
        utility = b["theta"] * self.modes(purpose, segment, free)[1] + b["b_distance"] * self.miles * (not free)
        pull = size ** b.get("eta", 1) * np.exp(utility)
        return pull / pull.sum(axis=1, keepdims=True), np.log(pull.sum(axis=1))

    def accessibility(self, segment, free=False):
        (work, hbw), (other, hbo), (_, away) = (self.destinations(p, segment, free) for p in ("hbw", "hbo", "nhb"))
        return {"hbw": hbw, "hbo": hbo, "nhb": (self.work_share * work + (1 - self.work_share) * other) @ away}

    def sheffi(self, segment):
        people, rates = self.segments[segment], {}
        for purpose, access in self.accessibility(segment).items():
            b = self.folder.coefficients(f"{purpose}_trips")
            level = (
                b["constant"] + b["b_accessibility"] * access + b.get("b_high_income", 0) * segment.startswith("high")
            )
            level = (
                level
                + (b.get("b_workers", 0) * people["workers"] + b.get("b_persons", 0) * people["persons"]).to_numpy()
            )
            reached, rates[purpose] = 1, 0
            for k in range(100):
                reached = reached / (1 + np.exp(-(level + b["b_k"] * k + b.get("b_return", 0) * (k % 2))))
                rates[purpose] = rates[purpose] + reached
        return rates

    def roy(self, segment):
        c, people = self.folder.coefficients("roy_trips"), self.segments[segment]
        free, access = self.accessibility(segment, free=True), self.accessibility(segment)
        mode = {p: self.folder.coefficients(f"{p}_mode") for p in access}
        theta = {p: self.folder.coefficients(f"{p}_destination")["theta"] for p in access}
        price = {p: (free[p] - access[p]) / (-mode[p]["b_cost"] * theta[p]) for p in access}
        budget = (
            people["income"] / 365 + mode["hbw"]["b_time"] / mode["hbw"]["b_cost"] * 1440 * people["persons"]
        ).to_numpy()
        below = 1 + sum(c[f"gamma_{p}"] * np.log(price[p]) for p in price)
        rates = {}
        for p in price:
            cross = sum(c.get(f"beta_{p}_{q}", c.get(f"beta_{q}_{p}")) * np.log(price[q]) for q in price)
            rates[p] = -budget / price[p] * (c[f"alpha_{p}"] + cross + c[f"gamma_{p}"] * np.log(budget)) / below
        return rates

    def trips(self, rates):
        """Return each purpose's trips as (modes, origins, destinations)."""
        tables = dict.fromkeys(["hbw", "hbo", "nhb"], 0)
        for segment, people in self.segments.items():
            rate, households = rates(segment), people["households"].to_numpy()
            flows = {p: (households * rate[p])[:, None] * self.destinations(p, segment)[0] for p in ("hbw", "hbo")}
            starts = (rate["nhb"] / (rate["hbw"] + rate["hbo"])) @ (flows["hbw"] + flows["hbo"])
            flows["nhb"] = starts[:, None] * self.destinations("nhb", segment)[0]
            for purpose, flow in flows.items():
                tables[purpose] = tables[purpose] + flow * self.modes(purpose, segment)[0]
        return tables
