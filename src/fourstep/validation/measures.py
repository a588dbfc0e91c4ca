"""The measures and labels that validation's tables add to those of a forecast."""

from fourstep.measures import Measure

INTRAZONAL = Measure("intrazonal_share", "share of the purpose's trips", "Share within a zone")
COINCIDENCE = Measure("coincidence_ratio", "overlap of two distributions, from 0 to 1", "Coincidence")

# The samples of links in `count_scores`
HELD_OUT = "held_out"
FITTED = "fitted"
EVERY_LINK = "all"

# The topics of `guidelines` that the report gives advice on
TRIP_RATES = "Trip rate"
CLASS_TRIP_RATES = "Trip rate by class"
