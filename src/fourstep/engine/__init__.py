"""Steps, their fingerprints, and the executor that runs them over files or memory. Nothing here is about transport."""

from fourstep.engine.cost import Cost, StudySize
from fourstep.engine.plan import Plan, planned
from fourstep.engine.records import Record, Result
from fourstep.engine.step import Step
from fourstep.engine.work import Executor, Work, remembered

__all__ = [
    "Cost",
    "Executor",
    "Plan",
    "Record",
    "Result",
    "Step",
    "StudySize",
    "Work",
    "planned",
    "remembered",
]
