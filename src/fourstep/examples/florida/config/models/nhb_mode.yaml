# yaml-language-server: $schema=../schemas/model.json
# Mode choice for trips that are not home-based.
# Free estimates on this survey give values of time of a few dollars an hour. So the value of time is
# fixed, and the time coefficient is held within the range of common practice. The survey cannot tell
# how cost weighs by income, so that is imposed too: a dollar counts most for the poor and the carless.
family: logit
data:
  on_unavailable: drop # a few carless households drive, and a few walks are very long
parameters: # a number alone is a starting value
  b_time:
    min: -0.03
    max: -0.015
  dollars_an_hour:
    fixed: 9
  b_cost:
    tied: b_time * 60 / dollars_an_hour
  b_walk:
    start: -0.03
    max: 0
  b_bike:
    start: -0.03
    max: 0
  asc_shared: 0
  asc_transit: 0
  asc_bike: 0
  asc_walk: 0
  b_few_cars: 0
  b_few_cars_transit: 0
  b_no_car_transit: 0
  b_no_car_active: 0
  b_density_transit: 0
  b_density_walk: 0
#if fitted
  b_distance_transit: 0
#end
variables:
  thrift: where(income < 35000, 1.8, where(income < 100000, 1, 0.6)) * where(autos == 0, 2, 1)
  trip_cost: auto_cost + d.parking_cost / 4
alternatives: # each has a utility, and may have a condition for being available
  drive_alone:
    available: autos > 0
    utility: b_time * auto_time + b_cost * thrift * trip_cost + b_few_cars * (autos < adults)
  shared_ride:
    utility: asc_shared + b_time * auto_time + b_cost * thrift * trip_cost / 2.3
  transit:
#if fitted
    # The skim is of local buses. The distance term stands in for the rail and express lines that it lacks.
    utility: >
      asc_transit + b_time * (transit_time + 2 * transit_wait) + b_cost * thrift * transit_fare
      + b_distance_transit * min(distance, 30) + b_density_transit * (o.density + d.density)
#end
#if lines
    available: not intrazonal
    utility: >
      asc_transit + b_time * transit_minutes + b_cost * thrift * transit_fare + log(transit_reach)
      + b_density_transit * (o.density + d.density)
#end
      + b_no_car_transit * (autos == 0) + b_few_cars_transit * (0 < autos < adults)
  bike:
    available: distance < 15
    utility: asc_bike + b_bike * bike_time + b_no_car_active * (autos == 0)
  walk:
    available: distance < 5
    utility: asc_walk + b_walk * walk_time + b_density_walk * (o.density + d.density) + b_no_car_active * (autos == 0)
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost * thrift
  time: b_time
