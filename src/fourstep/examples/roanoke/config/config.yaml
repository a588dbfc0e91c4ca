# yaml-language-server: $schema=schemas/config.json
name: Roanoke # resources/SOURCES.md credits the data, and says what is assumed

# The table of zones, with their households and land use.
zones:
  file: resources/zones.csv
  id: Z # the column of zone ids
  households: HH
  district: DISTRICT # groups the zones in the summaries
  variables:
    retail: RET + HTRET + SG_RET
    service: OFF + SER + SG_HOS + SG_COL

# The road links. Each value is a column of the file, or an expression of its columns.
network:
  file: resources/link.csv
  two_way: 0 # the file says that no row is directed, but each is one direction
  capacity: lane_capacity * max(lanes, 1)
  alpha: where(lane_capacity > 1500, 0.83, 0.71) # the BPR delay function's parameters, steeper on freeways
  beta: where(lane_capacity > 1500, 5.5, 2.1)
  skims: # each is summed along the path between two zones
    auto_time: time
    distance: length
    toll: toll # no link has one today
  join: # most links have no count, and some of those are listed twice
    - file: resources/links_vol.csv
      by: link_id
      columns: AAWDT
      keep: AAWDT > 0
      missing: blank
    - file: resources/links_vol.csv
      by: link_id
      columns:
        agency: mpo_vol_total
      where: facility_type == 'external_station_connector'
  lookup:
    lane_capacity: # vehicles an hour
      by: facility_type
      values:
        interstate_principal_freeway: 2000
        minor_freeway: 1800
        highspeed_ramp: 1600
        lowspeed_ramp: 1100
        principal_arterial: 900
        major_arterial: 800
        minor_arterial: 750
        major_collector: 650
        minor_collector: 600
        local: 500
        unknown_type: 500
        centroid_connector: 99999
        external_station_connector: 99999

# With no survey, a short list of kinds of household (the seed) is weighted to each zone's totals.
weighting:
  seed:
    file: resources/households.csv
    weight: weight
    columns:
      persons: persons
      workers: workers
      autos: autos
  controls: # `of` is the seed's attribute, and `count` is the zones' column
    persons:
      total:
        of: persons
        count: POP
    workers:
      total:
        of: workers
        count: WORK
    autos:
      total:
        of: autos
        count: VEH

# The groups of households that are forecast. A household has the first class whose condition holds.
segments:
  size:
    p1: persons == 1
    p2: persons == 2
    p3: persons == 3
    p4: persons >= 4
  working:
    w0: workers == 0
    w1: workers == 1
    w2: workers >= 2
  cars:
    nocar: autos == 0
    car: autos > 0

# `occupancy` is persons a vehicle. A mode without it puts no vehicle on the roads.
modes:
  auto:
    occupancy:
      hbw: 1.10
      hbo: 1.72
      nhb: 1.66
  bus: {} # it has no settings

# New names that the models may use.
variables:
  toll_each: toll / where(purpose == 'hbw', 1.10, where(purpose == 'hbo', 1.72, 1.66)) # a traveller's share
  auto_minutes: auto_time + 2 + toll_each * 60 / where(purpose == 'hbw', 16, 12) # at the mode model's values of time

# Each purpose has rates, and a gravity model that sends its trips to the attractions.
purposes:
  hbw: # home-based work
    home_based: true
    mode: config/mode.yaml
    rates: # trips a household a day
      by: [cars, working]
      table: [[0, 0.4, 0.9], [0, 1.2, 2.6]] # a row for each class of `cars`, a column for each class of `working`
    attractions: 1.2 * EMP
    impedance: auto_minutes
    friction: # impedance^b * exp(c * impedance)
      b: -0.265
      c: -0.04
  hbo: # home-based other
    home_based: true
    mode: config/mode.yaml
    impedance: auto_minutes
    friction:
      b: -1.017
      c: -0.079
    rates:
      by: [cars, size]
      table: [[0.5, 1.3, 2.2, 3.5], [1.7, 3.6, 5.5, 9.5]]
    attractions: 1.2 * HH + 1.4 * SCHOOL + 0.2 * IND + 8.1 * retail + 1.5 * service
  nhb: # not home-based
    home_based: false
    mode: config/mode.yaml
    impedance: auto_minutes
    friction:
      b: -0.791
      c: -0.195
    rates:
      by: [cars, size]
      table: [[0.3, 0.7, 0.9, 1.4], [1.3, 2.2, 3.5, 4.7]]
    attractions: 0.6 * HH + 0.5 * IND + 4.7 * retail + 1.4 * service

#if feed
# The transit lines, from a GTFS feed. They give skims, and carry the riders.
transit:
  feeds: resources/gtfs.zip
  date: 2024-10-09 # a usual weekday
  modes: bus
  fare:
    flat: 1.75
    transfer: 0
  value_of_time: 12 # dollars an hour
  skims:
    bus_minutes: minutes
    bus_fare: fare
    bus_reach: reach
  hours: # the part of the night in which buses run
    night: [18, 21]
  zones:
    area: ACRES / 640 # square miles
  network_crs: "EPSG:4326"
  operating_cost: # dollars a vehicle-hour
    bus: 120
    tram: 200
    rail: 400
#end

# Places whose trip ends are stated.
special_generators:
  airport:
    zone: 159
    trips:
      hbo: 2 * SG_AIR
      nhb: 2 * SG_AIR
      external: SG_AIR

# Trucks come from land use. `trip_ends` are the vehicles that leave a zone in a day.
trucks:
  vans:
    trip_ends: 0.938 * IND + 0.888 * retail + 0.437 * service + 0.251 * HH
    friction: # trips fall off as exp(c * minutes)
      c: -0.08
    factors: # each period's share of the day
      am: 0.2
      midday: 0.45
      pm: 0.2
      night: 0.15
    value_of_time: 20 # dollars an hour
  heavy:
    trip_ends: 0.346 * IND + 0.318 * retail + 0.077 * service + 0.137 * HH
    friction:
      c: -0.08
    factors:
      am: 0.2
      midday: 0.45
      pm: 0.15
      night: 0.2
    value_of_time: 45

# Trips that cross the region's edge.
externals:
  stations:
    links: facility_type == 'external_station_connector'
    count: agency # vehicles a day, in and out together
    through: where(node in (250, 257), 18000, 0.15 * count * (count > 15000)) # I-81, and the two next largest
    trucks:
      heavy: where(node in (250, 257), 0.25, 0.06)
  attractions: HH + 2 * EMP
  elasticity: -0.5 # of their number to the cost of the whole trip; assumed, as are the minutes
  outside_minutes: 45 # of that cost, beyond each station
  friction:
    c: -0.05
  factors: # each period's share of the day, or its shares inbound and outbound
    am: [0.11, 0.07]
    midday: 0.33
    pm: [0.1, 0.13]
    night: [0.125, 0.135]

# The periods of the day, and how trips divide among them.
time_of_day:
  periods: # start and end, in hours
    am: [6, 9]
    midday: [9, 15]
    pm: [15, 18]
    night: [18, 6]
  factors: # from home, and back
    hbw:
      am: [0.33, 0.01]
      midday: [0.09, 0.08]
      pm: [0.03, 0.27]
      night: [0.05, 0.14]
    hbo:
      am: [0.12, 0.02]
      midday: [0.18, 0.15]
      pm: [0.11, 0.14]
      night: [0.09, 0.19]
    nhb:
      am: [0.09, 0]
      midday: [0.5, 0]
      pm: [0.25, 0]
      night: [0.16, 0]

# Loads the vehicles on the network, and feeds the congestion back into demand.
roads:
  periods: # hours of capacity
    am: 2.4
    midday: 5.2
    pm: 2.8
    night: 4
  classes:
    cars:
      vehicles: [auto, vans, external, through]
      value_of_time: 20 # dollars an hour
    freight:
      vehicles: heavy
      pce: 2 # a truck takes the room of two cars
  counts: # the links' columns of traffic counts
    day: AAWDT
  count_groups:
    facility: facility_type
  gap: 0.0005 # the relative gap at which an assignment stops
  feedback:
    gap: 0.002 # how closely demand and congestion must agree

# Regional factors, fitted on half of the counted roads. Each scales what it names, within `between`.
fit_to_counts:
  factors:
    freeways:
      link_cost: facility_type in ('interstate_principal_freeway', 'minor_freeway')
    ramps:
      link_cost: facility_type in ('highspeed_ramp', 'lowspeed_ramp')
      between: [0.5, 3]
    principal_arterials:
      link_cost: facility_type == 'principal_arterial'
    major_arterials:
      link_cost: facility_type == 'major_arterial'
    collectors:
      link_cost: facility_type in ('major_collector', 'minor_collector')
    local_streets:
      link_cost: facility_type in ('local', 'unknown_type')
    connectors:
      link_cost: facility_type == 'centroid_connector'
      between: [0.5, 4]
    street_capacity:
      capacity: lane_capacity < 1000
      between: [0.6, 1.4]
    work_trips:
      trips: hbw
      between: [0.7, 1.4]
    other_trips:
      trips: [hbo, nhb]
      between: [0.7, 1.4]
    truck_trips:
      trips: [vans, heavy]
    through_trips:
      trips: through
      between: [0.5, 1.7]

# Sets a project's benefits against its costs. The costs and rates are made up.
appraisal:
  days_a_year: 300
  discount_rate: 0.04
  running_costs: # dollars a vehicle-mile
    "*": 0.20
    heavy: 0.90
  outside_costs: # dollars a vehicle-mile
    crashes: 0.10
    emissions: 0.03
  projects:
    widening:
      years: # the scenario that stands for each year
        2030: widen
        2045: growth_widen
      costs: # dollars spent in each year
        2028: 60e6
        2029: 60e6

# The changes to forecast. The base always runs.
scenarios: config/scenarios.yaml
