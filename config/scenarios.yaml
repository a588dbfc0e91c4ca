# yaml-language-server: $schema=schemas/scenarios.json
# The base always runs, under the name `base`.
fare_cut:
  description: Transit fares are halved.
  set:
    transit_fare: transit_fare * 0.5

auto_cost_up:
  description: Driving costs half as much again.
  set:
    auto_cost: auto_cost * 1.5

growth:
  description: The north gains 30% more households, and the centre 20% more jobs.
  set: # new values for variables
    households: households * where(district == "north", 1.3, 1)
    retail_jobs: retail_jobs * where(district == "centre", 1.2, 1)
    other_jobs: other_jobs * where(district == "centre", 1.2, 1)

growth_fare_cut:
  description: Growth, with fares halved.
  extends: [growth, fare_cut] # makes the changes of both

road_pricing:
  description: In the peaks every road charges the delay that a car causes. The revenue goes back to households.
  feedback: true # demand answers the change in congestion
  links:
    - where: kind != "connector"
      price: marginal
  credit: toll # returns this kind of revenue

new_line:
  description: A tram crosses the centre, from the south-west to the north-east.
  transit:
    - add:
        line: T
        kind: tram
        stops: [304, 405, 506, 607, 708, 809]
        headway: 8 # minutes
        speed: 18 # miles an hour
