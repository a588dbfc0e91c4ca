"""Settings of the report."""

from fourstep.fields import Codes
from fourstep.schema import Section


class Report(Section):
    """The `report` section. `scenarios` get maps and charts of their own, and by default are the first few."""

    scenarios: Codes | None = None

    def state(self) -> dict[str, object]:
        """Return nothing, so that these settings are in no model's fingerprint. The report's steps hold their own."""
        return {}
