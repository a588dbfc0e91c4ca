# yaml-language-server: $schema=schemas/config.json
# The demo: Alder Vale, a FICTIONAL region. Copy this study and point it at your own files.
# Paths start at the study's folder. Times are minutes; `units` can replace miles and dollars.
name: Alder Vale (fictional)

# The table of zones, with their households and land use.
zones:
  file: resources/zones.csv
  id: taz
  households: households
  district: district # groups the zones in the summaries
  geometry: # for maps
    file: resources/zones.geojson
    id: taz
  variables:
    jobs: retail_jobs + other_jobs

# The road links. Each value is a column of the file, or an expression of its columns.
network:
  file: resources/links.csv
  from_node: a
  to_node: b
  two_way: 1 # each row stands for both directions
  time: miles / mph * 60
  length: miles
  capacity: capacity # vehicles an hour, each way
  toll: toll
  geometry: # for maps
    file: resources/links.geojson
    from_node: a
    to_node: b
  skims: # each is summed along the path between two zones
    auto_time: time
    distance: length
    toll: toll
  intrazonal: # a trip within a zone takes half of the mean to its two nearest zones
    neighbours: 2
    factor: 0.5

# The transit lines, from a GTFS feed. They give skims, and carry the riders.
transit:
  feeds: resources/gtfs
  date: 2024-03-05 # a usual weekday
  modes: transit
  skims: # your names for expressions of a path's parts
    transit_time: in_vehicle + 2 * boardings
    transit_wait: wait + walk
    transit_fare: fare
  weights: {wait: 2, walk: 2} # paths weigh a trip about as the mode models do
  boarding_penalty: 2
  value_of_time: 9 # dollars an hour
  fare:
    flat: 1.5
    by_route:
      R: 2.25
    transfer: 0.5
  # capacity: {bus: 70} # places in a vehicle. With them every scenario crowds, and not only those that set `capacity`
  operating_cost: # dollars a vehicle-hour, for each kind that runs or that a scenario may add
    bus: 120
    tram: 200
    metro: 300
    rail: 400
    ferry: 500

# Or take transit's skims from a file, in which a pair with no row has no service:
# skims:
#   transit:
#     file: resources/transit_skims.csv
#     columns:
#       transit_time:
#         from: ride_minutes
#         no_path: blank

# New names that the models may use.
variables:
  auto_cost: 0.20 * distance + toll
  bike_time: distance / 11 * 60
  walk_time: distance / 3 * 60

# The household travel survey that the models are estimated on.
survey:
  households:
    file: resources/survey_households.csv
    id: hh_id
    zone: home_taz
    weight: expansion
    days: diary_days # how many days the diary was kept
    columns: # the names that models use, each with its column
      persons: hh_size
      autos: vehicles
      income:
        from: income_range
        codes: # the dollars of each range
          1: 10000
          2: 27500
          3: 42500
          4: 62500
          5: 100000
          6: 175000
        missing: 99
        impute: # fills an unknown income from similar households
          by: [workers, autos]
  persons:
    file: resources/survey_persons.csv
    household: hh_id
    totals: # attributes of the household, summed over its persons
      workers: employed == 1
  trips:
    file: resources/survey_trips.csv
    household: hh_id
    day: day_number
    origin: o_taz
    destination: d_taz
    from_home: o_activity == "home"
    to_home: d_activity == "home"
    columns:
      hour: depart # 7:30 is read as 7.5
  outside: 9999 # zone codes that mean unknown, or outside the region

# A trip has the first purpose and the first mode whose `when` holds.
purposes:
  hbw: # home-based work
    when: (from_home or to_home) and (o_activity == "work" or d_activity == "work")
    home_based: true
    mode: config/models/hbw_mode.yaml
    destination: config/models/hbw_destination.yaml
  hbo: # home-based other
    when: from_home or to_home
    home_based: true
    mode: config/models/hbo_mode.yaml
    destination: config/models/hbo_destination.yaml
  nhb: # not home-based
    when: 1
    home_based: false
    mode: config/models/nhb_mode.yaml
    destination: config/models/nhb_destination.yaml

# `occupancy` is persons a vehicle. A mode without it puts no vehicle on the roads.
modes:
  drive_alone:
    when: mode_code == 1
    occupancy: 1
  shared_ride:
    when: mode_code in (2, 3)
    occupancy: 2.4
  transit:
    when: mode_code == 4
  bike:
    when: mode_code == 5
  walk:
    when: mode_code == 6

# How many trips a household makes.
generation:
  method: sheffi # or roy; both are estimated
  sheffi:
    hbw: config/models/hbw_trips.yaml
    hbo: config/models/hbo_trips.yaml
    nhb: config/models/nhb_trips.yaml
  roy: config/models/roy_trips.yaml

# The groups of households that are forecast. A household has the first class whose condition holds.
segments:
  income:
    low: income < 35000
    middle: income < 75000
    high: income >= 75000
  cars:
    nocar: autos == 0
    fewcars: autos < workers
    cars: autos >= workers

# Fits the sample of households to each zone's totals.
weighting:
  controls:
    persons: # a total, by zone
      file: resources/census_zones.csv
      area: taz
      total:
        of: persons
        count: population
        per: households
    income: # by county, each a group of zones
      file: resources/census_counties.csv
      area: county
      zones: county
      categories:
        low:
          when: income < 35000
          count: under_35k
        middle:
          when: 35000 <= income < 75000
          count: from_35k_to_75k
        high:
          when: income >= 75000
          count: over_75k
    vehicles: # by tract, whose boundaries cut through zones
      file: resources/census_tracts.csv
      area: tract
      geometry:
        file: resources/tracts.geojson
        id: tract
      categories:
        none:
          when: autos == 0
          count: vehicles_0
        one:
          when: autos == 1
          count: vehicles_1
        more:
          when: autos >= 2
          count: vehicles_2 + vehicles_3
    workers:
      file: resources/census_tracts.csv
      area: tract
      geometry:
        file: resources/tracts.geojson
        id: tract
      categories:
        none:
          when: workers == 0
          count: workers_0
        one:
          when: workers == 1
          count: workers_1
        more:
          when: workers >= 2
          count: workers_2 + workers_3

# What a person pays for a trip, by kind of revenue and by mode. Fares and tolls would count without their entries.
revenue:
  fare:
    transit: transit_fare
  toll:
    drive_alone: toll
    shared_ride: toll / 2.4
  parking:
    drive_alone: d.parking_cost / where(purpose == "hbw", 1, 2)
    shared_ride: d.parking_cost / where(purpose == "hbw", 1, 2) / 2.4

# The periods of the day, and how trips divide among them.
time_of_day:
  periods: # start and end, in hours
    am: [6, 9]
    midday: [9, 15]
    pm: [15, 19]
    night: [19, 6]
  departure: hour # the survey's column that has a trip's hour

# Loads the vehicles on the network, and feeds the congestion back into demand.
roads:
  periods: # times the hourly capacity
    am:
      capacity: 2
    pm:
      capacity: 3
  classes:
    cars:
      value_of_time: 12.5 # dollars a vehicle-hour: the mode models' mean, with shared rides' passengers
      cost_per_mile: 0.20
  gap: 0.0001 # the relative gap at which an assignment stops
  feedback:
    gap: 0.002 # how closely demand and congestion must agree
    incremental: true # the base keeps the skims above, and a scenario adds its change in congestion
    by_default: false # only for the scenarios that change the roads, or that ask
    skims:
      toll: toll
      auto_time: time

# Each test raises a variable by 10%, and expects an elasticity within a range.
realism:
  fare:
    scale: transit_fare
    expect:
      - mode: transit
        between: [-0.9, -0.2]
  auto_cost:
    scale: auto_cost
    expect:
      - measure: vehicle_miles
        between: [-0.5, -0.1]
  auto_time:
    scale: auto_time
    expect:
      - measure: vehicle_miles
        between: [-2, -0.1]
  income:
    scale: income
    expect:
      - between: [0, 0.5]

# How the models of one household are applied to a whole segment.
aggregation:
  method: segments
  compare: true # also runs the base in the other ways, and reports each one's bias

# To meet observed totals, and to fill each zone's jobs:
# calibration:
#   purposes:
#     hbw:
#       shares: survey
#       by: cars
#       mean_length: survey
#       trip_rate: survey
# attractions:
#   hbw: jobs

# The changes to forecast. The base always runs.
scenarios: config/scenarios.yaml
