# yaml-language-server: $schema=schemas/config.json
# The demo: Alder Vale, a FICTIONAL region. Copy this study and point it at your own files.
# Paths start at the study's folder. Times are minutes; `units` can replace miles and dollars.
name: Alder Vale (fictional)

zones:
  file: resources/zones.csv
  id: taz
  households: households
  district: district
  geometry: {file: resources/zones.geojson, id: taz}
  variables:
    jobs: retail_jobs + other_jobs

network:
  file: resources/links.csv
  from_node: a
  to_node: b
  two_way: 1
  time: miles / mph * 60
  length: miles
  capacity: capacity # vehicles an hour, each way
  toll: toll
  geometry: {file: resources/links.geojson, from_node: a, to_node: b} # for maps
  skims: {auto_time: time, distance: length, toll: toll}
  intrazonal: {neighbours: 2, factor: 0.5}

transit:
  feeds: resources/gtfs
  date: 2024-03-05
  modes: transit
  skims: {transit_time: in_vehicle + 2 * boardings, transit_wait: wait + walk, transit_fare: fare}
  boarding_penalty: 2 # paths weigh a trip about as the mode models do
  value_of_time: 9
  fare: {flat: 1.5, by_route: {R: 2.25}, transfer: 0.5}

# Or take transit's skims from a file, in which a pair with no row has no service:
# skims:
#   transit:
#     file: resources/transit_skims.csv
#     columns: {transit_time: {from: ride_minutes, no_path: blank}}

variables:
  auto_cost: 0.20 * distance + toll
  bike_time: distance / 11 * 60
  walk_time: distance / 3 * 60

survey:
  households:
    file: resources/survey_households.csv
    id: hh_id
    zone: home_taz
    weight: expansion
    days: diary_days
    columns:
      persons: hh_size
      autos: vehicles
      income:
        from: income_range
        codes: {1: 10000, 2: 27500, 3: 42500, 4: 62500, 5: 100000, 6: 175000}
        missing: 99
        impute: {by: [workers, autos]}
  persons:
    file: resources/survey_persons.csv
    household: hh_id
    totals:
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
  outside: 9999

# A trip has the first purpose and the first mode whose `when` holds.
purposes:
  hbw:
    when: (from_home or to_home) and (o_activity == "work" or d_activity == "work")
    home_based: true
    mode: config/models/hbw_mode.yaml
    destination: config/models/hbw_destination.yaml
  hbo:
    when: from_home or to_home
    home_based: true
    mode: config/models/hbo_mode.yaml
    destination: config/models/hbo_destination.yaml
  nhb:
    when: 1
    home_based: false
    mode: config/models/nhb_mode.yaml
    destination: config/models/nhb_destination.yaml

modes:
  drive_alone: {when: mode_code == 1, occupancy: 1}
  shared_ride: {when: "mode_code in (2, 3)", occupancy: 2.4}
  transit: {when: mode_code == 4}
  bike: {when: mode_code == 5}
  walk: {when: mode_code == 6}

generation:
  method: sheffi # or roy; both are estimated
  sheffi:
    hbw: config/models/hbw_trips.yaml
    hbo: config/models/hbo_trips.yaml
    nhb: config/models/nhb_trips.yaml
  roy: config/models/roy_trips.yaml

segments:
  income: {low: income < 35000, middle: income < 75000, high: income >= 75000}
  cars: {nocar: autos == 0, fewcars: autos < workers, cars: autos >= workers}

weighting:
  controls:
    persons: # a total, by zone
      file: resources/census_zones.csv
      area: taz
      total: {of: persons, count: population, per: households}
    income: # by county, each a group of zones
      file: resources/census_counties.csv
      area: county
      zones: county
      categories:
        low: {when: income < 35000, count: under_35k}
        middle: {when: 35000 <= income < 75000, count: from_35k_to_75k}
        high: {when: income >= 75000, count: over_75k}
    vehicles: # by tract, whose boundaries cut through zones
      file: resources/census_tracts.csv
      area: tract
      geometry: {file: resources/tracts.geojson, id: tract}
      categories:
        none: {when: autos == 0, count: vehicles_0}
        one: {when: autos == 1, count: vehicles_1}
        more: {when: autos >= 2, count: vehicles_2 + vehicles_3}
    workers:
      file: resources/census_tracts.csv
      area: tract
      geometry: {file: resources/tracts.geojson, id: tract}
      categories:
        none: {when: workers == 0, count: workers_0}
        one: {when: workers == 1, count: workers_1}
        more: {when: workers >= 2, count: workers_2 + workers_3}

revenue: # what a person pays for a trip
  fare: {transit: transit_fare}
  toll: {drive_alone: toll, shared_ride: toll / 2.4}
  parking:
    drive_alone: d.parking_cost / where(purpose == "hbw", 1, 2)
    shared_ride: d.parking_cost / where(purpose == "hbw", 1, 2) / 2.4

time_of_day:
  periods: {am: [6, 9], midday: [9, 15], pm: [15, 19], night: [19, 6]}
  departure: hour

roads:
  periods: {am: {capacity: 2}, pm: {capacity: 3}} # times the hourly capacity
  classes:
    cars: {value_of_time: 10, cost_per_mile: 0.20}
  gap: 0.0001
  feedback:
    gap: 0.002
    incremental: true # the base keeps the skims above, and a scenario adds its change in congestion
    by_default: false # only for the scenarios that ask
    skims: {toll: toll, auto_time: time}

realism: # each variable is raised by 10%
  fare:
    scale: transit_fare
    expect: [{mode: transit, between: [-0.9, -0.2]}]
  auto_cost:
    scale: auto_cost
    expect: [{measure: vehicle_miles, between: [-0.5, -0.1]}]
  auto_time:
    scale: auto_time
    expect: [{measure: vehicle_miles, between: [-2, -0.1]}]
  income:
    scale: income
    expect: [{between: [0, 0.5]}]

aggregation: {method: segments, compare: true}

# To meet observed totals, and to fill each zone's jobs:
# calibration:
#   purposes:
#     hbw: {shares: survey, by: cars, mean_length: survey, trip_rate: survey}
# attractions: {hbw: jobs}

scenarios: config/scenarios.yaml
