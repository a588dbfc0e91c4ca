"""Which columns of the links a study depends on."""

from collections.abc import Iterator, Mapping, Sequence

from fourstep.study.config import Config
from fourstep.study.mode_paths import link_columns
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings, twin_names

_DELAY_KEYS = ("free_time", "capacity", "alpha", "beta", "conical")


class LinkUses:
    """The columns of the links, in lower case, that some part of the model reads.

    Each method takes the `later` changes of a scenario, which may choose links by a column or pass its value on.
    """

    def __init__(self, config: Config, network: NetworkSettings) -> None:
        self._config = config
        self._network = network

    def of_keys(self, *keys: str, later: Sequence[LinkChange] = ()) -> set[str]:
        """Return the columns that some keys of the network's settings, such as `time`, are worked out from."""
        return self._with_sources(self._mapped(*keys), later)

    def of_delay(self, later: Sequence[LinkChange] = ()) -> set[str]:
        """Return the columns of the delay function, which only an assignment reads."""
        return self.of_keys(*_DELAY_KEYS, later=later) if self._config.roads else set()

    def without_traffic(self, later: Sequence[LinkChange] = ()) -> set[str]:
        """Return the columns that matter on an empty network too."""
        config = self._config
        network = self._network
        sources: list[str | None] = [network.keep, *network.skims.values()]
        for mode in config.modes.values():
            sources += [mode.barred, mode.path]
        if config.fit_to_counts:
            sources += [factor.link_cost for factor in config.fit_to_counts.factors.values()]
        if config.roads:
            for vehicle_class in config.roads.classes.values():
                sources += [vehicle_class.barred, vehicle_class.penalty]
            sources += [*config.roads.select.values(), *config.roads.route_choice.labels.values()]
        if config.externals:
            sources.append(config.externals.stations.links)
        sources += _texts(config.appraisal.model_dump(include={"outside_costs"}))
        sources += [change.where for change in later]
        used = self._mapped("from_node", "to_node", "two_way", "time", "length", "toll")
        return self._with_sources(used.union(*map(link_columns, sources)), later)

    def _mapped(self, *keys: str) -> set[str]:
        columns = {column for key in keys for column in link_columns(getattr(self._network, key) or key)}
        if "capacity" in keys and self._config.fit_to_counts:
            factors = self._config.fit_to_counts.factors.values()
            columns = columns.union(*(link_columns(factor.capacity) for factor in factors))
        return columns

    def _with_sources(self, used: set[str], later: Sequence[LinkChange]) -> set[str]:
        """Return some columns, and all those that their values come from."""
        network = self._network
        # A column that is joined or looked up depends on its keys, which an earlier join may have added.
        joined = [(join.columns, join.by) for join in network.join]
        looked_up = [([column], lookup.by) for column, lookup in network.lookup.items()]
        for columns, keys in reversed([*joined, *looked_up]):
            if used & set(map(str.casefold, columns)):
                used = used.union(*map(link_columns, keys))

        used = used.union(*map(twin_names, used))
        if network.file.lower().endswith("link.csv"):  # GMNS works out time and capacity from these
            if "time" in used:
                used.add("free_speed")
            if "capacity" in used:
                used.add("lanes")

        for change in reversed(later):
            used = used.union(
                *(link_columns(value) for column, value in change.set.items() if column.casefold() in used)
            )
        return used


def _texts(settings: object) -> Iterator[str]:
    """Yield all the text in some settings, any of which may be an expression of the links."""
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, Mapping | list):
        for item in settings.values() if isinstance(settings, Mapping) else settings:
            yield from _texts(item)
