"""The block kernels against the float64 one, and against laws."""

import numpy as np
import pytest
from fitting import model_of

from fourstep import InputError
from fourstep.choice.numerics.kernels.gev import probabilities
from fourstep.demand.destination.choice import DestinationModel, logsum_name
from fourstep.demand.destination.distribution import distribute
from fourstep.demand.destination.logsums import accessibility
from fourstep.demand.destination.shadow_prices import balance
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.fused import FusedLoop
from fourstep.demand.kernels.general import GeneralLoop
from fourstep.demand.mode.logit import ModeModel
from fourstep.demand.mode.logsums import logsum_bands
from fourstep.demand.mode.mixed import MixedModes
from fourstep.expressions import ONE, Scope, fix, name
from fourstep.zones.pairs import Region

MODE = """
family: logit
alternatives:
  car: {available: autos > 0 and miles < 18, utility: level - 0.1 * miles - rich * d.jobs / 500}
  bus: {utility: level + taste - 0.05 * bus}
  rail: {available: o.jobs > 30, utility: level - 0.5 - 0.04 * bus + rich}
  walk: {available: miles < 3, utility: level + 1 - miles}
nests:
  rails: {scale: 0.3, members: {rail: 0.6, bus: 1}}
  public: {scale: 0.7, members: [rails, walk]}
  fast: {scale: 0.8, members: {car: 1, rail: 0.4}}
"""
DESTINATION = """
family: destination
utility: 0.7 * logsum - 0.1 * miles
size: {terms: {d.jobs: "0"}}
"""
SEGMENTS = [
    {"autos": autos, "rich": rich, "taste": taste}
    for autos, rich, taste in [(0, 0, 0), (1, 0, 0), (1, 0, 1), (1, 1, -60)]
]


def region_of(n=23, **options):
    rng = np.random.default_rng(3)
    bus = np.where(rng.random((n, n)) < 0.3, np.nan, rng.uniform(5, 60, (n, n)))
    skims = {"miles": rng.uniform(0.2, 20, (n, n)).astype(np.float32), "bus": bus.astype(np.float32)}
    return Region(np.arange(n) * 7, {"jobs": rng.integers(0, 4, n) * 25.0}, skims, **options)


def choices(level=0):
    choice = model_of(MODE).within({}, {"bus"}).choices()[0]
    return [choice.map(lambda e, _, s=s: fix(e, s | {"level": level})) for s in SEGMENTS]


def forecast(region, productions, level=0):
    modes = ModeModel(choices(level), "mode.yaml")
    tables = []
    logsums = np.concatenate([band for _, band in logsum_bands(modes, region)], axis=1)
    region.skims.update({logsum_name("all", s): x for s, x in enumerate(logsums)})
    destinations = DestinationModel("all", [model_of(DESTINATION).attraction()] * len(SEGMENTS), "destination.yaml")
    result = distribute(
        region, destinations, modes, name("miles"), productions, productions[None], lambda _, t: tables.append(t)
    )
    return logsums, np.concatenate(tables, axis=1), result


@pytest.mark.parametrize("level", [0, 1000, -1000])
@pytest.mark.parametrize("options", [{}, {"band_cells": 120, "block_cells": 50, "threads": 3}])
def test_blocks_agree_with_float64_at_any_level_of_utility(level, options):
    region = region_of(**options)
    productions = np.random.default_rng(4).uniform(0, 100, (23, 4))
    scope = Scope({k: v.astype(float) for k, v in region.values(slice(0, 23), choices()[-1].names).items()})
    logsums, tables, result = forecast(region, productions, level)
    expected = np.zeros(tables.shape)
    for s, choice in enumerate(choices()):
        available = [np.broadcast_to(scope(a) != 0, (23, 23)) for a in choice.available]
        shares, logsum = probabilities(choice.nesting, available, [scope(e) for e in choice.inputs])
        np.testing.assert_allclose(logsums[s], logsum + level, rtol=1e-6, atol=1e-5)
        pull = region.zones["jobs"] * np.exp(0.7 * logsum - 0.1 * region.skims["miles"])
        expected += productions[:, s, None] * pull / np.maximum(pull.sum(axis=1, keepdims=True), 1e-300) * shares
    np.testing.assert_allclose(tables, expected, rtol=5e-4 if level else 2e-5, atol=1e-5)
    np.testing.assert_allclose(result.onward.sum(axis=1)[0], productions.sum(axis=0), rtol=1e-6)


def test_trips_with_nowhere_to_go_are_stranded_and_the_totals_still_add_up():
    region = region_of()
    region.skims["bus"][4] = np.nan
    region.skims["miles"][4] = 10
    _, tables, result = forecast(region, np.ones((23, 4)))
    assert np.argwhere(result.stranded).tolist() == [[4, 0]]
    np.testing.assert_allclose(tables.sum(axis=(0, 2)) + result.stranded.sum(axis=1), 4, rtol=1e-6)


def test_splitting_a_zone_in_two_changes_no_total():
    whole = region_of()
    again = np.r_[np.arange(23), 5]
    whole.zones["jobs"][5] = 20
    part = np.where(again == 5, 0.5, 1)
    skims = {k: v[np.ix_(again, again)] for k, v in whole.skims.items()}
    split = Region(np.arange(24), {"jobs": whole.zones["jobs"][again] * part}, skims)
    productions = np.tile([1.0, 1, 1, 0], (23, 1))  # the last segment's utility depends on a zone's jobs
    before = forecast(whole, productions)[2]
    after = forecast(split, productions[again] * part[:, None])[2]
    np.testing.assert_allclose(after.miles.sum(axis=0), before.miles.sum(axis=0), rtol=1e-5)


def test_a_utility_that_is_not_finite_names_the_term_and_the_pair():
    region = region_of()
    region.skims["bus"][2, 3] = np.inf
    with pytest.raises(
        InputError, match=r'mode.yaml, alternatives.\w+: the term ".*bus" is not finite from zone 14 to zone 21'
    ):
        forecast(region, np.ones((23, 4)))


@pytest.mark.parametrize("seed", range(10))
def test_the_laws_hold_whatever_the_order_of_zones_the_blocks_and_the_threads(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 40))
    region = region_of(size)
    productions = rng.uniform(0, 100, (size, 4))
    order = rng.permutation(size)
    skims = {label: cells[np.ix_(order, order)] for label, cells in region.skims.items()}
    blocks = {
        "threads": int(rng.integers(1, 5)),
        "band_cells": int(rng.integers(1, 900)),
        "block_cells": int(rng.integers(1, 300)),
    }
    shuffled = Region(np.array([f"z{i}" for i in order]), {"jobs": region.zones["jobs"][order]}, skims, **blocks)
    (logsums, tables, result) = forecast(region, productions)
    (_, moved, _) = forecast(shuffled, productions[order])
    np.testing.assert_allclose(moved, tables[:, order][:, :, order], rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(
        tables.sum(axis=(0, 2)) + result.stranded.sum(axis=1), productions.sum(axis=1), rtol=1e-5
    )
    modes = ModeModel(choices(), "mode.yaml")
    block = modes.on(next(region.blocks(slice(0, size), modes.names)))
    for segment, logsum in enumerate(logsums):
        total = sum(block.shares(segment).values())
        np.testing.assert_allclose(total, np.isfinite(logsum), atol=1e-6)


def as_mixture(modes):
    """Return the same model as a mixture of one part, which only the general loop can take."""
    return MixedModes([([ONE] * modes.segments, modes)], modes.source)


def destinations_over(modes, text=DESTINATION):
    return DestinationModel("all", [model_of(text).attraction()] * 4, "destination.yaml", modes)


def all_results(region, modes, productions, charges=(), destination=DESTINATION):
    """Return shadow prices, trips and their totals, accessibility, and mode logsums."""
    destinations = destinations_over(modes, destination)
    prices = balance(region, destinations, productions, region.zones["jobs"], 1e-5, 500).prices
    tables = []
    totals = distribute(
        region,
        destinations.priced(prices),
        modes,
        name("miles"),
        productions,
        followers=productions[None] / 3,
        write=lambda _, band_tables: tables.append(band_tables),
        charges=charges,
    )
    access = accessibility(region, {"home": destinations, "away": destinations}, {"home": 1})["away"]
    logsums = np.concatenate([band for _, band in logsum_bands(modes, region)], axis=1)
    return [prices, np.concatenate(tables, axis=1), *vars(totals).values(), *vars(access).values(), logsums]


def assert_loops_agree(region, productions, monkeypatch, **options):
    modes = ModeModel(choices(), "mode.yaml")
    general = all_results(region, as_mixture(modes), productions, **options)
    monkeypatch.delattr(GeneralLoop, "run")
    monkeypatch.setattr(GeneralLoop, "check_inputs", lambda *_: pytest.fail("the fused loop found a fault"))
    fused = all_results(region, modes, productions, **options)
    for fused_result, general_result in zip(fused, general, strict=True):
        np.testing.assert_allclose(fused_result, general_result, rtol=1e-4, atol=2e-5)


def test_the_model_alone_decides_which_loop_serves_it():
    modes = ModeModel(choices(), "mode.yaml")
    not_linear = DESTINATION.replace("0.7 * logsum", "0.1 * logsum ** 2")
    assert isinstance(demand_loop(modes=modes), FusedLoop)
    assert isinstance(demand_loop(destinations=destinations_over(modes)), FusedLoop)
    assert isinstance(demand_loop(modes=as_mixture(modes)), GeneralLoop)
    assert isinstance(demand_loop(destinations=destinations_over(as_mixture(modes))), GeneralLoop)
    assert isinstance(demand_loop(destinations=destinations_over(modes, not_linear)), GeneralLoop)
    assert isinstance(demand_loop(destinations=destinations_over(None)), GeneralLoop)


@pytest.mark.parametrize("options", [{}, {"band_cells": 120, "block_cells": 50, "threads": 3}])
def test_the_fused_loop_agrees_with_the_general_one(options, monkeypatch):
    region = region_of(**options)
    region.skims["bus"][4] = np.nan
    region.skims["miles"][4] = 10
    productions = np.random.default_rng(4).uniform(0, 100, (23, 4))
    productions[6] = 0
    productions[::2, 1] = 0
    charges = [{(s, 1): name("bus") / 20 for s in range(3)}, {(1, 0): name("o.jobs") * 2}]  # blank where no bus runs
    assert_loops_agree(region, productions, monkeypatch, charges=charges)


def with_blank_detour(region, blank):
    """Add the skim `detour`, and return a destination model that uses it."""
    region.skims["detour"] = np.where(blank, np.nan, region.skims["miles"])
    return DESTINATION.replace("miles", "detour")


def test_a_destination_term_may_be_blank_where_no_mode_goes(monkeypatch):
    region = region_of()
    has_no_mode = np.isnan(region.skims["bus"]) & (region.skims["miles"] >= 18)
    assert has_no_mode[:, region.zones["jobs"] > 0].any()
    assert_loops_agree(region, np.ones((23, 4)), monkeypatch, destination=with_blank_detour(region, has_no_mode))


@pytest.mark.parametrize("form", [lambda modes: modes, as_mixture], ids=["fused", "general"])
def test_both_loops_name_the_term_or_price_that_is_missing(form):
    modes = form(ModeModel(choices(), "mode.yaml"))
    productions = np.ones((23, 4))
    with pytest.raises(InputError, match='the price or length "bus" is missing, but there are trips from zone'):
        all_results(region_of(), modes, productions, charges=[{(1, 0): name("bus")}])

    region = region_of()
    destination = with_blank_detour(region, region.skims["miles"] < 3)
    with pytest.raises(InputError, match=r'destination.yaml: the term ".*detour" is not finite from zone'):
        all_results(region, modes, productions, destination=destination)

    region = region_of()
    region.skims["bus"][2, 3] = np.inf
    with pytest.raises(InputError, match=r'mode.yaml, alternatives.\w+: the term ".*bus" .* zone 14 to zone 21'):
        all_results(region, modes, productions)
