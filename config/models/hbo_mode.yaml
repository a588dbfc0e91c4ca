# yaml-language-server: $schema=../schemas/model.json
# Mode choice for other home-based trips: a nested logit.
family: logit
parameters: # a number alone is a starting value
  b_time:
    start: -0.02
    max: 0
  b_wait:
    start: -0.04
    max: 0
  b_active:
    start: -0.04
    max: 0
  b_cost:
    start: -0.1
    max: 0
  asc_shared: 0
  asc_transit: 0
  asc_bike: 0
  asc_walk: 0
  b_few_cars: 0
  b_no_car_shared: 0
  b_low_income_transit: 0
  theta_no_car:
    start: 1
    min: 0.05
    max: 1
variables:
  trip_cost: auto_cost + d.parking_cost / 2
alternatives: # each has a utility, and may have a condition for being available
  drive_alone:
    available: autos > 0
    utility: b_time * auto_time + b_cost * trip_cost + b_few_cars * (autos < workers)
  shared_ride:
    utility: asc_shared + b_time * auto_time + b_cost * trip_cost / 2.4 + b_no_car_shared * (autos == 0)
  transit:
    utility: >
      asc_transit + b_time * transit_time + b_wait * transit_wait + b_cost * transit_fare
      + b_low_income_transit * (income < 35000)
  bike:
    available: distance < 12
    utility: asc_bike + b_active * bike_time
  walk:
    available: distance < 4
    utility: asc_walk + b_active * walk_time
nests: # alternatives that are closer substitutes for each other
  no_car:
    scale: theta_no_car
    members: [transit, bike, walk]
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost
  time: b_time
