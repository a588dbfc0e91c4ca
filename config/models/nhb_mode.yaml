# yaml-language-server: $schema=../schemas/model.json
# Mode choice for trips that are not home-based: a plain logit with a fixed value of time.
family: logit
parameters: # a number alone is a starting value
  b_time:
    start: -0.02
    max: 0
  value_of_time_nhb: # dollars an hour
    fixed: 9
  b_cost:
    tied: b_time * 60 / value_of_time_nhb
  b_active:
    start: -0.04
    max: 0
  asc_shared: 0
  asc_transit: 0
  asc_bike: 0
  asc_walk: 0
variables:
  trip_cost: auto_cost + d.parking_cost / 2
alternatives: # each has a utility, and may have a condition for being available
  drive_alone:
    available: autos > 0
    utility: b_time * auto_time + b_cost * trip_cost
  shared_ride:
    utility: asc_shared + b_time * auto_time + b_cost * trip_cost / 2.4
  transit:
    utility: asc_transit + b_time * (transit_time + 2 * transit_wait) + b_cost * transit_fare
  bike:
    available: distance < 12
    utility: asc_bike + b_active * bike_time
  walk:
    available: distance < 4
    utility: asc_walk + b_active * walk_time
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost
  time: b_time
