# The experiments of Kockelman and Krishnamurthy (2003), as settings over config.yaml:
#   fourstep run DIR --configfile config/roy.yaml
generation:
  method: roy
scenarios: config/roy_scenarios.yaml
realism: # each test raises its variables by 10%, and expects an elasticity within a range
  income:
    scale: income
    expect:
      - between: [0, 0.5]
  time:
    scale: [auto_time, transit_time, transit_wait, bike_time, walk_time]
    expect:
      - measure: vehicle_miles
        between: [-2, 0]
  cost:
    scale: [auto_cost, transit_fare]
    expect:
      - measure: vehicle_miles
        between: [-0.5, -0.1]
  fare:
    scale: transit_fare
    expect:
      - mode: transit
        between: [-0.9, -0.2]
