"""What validation measures, besides what a forecast does."""

from fourstep.measures import Measure

INTRAZONAL = Measure("intrazonal_share", "share of the purpose's trips", "Share within a zone")
COINCIDENCE = Measure("coincidence_ratio", "overlap of two distributions, from 0 to 1", "Coincidence")
