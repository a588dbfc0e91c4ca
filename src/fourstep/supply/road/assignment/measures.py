"""What an assignment measures: `OF_LINKS` on each link, and `OF_ROADS` on the whole network."""

from fourstep.measures import Measure

OF_LINKS = [
    Measure("volume", "vehicles in the period", "Volume"),
    Measure("time", "minutes", "Time"),
    Measure("length", "miles", "Length"),
    Measure("toll", "dollars", "Toll"),
]
PENALTY = Measure("penalty", "minutes", "Route penalty")  # only where one was fitted to counts
TOLLS = Measure("toll_revenue", "dollars in the period", "Tolls")
OF_ROADS = [
    Measure("vehicle_miles", "miles in the period", "Vehicle-miles"),  # VMT
    Measure("vehicle_hours", "hours in the period", "Vehicle-hours"),  # VHT
    Measure("delay_hours", "hours in the period", "Hours of delay"),
    TOLLS,
]
