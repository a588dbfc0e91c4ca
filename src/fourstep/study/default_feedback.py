"""The feedback of a study that has roads and does not say."""

from fourstep.study.config import Config
from fourstep.study.mode_paths import is_link_time, road_skims
from fourstep.supply.road.assignment.settings import FeedbackSettings


def with_default_feedback(config: Config) -> Config:
    """Turn feedback on, unless the study says otherwise or none of its skims is known to be the links' time.

    It is incremental, so that the base keeps the skims that the models were estimated or calibrated on. A fit to
    counts works on the base's own skims, so with one the base is fed back too.
    """
    roads = config.roads
    if roads is None or roads.feedback is not None or not any(map(is_link_time, road_skims(config).values())):
        return config
    feedback = FeedbackSettings(incremental=config.fit_to_counts is None)
    return config.model_copy(update={"roads": roads.model_copy(update={"feedback": feedback})})
