# yaml-language-server: $$schema=schemas/config.json
# Miami-Dade, Broward and Palm Beach counties. resources/SOURCES.md credits the data.
name: Southeast Florida

zones:
  file: resources/zones.shp
  id: TAZ_REG
  geometry: {file: resources/zones.shp, id: TAZ_REG}
  district: county_fips
  join:
    - file: resources/microzones.csv
      zone: TAZ
      sum:
        households: HH
        census_households: HH
        population: POP
        jobs: emp_total
        retail_jobs: emp_retail + emp_restaurant_bar
        service_jobs: emp_health + emp_personal_svcs_office + emp_amusement
        students: EnrollGradeKto8 + EnrollGrade9to12 + PrivateEnrollGradeKto8 + collegeEnroll
        acres: ACRES
        parking_weight: emp_total + 1
        parking_total: dparkcost * (emp_total + 1)
    - file: resources/transit_zones.csv
      zone: taz
      sum: {bus_served: served}
  variables:
    county_fips: where(COUNTY == 1, 12099, where(COUNTY == 2, 12011, 12086))
    parking_cost: parking_total / parking_weight # dollars a day
    density: log(1 + (households + jobs) / max(acres, 1))

network:
  file: resources/links.csv.gz
  from_node: A
  to_node: B
  keep: CAPACITY > 0
  time: TIME_1 # the agency's congested morning times
  length: DISTANCE
  free_time: TIME
  capacity: CAPACITY
  alpha: BPRCOEFFICIBPREXPONENTCONFACAMP # the file's headers are garbled
  beta: BPREXPONENTCONFACAMP
  toll: CARTOLL
  geometry: {file: resources/links.gpkg, from_node: A, to_node: B}
  skims: {auto_time: time, distance: length, toll: CARTOLL}

variables:
  auto_cost: 0.18 * distance + toll
  # An APPROXIMATION, fitted to the agency's local bus paths. There are no transit skims by zone pair.
  transit_time: where(o.bus_served and d.bus_served, $ride, None)
  transit_wait: $wait
  transit_fare: $fare
  bike_time: distance / 12 * 60
  walk_time: distance / 3 * 60

survey:
  households:
    file: resources/survey.xlsx
    sheet: Households
    id: HHID
    zone: HHTAZ
    weight: WEIGHT
    days: HH_DAY_FLAG
    columns:
      persons: HHSIZE
      autos: TOTVEH
      income:
        from: INCOME_RANGE
        codes: {1: 5000, 2: 12500, 3: 20000, 4: 30000, 5: 42500, 6: 62500, 7: 87500, 8: 125000, 9: 175000, 10: 250000}
        missing: [997, 998, 999]
        impute:
          by: ["min(workers, 2)", "min(autos, 2)", RENT == 1]
          at_least: where(INCOME_50K == 2, 50000, None)
          below: where(INCOME_50K == 1, 50000, None)
  persons:
    file: resources/survey.xlsx
    sheet: Persons
    household: HHID
    totals:
      workers: WRK_STS == 1
      adults: AGE2 >= 5
  trips:
    file: resources/survey.xlsx
    sheet: Trips
    household: HHID
    day: STUDYDAY
    keep: STUDYDAY <= days and not (ORIGIN == 1 and DESTINATION == 1)
    origin: OTAZ
    destination: DTAZ
    from_home: ORIGIN == 1
    to_home: DESTINATION == 1
    columns:
      hour: OTIME
  outside: [9997, 9998, 9999, NA]

purposes:
  hbw:
    when: (from_home and DACT == 1) or (to_home and OACT == 1)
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

# School buses and "other" have no mode here. They count in trip rates and destination choice.
modes:
  shared_ride:
    when: (TRPMODE in (1, 2) and (2 <= TRPROST < 900 or DRVRPASS == 2)) or TRPMODE in (9, 10)
    occupancy: 2.3
  drive_alone: {when: "TRPMODE in (1, 2)", occupancy: 1}
  transit: {when: "TRPMODE in (3, 5, 6, 7, 8)"}
  bike: {when: TRPMODE == 11}
  walk: {when: TRPMODE == 12}

generation:
  method: sheffi # or roy; both are estimated
  sheffi:
    hbw: config/models/hbw_trips.yaml
    hbo: config/models/hbo_trips.yaml
    nhb: config/models/nhb_trips.yaml
  roy: config/models/roy_trips.yaml

segments:
  income: {low: income < 35000, middle: income < 100000, high: income >= 100000}
  cars: {nocar: autos == 0, fewcars: autos < adults, cars: autos >= adults}

weighting:
  controls:
    persons:
      # The zones' population includes dormitories and prisons, hence the cap.
      total: {of: persons, count: "min(population, 5 * census_households)", per: census_households}
    income:
      file: resources/ACS_17_5YR_B19001.csv
      table: B19001
      zones: county_fips
      bins: [15000, 35000, 50000, 100000]
    cars: # nothing counts cars by zone
      model: config/models/cars.yaml
      of: autos

aggregation: enumeration

calibration:
  purposes:
    hbw: {shares: survey, mean_length: survey}
    hbo: {shares: survey, mean_length: survey}
    nhb: {shares: survey, mean_length: survey}
# Trip rates are left alone: the survey's households are smaller than the region's.

attractions:
  hbw: jobs * (zone != 1767) # no road leads to that zone

revenue:
  fare: {transit: transit_fare}
  toll: {drive_alone: toll, shared_ride: toll / 2.3}

time_of_day:
  periods: {am: [6, 9], rest: [9, 6]}
  departure: hour

roads:
  periods:
    am: {capacity: 2.5, counts: CNT15_AM} # the counts are only compared; nothing is fitted to them
  classes: # the agency's own cost of a link, as its file gives it: time, and 2.94 minutes for a dollar of toll
    solo: {vehicles: drive_alone, value_of_time: 20.4, barred: HOV > 0}
    pool: {vehicles: shared_ride, value_of_time: 20.4}
  screenline: SCREENLINE
  feedback:
    by_default: false # the base always has it
    skims: # 56% of the survey's car trips are in the two peaks. The evening is taken to mirror the morning.
      auto_time: {of: time, periods: {am: 0.56}}
      toll: {of: toll, periods: {am: 0.56}}

realism:
  fare:
    scale: transit_fare
    expect: [{mode: transit, between: [-0.9, -0.2]}]

scenarios: config/scenarios.yaml
