# Work trips in a Baltimore corridor: equation C-4 of NCHRP Report 253. Round trips, in minutes and 1967 dollars.
#   fourstep predict model.yaml --data after.csv --base before.csv --out forecast
# After an express bus and a car park open, 602.5 of 781 trips drive, 164.0 park and ride, and 14.5 walk to the bus.
family: logit
data:
  weight: 781 * share
parameters:
  b_time:
    fixed: -0.06426
  b_walk:
    fixed: -0.2834
  b_cost:
    fixed: -1.480
  b_autos:
    fixed: 5.644
  b_income:
    fixed: 0.3470
  asc_auto:
    fixed: -13.20
  asc_park:
    fixed: -13.64
variables:
  motorist: b_autos * autos_per_driver + b_income * income
alternatives: # each has a utility, and may have a condition for being available
  auto:
    utility: asc_auto + b_time * auto_time + b_cost * auto_cost + motorist
  park_and_ride:
    utility: asc_park + b_time * park_time + b_walk * park_walk + b_cost * park_cost + motorist
  bus:
    utility: b_time * bus_time + b_walk * bus_walk + b_cost * bus_cost
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost
  time: b_time
