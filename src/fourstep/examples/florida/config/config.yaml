# yaml-language-server: $$schema=schemas/config.json
# Miami-Dade, Broward and Palm Beach counties. resources/SOURCES.md credits the data.
name: Southeast Florida

# The table of zones, with their households and land use.
zones:
  file: resources/zones.shp
  id: TAZ_REG
  geometry: # for maps
    file: resources/zones.shp
    id: TAZ_REG
  district: county_fips # groups the zones in the summaries
  join: # other files, each summed by zone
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
        # The groups of jobs that truck rates are given for. All others count as offices and services.
        primary_jobs: emp_ag + emp_const_non_bldg_prod + emp_const_non_bldg_office + emp_const_bldg_prod + emp_const_bldg_office
        industry_jobs: emp_utilities_prod + emp_utilities_office + emp_mfg_prod + emp_mfg_office + emp_whsle_whs + emp_trans
        acres: ACRES
        parking_weight: emp_total + 1
        parking_total: dparkcost * (emp_total + 1)
#if fitted
    - file: resources/transit_zones.csv
      zone: taz
      sum:
        bus_served: served
#end
  variables:
    county_fips: where(COUNTY == 1, 12099, where(COUNTY == 2, 12011, 12086))
    parking_cost: parking_total / parking_weight # dollars a day
    office_jobs: max(jobs - primary_jobs - industry_jobs - retail_jobs, 0)
    density: log(1 + (households + jobs) / max(acres, 1))

# The road links. Each value is a column of the file, or an expression of its columns.
network:
  file: resources/links.csv.gz
  from_node: A
  to_node: B
  keep: CAPACITY > 0
  time: TIME_1 # the agency's congested morning times, for estimation and as the start of feedback
  length: DISTANCE
  free_time: TIME
  capacity: CAPACITY
  alpha: BPRCOEFFICIBPREXPONENTCONFACAMP # the file's headers are garbled
  beta: BPREXPONENTCONFACAMP
  toll: CARTOLL
  geometry:
    file: resources/links.gpkg
    from_node: A
    to_node: B
  skims: # each is summed along the path between two zones
    auto_time: time
    distance: length
    direct_miles: length
    toll: CARTOLL
  shortest: [direct_miles] # drivers here choose routes by time and tolls alone, so a detour's miles are no cost to them

# New names that the models may use.
variables:
  auto_cost: 0.18 * direct_miles + toll
#if fitted
  # An APPROXIMATION, fitted to the agency's local bus paths. There are no transit skims by zone pair.
  transit_time: where(o.bus_served and d.bus_served, $ride, None)
  transit_wait: $wait
  transit_fare: $fare
#end
  bike_time: distance / 12 * 60
  walk_time: distance / 3 * 60

#if lines
# The transit lines, from a GTFS feed. They give skims, and carry the riders.
transit:
  feeds: $feeds
  counts: $counts
  modes: transit
  skims:
    transit_minutes: minutes
    transit_fare: fare
    transit_reach: reach
  fare: # assumed
    transfer: min(fare, 0.5)
  walk: # 3 miles an hour, on streets a quarter longer than the straight line
    speed: 2.4
  value_of_time: 6
  operating_cost: # dollars a vehicle-hour, all assumed
    bus: 120
    tram: 200
    metro: 300
    rail: 400
    ferry: 500
    other: 100
  hours:
    night: [19, 24]

#end

# The household travel survey that the models are estimated on.
survey:
  households:
    file: resources/survey.xlsx
    sheet: Households
    id: HHID
    zone: HHTAZ
    weight: WEIGHT
    days: HH_DAY_FLAG # how many days the diary was kept
    columns: # the names that models use, each with its column
      persons: HHSIZE
      autos: TOTVEH
      income:
        from: INCOME_RANGE
        codes: # the dollars of each range
          1: 5000
          2: 12500
          3: 20000
          4: 30000
          5: 42500
          6: 62500
          7: 87500
          8: 125000
          9: 175000
          10: 250000
        missing: [997, 998, 999]
        impute: # fills an unknown income from similar households
          by: ["min(workers, 2)", "min(autos, 2)", RENT == 1]
          at_least: where(INCOME_50K == 2, 50000, None)
          below: where(INCOME_50K == 1, 50000, None)
  persons:
    file: resources/survey.xlsx
    sheet: Persons
    household: HHID
    totals: # attributes of the household, summed over its persons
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
  outside: [9997, 9998, 9999, NA] # zone codes that mean unknown, or outside the region

# A trip has the first purpose whose `when` holds.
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
  drive_alone:
    when: TRPMODE in (1, 2)
    occupancy: 1
  transit:
    when: TRPMODE in (3, 5, 6, 7, 8)
  bike:
    when: TRPMODE == 11
    barred: FTC1 in (10, 70, 80, 90) # freeways, ramps, HOV lanes and toll roads
  walk:
    when: TRPMODE == 12
    barred: FTC1 in (10, 70, 80, 90)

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
    middle: income < 100000
    high: income >= 100000
  cars:
    nocar: autos == 0
    fewcars: autos < adults
    cars: autos >= adults

# Fits the sample of households to each zone's totals.
weighting:
  controls:
    persons:
      # The zones' population includes dormitories and prisons, hence the cap.
      total:
        of: persons
        count: min(population, 5 * census_households)
        per: census_households
    income:
      file: resources/ACS_17_5YR_B19001.csv
      table: B19001
      zones: county_fips
      bins: [15000, 35000, 50000, 100000]
    cars: # nothing counts cars by zone
      model: config/models/cars.yaml
      of: autos

# How the models of one household are applied to a whole segment.
aggregation: enumeration

# Observed totals that the base must meet.
calibration:
  purposes:
#if uncounted
    hbw:
      shares: survey
      mean_length: survey
    hbo:
      shares: survey
      mean_length: survey
    nhb:
      shares: survey
      mean_length: survey
#end
#if counted
    # The survey's shares, with transit's divided by 1.58, to bring the region's boardings near those counted.
    hbw:
      mean_length: survey
      shares:
        drive_alone: 0.8188
        shared_ride: 0.0873
        transit: 0.0405
        bike: 0.0263
        walk: 0.0271
    hbo:
      mean_length: survey
      shares:
        drive_alone: 0.4126
        shared_ride: 0.4836
        transit: 0.0154
        bike: 0.0258
        walk: 0.0626
    nhb:
      mean_length: survey
      shares:
        drive_alone: 0.5769
        shared_ride: 0.3504
        transit: 0.0298
        bike: 0.0106
        walk: 0.0323
#end
# Trip rates are left alone: the survey's households are smaller than the region's.

# Work trips end in each zone in proportion to its jobs.
attractions:
  hbw: jobs * (zone != 1767) # no road leads to that zone

# What a person pays for a trip, by kind of revenue and by mode.
revenue:
  fare:
    transit: transit_fare
  toll:
    drive_alone: toll
    shared_ride: toll / 2.3

# The periods of the day, and how trips divide among them.
time_of_day:
  periods: # start and end, in hours
    am: [6, 9]
    midday: [9, 15]
    pm: [15, 19]
    night: [19, 6]
  departure: hour # the survey's column that has a trip's hour

# Trucks come from land use. The rates and the friction are assumed.
trucks:
  vans:
    trip_ends: 1.11 * primary_jobs + 0.938 * industry_jobs + 0.888 * retail_jobs + 0.437 * office_jobs + 0.251 * households
    friction: # trips fall off as exp(c * minutes)
      c: -0.15
    factors: # each period's share of the day
      am: 0.12
      midday: 0.42
      pm: 0.23
      night: 0.23
  heavy:
    trip_ends: 0.463 * primary_jobs + 0.346 * industry_jobs + 0.318 * retail_jobs + 0.077 * office_jobs + 0.137 * households
    friction:
      c: -0.1
    factors:
      am: 0.17
      midday: 0.42
      pm: 0.18
      night: 0.23

# Trips that cross the region's edge.
externals:
  stations: # their links have no counts, so these are the agency's morning volumes, over the morning's share
    links: FTC2 == 52
    count: V_1 / 0.18
    through: 0.05 * count * (count < 60000)
    trucks:
      heavy: 0.08
  attractions: households + 2 * jobs
  elasticity: -0.5 # of their number to the cost of the whole trip; assumed, as are the minutes
  outside_minutes: 45 # of that cost, beyond each station
  friction:
    c: -0.05
  factors: # each period's share of the day, or its shares inbound and outbound
    am: [0.105, 0.075]
    midday: 0.34
    pm: [0.12, 0.15]
    night: 0.21

# Loads the vehicles on the network, and feeds the congestion back into demand.
roads:
  periods: # `capacity` is times the hourly capacity, and `counts` is the links' column of counts
    am:
      capacity: 2.5
      counts: CNT15_AM
    midday:
      capacity: 5.5 # the survey's vehicles in the period, over those of its busiest hour
      counts: CNT15_MD
    pm:
      capacity: 3.2
      counts: CNT15_PM
    night:
      capacity: 3
      counts: CNT15_EV + CNT15_EA
  counts: # the links' columns of traffic counts
    day: COUNT15
    trucks:
      from: CNT15_TRK
      classes: freight
  classes: # the agency's own cost of a link, as its file gives it: time, and 2.94 minutes for a dollar of toll
    solo:
      vehicles: [drive_alone, vans, external, through]
      value_of_time: 20.4
      barred: HOV > 0
    pool:
      vehicles: shared_ride
      value_of_time: 20.4
    freight:
      vehicles: heavy
      value_of_time: 45
      toll_factor: 2
      pce: 1.5
      barred: HOV > 0
  screenline: SCREENLINE
  count_groups:
    facility: FTC1
  feedback:
    by_default: false # the base always has it

# Regional factors, fitted on half of the counted roads. The survey's trip rates are left alone.
fit_to_counts:
  counts: [am, midday, pm, night, trucks]
  road: STATION # the links of one station are fitted or held out together
  rounds: 1
  factors: # each scales what it names, within `between`
    freeways:
      link_cost: FTC1 == 10
    highways:
      link_cost: FTC1 == 20
    collectors:
      link_cost: FTC1 == 60
    ramps:
      link_cost: FTC1 == 70
      between: [0.5, 3]
    hov_lanes:
      link_cost: FTC1 == 80
    toll_roads:
      link_cost: FTC1 == 90
    connectors:
      link_cost: FTC1 == 50
      between: [0.5, 3]
    freeway_capacity:
      capacity: FTC1 in (10, 80, 90)
      between: [0.7, 1.3]
    street_capacity:
      capacity: FTC1 in (20, 40, 60)
      between: [0.7, 1.3]
    tolls:
      value_of_time: [solo, pool, freight]
      between: [0.4, 2.5]
    van_trips:
      trips: vans
      between: [0.3, 3]
    heavy_trips:
      trips: heavy
      between: [0.3, 3]
    morning:
      period: am
    afternoon:
      period: pm
    night:
      period: night

# What benefits count beside the models' own values. All of it is assumed.
appraisal:
  running_costs: # dollars a vehicle-mile. The mode models already charge households 0.18
    "*": 0.18
    freight: 0.90
  business_travel: # the trips that are made for an employer
    nhb:
      share: 0.15
      value_of_time: 30 # dollars an hour
  outside_costs: # dollars a vehicle-mile that others bear
    crashes: 0.10
    emissions: 0.03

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

# The changes to forecast. The base always runs.
scenarios: config/scenarios.yaml
