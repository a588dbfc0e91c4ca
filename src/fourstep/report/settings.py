"""Settings of the report."""

from fourstep.fields import Codes
from fourstep.schema import Section


class Report(Section):
    """`scenarios` are those that get maps and charts of their own. By default they are the first few."""

    scenarios: Codes | None = None
