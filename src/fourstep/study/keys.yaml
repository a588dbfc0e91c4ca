# What each key of config.yaml and of the scenario file means, by its class. The schemas and the manual show these.
Config:
  name: The study's name, which is the title of its report.
  units: The units of length and money that your files are in.
  zones: The table of zones, with their households and land use.
  network: The road links. fourstep sums skims along them, and can load traffic on them.
  skims: Files of times, costs and distances between zones, each under a name of your choice.
  variables: New names for expressions of skims, zone variables (`o.x`, `d.x`), `intrazonal` and household attributes.
  distance: The expression that trip lengths are measured by.
  survey: The household travel survey that the models are estimated on.
  modes: The modes of travel, by name.
  purposes: The purposes of trips, by name, each with its models.
  joint: Estimates mode and destination choice together.
  generation: The models of how many trips a household makes.
  segments: >-
    The groups of households that forecasts are made for. Each dimension lists classes with their conditions, and a
    household has the first class whose condition holds.
  weighting: Fits a sample of households to each zone's Census totals.
  aggregation: How models of one household are applied to a whole segment.
  calibration: Observed totals that the base must meet.
  attractions: The purposes whose trips must end in each zone in given proportions (doubly constrained).
  revenue: What a person pays for a trip, by kind of revenue and then by mode. The links' tolls and the lines' fares need no entry.
  pivot: Observed trips or shares, by purpose, which the model then only moves.
  time_of_day: The periods of the day, and how trips divide among them.
  trucks: Classes of truck, whose trips come from land use.
  externals: Trips that cross the region's edge.
  special_generators: Places such as an airport, whose trip ends you state.
  roads: Loads the vehicles on the network, and can feed the congestion back into demand.
  transit: The transit lines, which give skims and carry riders.
  fit_to_counts: Fits a few regional factors to traffic counts.
  frozen: A file from `fourstep freeze`, whose factors and constants are used as they are.
  appraisal: Projects with their costs, and the rates to value and discount them by.
  realism: Tests of how strongly the model answers a change, by name.
  uncertainty: Gives forecasts intervals, from the sampling error of the estimates.
  guidelines: The limits that the report holds the base to.
  report: Chooses the scenarios that are mapped.
  jobs: How the work is divided into jobs.
  scenarios: The file of scenarios. Without it, only the base runs.
Units:
  length: The unit of every length. Speeds are in that an hour.
  currency: A code or a sign, such as `CLP` or `£`.
Notation:
  decimal: The decimal mark. By default it is found from the cells.
  thousands: What divides the thousands in a number.
  dates: The order of day, month and year in a date such as 03/04/2024.
Source:
  file: The file's path, from the study's folder.
  sheet: The sheet of a workbook, the member of a zip file, or the layer of a GeoPackage.
LayerFile:
  id: The column that identifies each polygon.
  crs: The coordinate system, such as `EPSG:4326`, if the file does not state it.
ZoneSettings:
  id: The column of zone ids.
  households: The column or variable that has each zone's households. Models know it by its own name.
  district: The column or variable that groups zones in the summaries.
  geometry: The zones' polygons, for maps.
  join: A list of other files that add columns to the zones.
  variables: New names for expressions of the columns. They follow a scenario's changes to those columns.
ZoneLayer:
  measures: New zone variables that are measured on the polygons. Each is one of `area`, `x`, `y`, `lon` or `lat`.
ZoneJoin:
  zone: The file's column of zone ids. A zone may have any number of rows, as in a file of parcels.
  keep: A condition that chooses the file's rows.
  duplicates: &duplicates What to do with rows that repeat another. By default they stay, and get a note.
  sum: "New zone variables, each the sum of a column or expression over the zone's rows: `{jobs: TOTAL_EMP}`."
  labels: "New zone variables, each a label that every zone has: `{district: AREA_TYPE}`."
NetworkSettings:
  from_node: The column of the node where a link starts.
  to_node: The column of the node where it ends.
  time: The link's minutes. By default this is the column `time`.
  length: The link's length. By default this is the column `length`.
  keep: A condition that chooses the links. By default all are kept.
  two_way: A condition for the links that run both ways. By default each runs one way.
  uses: For GMNS, keeps the links that are open to these uses. By default those are the links for cars.
  duplicates: "`drop` leaves out rows that repeat another, and `keep` says that they are different roads."
  centroid: The zone variable that has each zone's node. By default the node is the zone's id.
  through_zones: Whether a path may pass through a centroid. By default it may not, unless a TNTP file's `FIRST THRU NODE` allows it.
  join: A list of other files that add columns to the links.
  lookup: New columns of the links, from tables that you write out.
  turn_bans: The turns that are not allowed.
  turn_penalties: The turns that take time.
  skims: The skims to build. Each sums `time`, `length` or an expression of the links' columns along a path.
  shortest: The skims that take their own least sum, and follow no mode's path.
  changes: A list of changes that the base has too, such as a toll in the peak.
  intrazonal: The rule for a trip within one zone.
  free_time: The minutes with no traffic, if `time` is a congested one.
  capacity: Vehicles an hour, each way. By default this is the column `capacity`.
  alpha: α in the BPR function t₀(1 + α(v/c)^β). By default this is the column `alpha`, or else 0.15.
  beta: β in the BPR function. By default this is the column `beta`, or else 4.
  conical: A condition for the links that use the conical delay function. It takes `alpha`, which must be above 1.
  toll: The link's toll. By default this is the column `toll`, or else 0.
  geometry: The links' lines, for maps. With lines, the loaded links are GeoParquet.
LinkJoin:
  by: The links' columns to match on. Give a list of names, or the file's column for each.
  columns: The columns to take. Give a list of names, or the file's column for each new name.
  keep: A condition that chooses the file's rows.
  where: A condition for the links that the join is for.
  missing: &missing The value for a link that has no row, which is a number or `blank`. Without it, such a link is an error.
Lookup:
  by: The links' columns to look up by.
  values: The values, nested as deep as there are columns in `by`.
  missing: *missing
TurnBans:
  from_node: The column of the node before the turn.
  via_node: The column of the node at which it is made.
  to_node: The column of the node after it.
  keep: A condition that chooses the file's rows.
TurnPenalties:
  minutes: The column of the turn's minutes, which hold all day.
  periods: The column for each period that has other minutes.
LinkChange:
  add: A new link, as a row of the network's own columns.
  where: A condition for the links that `set`, `close` and `price` apply to.
  set: New values for some of the network's columns.
  close: Closes the links.
  price: Charges each vehicle the delay that it causes the others.
  periods: The periods in which the change holds. By default it holds all day.
IntrazonalSettings:
  neighbours: How many of the nearest zones to take the mean of.
  factor: A trip within the zone takes this share of that mean.
LinkShapes:
  from_node: The layer's column of the node where a line starts.
  to_node: Its column of the node where the line ends.
  crs: The coordinate system, if the file does not state it.
MatrixFile:
  layout: A `long` table has a row for each pair of zones. A `square` one has a row for each origin. OMX needs neither.
  origin: A long table's column of origins.
  destination: Its column of destinations.
  lookup: The OMX lookup that has the zone ids, if the file has several.
  first_zone: The number of an OMX file's first zone, if it has no lookup.
SkimFile:
  columns: Your name for each skim, with its matrix or column. The short form is that name alone.
Skim:
  from: The matrix or column. By default it has the skim's own name.
  no_path: The values that mean that the trip cannot be made. `blank` is an empty cell, or a pair with no row.
  intrazonal: A rule for trips within a zone. By default the file's own diagonal is used.
TripFile:
  columns: The file's matrix or column for each name. A pair with no row has no trips.
Survey:
  households: The table with a row for each household.
  persons: The table with a row for each person.
  days: Says which of a diary's days count.
  trips: The table with a row for each trip or tour.
  outside: Zone codes that mean unknown, or outside the region. Such trips count in trip rates only.
Records:
  keep: A condition that chooses the rows.
  duplicates: *duplicates
  columns: The names that models may use, each with its column or expression. One can use those above it.
Households:
  id: The column of household ids.
  weight: The column of weights. By default all households count alike.
SurveyHouseholds:
  zone: The column of the home zone.
  days: How many days the household kept its diary, as a column or a number.
Column:
  from: The column or expression. By default the column has the same name.
  codes: The value of each code, such as the dollars of each range of income. A code that is not listed is an error.
  missing: The codes that mean "not known". An empty list says that all values are real.
  impute: Fills in the unknown values from similar rows.
Impute:
  by: The columns that a similar row must match on, the most important first.
  at_least: An expression that the value is known to reach.
  below: An expression that it is known to be below.
SurveyPersons:
  household: The column of household ids.
  id: The column that tells a household's persons apart.
  weight: The column of the persons' own weights.
  totals: New attributes of the household, each the sum of an expression over its persons.
Days:
  file: A table with a row for each day. It takes the place of `households.days`.
  sheet: Its sheet, member or layer.
  household: Its column of household ids.
  day: Its column of days, as numbers or dates.
  first: With no `file`, the first day of the diary. By default that is 1.
  keep: A condition for the days that count. It can use `day`.
SurveyTrips:
  household: The column of household ids.
  origin: The zone where the trip starts. For tours from home, write `home_zone`.
  destination: The zone where it ends.
  from_home: A condition for the trips that start at home.
  to_home: A condition for the trips that end at home.
  person: The column of the traveller, who has that `id` among the `persons`.
  day: The column of the day, for a diary of several days.
  weight: The column of the trips' own weights.
  previous: Makes columns from the traveller's trip before.
Previous:
  order: The columns that put a day's trips in order. A tie is an error. By default the file's rows are in order.
  columns: The new columns, by name.
Carried:
  from: The column of the trip before.
  first: The value for a day's first trip.
  first_from: In place of `first`, a column of that trip, of its person or of its household, such as `home_zone`.
Mode:
  when: A condition for the survey's trips by this mode. A trip has the first mode whose condition holds.
  occupancy: Persons a vehicle, as one number or by purpose. A mode without it puts no vehicle on the roads.
  barred: A condition for the links that a mode which is not assigned cannot use.
  path: The cost of a link that such a mode makes least, as in `time + 5 * toll`. By default its utility says.
  time: The minutes of a trip, if this is a purpose's only mode.
  cost: The dollars that a vehicle's occupants share, if this is a purpose's only mode.
  value_of_time: A person's dollars an hour, if this is a purpose's only mode. Give it as one number or by purpose. Benefits need it.
Purpose:
  when: A condition for the survey's trips with this purpose. A trip has the first purpose whose condition holds.
  share: The purpose's relative number of trips, for a home-based purpose in a study with no survey.
  home_based: Whether its trips start or end at home.
  mode: The model file of mode choice, or else the name of the purpose's only mode.
  destination: The model file of destination choice.
  rates: Trips a household a day, in place of a model under `generation`. The short form is one number.
  attractions: An expression of zone variables. With `friction`, it takes the place of `destination`.
  friction: How trips fall off with the impedance, in a gravity model.
  impedance: What the friction is of, such as `auto_time`. For one mode it is by default the time, plus the cost in minutes.
  balance: Scales the `attractions` to the productions, and meets them in every zone. If false, they only weigh the zones.
ProductionRates:
  by: Dimensions of the `segments`.
  table: The rates, as lists that are nested in that order, each in the order of its classes.
Joint:
  order: Which choice is the upper one.
  purposes: The purposes to estimate so. By default those are all.
  shared: The parameters that all of their files have in common.
Generation:
  method: Which kind of model makes the forecast. All that are listed are estimated.
  counts: Each purpose's model file, of the family `poisson`, `negative_binomial` or `rates`.
  sheffi: Each purpose's model file, of the family `sequential`.
  roy: One model file for all purposes, of the family `roy`.
WeightingSettings:
  seed: The sample of households to weight. By default it is the survey's.
  controls: The totals to meet, by name. With none, every zone has the seed's mix of households.
  tolerance: Fitting stops when every control is this close, as a share.
  max_sweeps: It also stops after so many rounds.
SeedSettings:
  pums: Reads a Census PUMS file, and gives `persons`, `autos` and `income`.
  totals: Attributes of the household, each summed over its rows, where a row is a person.
  persons: The seed's persons.
SeedPersons:
  household: The column of household ids.
Control:
  file: The counts, with a row for each area. With no file they are zone variables.
  sheet: Its sheet, member or layer.
  area: Its column of areas.
  zones: The zone variable that has each zone's area. By default the areas are the zones.
  geometry: In place of `zones`, the polygons of areas that cut through zones. It needs `zones.geometry`.
  categories: The classes that are counted, by name. Every household must be in exactly one.
  total: In place of `categories`, a sum to meet, such as the population.
  model: In place of counts, a `sequential` model file that predicts the attribute `of`.
  of: The attribute that the `model` predicts, or that the `table` counts if that is not its usual one.
  table: In place of `categories`, the Census table that the file holds.
  size: The attribute of household size, to cross the `table` with.
  bins: Where the table's merged classes start.
Category:
  when: A condition on the seed's households.
  count: The column or expression that has their number.
ControlTotal:
  of: The attribute or expression that is summed.
  count: The column that has its sum.
  per: The number of households that it was counted over. With it, a scenario that adds households keeps the mean.
Aggregation:
  method: The models are applied to each segment's means by `segments`, to every kind of household by `enumeration`, and to one mean household by `naive`.
  compare: Also runs the base in all three ways, and reports each one's bias.
CalibrationSettings:
  purposes: Each purpose's targets.
  tolerance: How closely they must be met. It is absolute for a share, and relative for a length or a rate.
  max_iterations: A target that is not met after so many forecasts is an error.
PurposeTargets:
  shares: The share of each mode, or the word `survey`. With `by`, give the shares for each group.
  by: Dimensions of the `segments`. A group has one class of each, joined with `_`.
  mean_length: The mean length of a trip, or the word `survey`.
  trip_rate: Trips a household, or the word `survey`.
Target:
  value: The number. The short form is that number alone.
Attractions:
  target: Trips end in proportion to this expression of zone variables. The short form is the expression alone.
  tolerance: How closely each zone must be met, as a share.
  max_iterations: Targets that are not met after so many rounds are an error.
PivotSettings:
  trips: A table of observed trips, with a column for each mode, or one called `total`.
  pair_shares: A table of observed shares by pair of zones, with a column for every mode.
  shares: The region's observed share of each mode.
  extreme_growth: A cell grows by the model's ratio up to this factor. The model's trips beyond it are added.
TimeOfDay:
  periods: Each period's start and end, in hours or as a time on the clock in quotes.
  departure: The column of `survey.trips.columns` that has a trip's hour.
  preferred: The column that has its preferred hour, for a model of departure time.
  factors: For a purpose and a period, the shares of the day's trips that go out and that return. By default they are the survey's.
  models: The model file of departure time, for each purpose that has one.
  fixed: Tables of vehicles that no model forecasts, by name.
FixedTable:
  factors: Each period's share, if the table has one column called `day`.
  value_of_time: Dollars an hour of one vehicle, for its routes and its benefit. State it here, or in a class that lists the table.
  elasticity: The elasticity of its trips to their generalised cost. At 0 their number is fixed. The default is assumed.
  stop_minutes: The part of a trip's cost that is spent at its ends, in minutes. The default is assumed.
TruckSettings:
  trip_ends: An expression for the vehicles that leave a zone in a day. As many arrive.
  friction: How their trips fall off with time.
  factors: Each period's share of the day.
  value_of_time: Dollars an hour of one vehicle, for its routes and its benefit. State it here, or in a class that lists the table.
  elasticity: The elasticity of their trips to their generalised cost. At 0 their number is fixed. The default is assumed.
  stop_minutes: The part of a trip's cost that is spent at its ends, in minutes. The default is assumed.
ExternalSettings:
  stations: The nodes at which roads leave the region.
  attractions: An expression of zone variables, which draws the stations' trips.
  friction: How those trips fall off with time.
  factors: Each period's share of the day, as one number or as inbound and outbound.
  seed: The pattern of through trips. By default every two stations that a path joins count alike.
  value_of_time: Dollars an hour of one vehicle, for its routes and its benefit. By default it is that of their class.
  elasticity: The elasticity of external and through trips to their generalised cost. At 0 their number is fixed. The default is assumed.
  outside_minutes: The cost of a trip beyond each station that it passes, in minutes. The default is assumed.
Stations:
  file: A table with a row for each station.
  sheet: Its sheet, member or layer.
  node: Its column of nodes.
  links: >-
    In place of `file`, a condition on the links. A station is then an outer end of those links, its `count` is their
    sum, and the other keys can use `node` and `count`.
  count: Vehicles a day, in and out together.
  through: How many of those pass another station too.
  trucks: Each class's share of the vehicles, which join that class's table.
ThroughSeed:
  origin: The column of one station's node.
  destination: The column of the other's. A pair stands for both directions, unless both are listed.
  weight: The column of the pair's relative number of trips.
SpecialGenerator:
  zone: The zone that it is in.
  trips: The trips that end there each day, by purpose or table. Each is a number, or an expression of the zone's variables.
  replace: Takes the place of the zone's own trip ends. By default it adds to them.
AssignmentSettings:
  classes: The classes of vehicle, by name. By default all vehicles are one class.
  gap: >-
    The largest relative gap that is allowed: the share of the total cost that all could still save by changing route.
    A study goes on to 1e-9 unless its network is large.
  max_iterations: Assignment stops after so many iterations, and says that it has not converged.
  route_choice: How drivers choose routes. The short form is the method alone.
  select: Conditions on links, by name. Each gives the volumes of the trips that use those links (select-link analysis).
  skims: Also writes each class's time, length and toll between zones.
  screenline: The links' column of screenlines, to compare counts by.
  count_groups: Other columns to compare counts by, by name.
  volume_groups: The counts at which a new group of volume starts.
RoadSettings:
  periods: The periods of `time_of_day` that are assigned. The short form of each is its `capacity`.
  counts: The links' columns of traffic counts, by name. One that is named for a period is of that period.
  feedback: >-
    Feeds the congested times back into demand, until the two agree. Left out, it is on and `incremental`. `false` turns
    it off. Settings under it replace that default, so `incremental` is then off unless they state it.
VehicleClass:
  vehicles: The modes and tables whose vehicles it has. A lone class that names none has them all.
  value_of_time: Dollars an hour, by which it weighs tolls. By default it is taken from its modes' models.
  value_of_time_spread: >-
    How much its drivers' values of time differ about that mean, as the standard deviation of their logarithm. It acts
    on the links' tolls. By default it is that of its modes' models over their purposes and segments, and at least 0.4.
    With 0 they all have one value, as they do by default in `fourstep assign`.
  cost_per_mile: Its running cost.
  cost_per_km: Its running cost, by the kilometre.
  toll_factor: It pays this multiple of each toll.
  pce: Passenger-car equivalents. One of its vehicles takes the room of so many cars.
  barred: A condition for the links that it cannot use.
  penalty: An expression for minutes that are added to its cost of each link. Results keep them apart from its time.
RouteChoice:
  method: "`shortest` gives a user equilibrium, and the others a stochastic one."
  theta: The utility that a minute costs, in `dial` and the logit methods.
  beta: The weight of the overlap term, in `c_logit` and `path_size`.
  gamma: The power in the overlap term.
  variance: In `probit`, a link's error has this multiple of its free time as its variance.
  draws: How many errors `probit` draws.
  seed: The seed of those draws.
  labels: More routes to list, by name. Each is the best by an expression of the links.
  penalty: Further routes are found by raising the cost of the last one's links by this share.
  routes: The most routes to list for a pair of zones.
  considered: The utility, in a binary logit, of knowing a route at all.
  observed: Routes that drivers were seen to take, to estimate a model from.
ObservedRoutes:
  id: The column of trip ids.
  nodes: The column of the nodes that a trip passed, from centroid to centroid, divided by spaces.
Period:
  capacity: A link carries this multiple of its hourly capacity in the period.
  counts: The links' column of this period's counts.
CountColumn:
  from: The column. The short form is its name alone. A blank or 0 is no count.
  period: The period that it counts.
  classes: The classes of vehicle that it counts. By default those are all.
FeedbackSettings:
  skims: Says what a skim is of. Name only one from a file, or one whose link expression is not that of the network's key.
  start: The times that the base starts from. It ends at the same place from either.
  incremental: >-
    The base keeps the stored skims, on which the models were estimated. A scenario adds its whole modelled change,
    which is new links, closures and tolls as well as congestion.
  by_default: >-
    If false, only scenarios that change the roads or have `feedback: true` loop. The others have the congestion of the
    base, or of a reference that they extend.
  gap: >-
    The share by which the assigned vehicles and those demanded may differ. A base goes on to 0.001, or to 0.003 in a
    large network, and a scenario until its benefit has settled.
  max_iterations: It also ends after so many rounds, and says that it has not converged.
FedSkim:
  of: What it sums. The short form is this word alone.
  class: The class of vehicle that it follows outside a mode's utility.
  periods: This is accepted with a note, and not used. Each purpose has its own shares of the periods.
TransitPathSettings:
  feeds: One feed or a list. The short form of a feed is its path.
  date: The day whose service is read.
  wait_factor: The wait, as a share of the combined headway.
  weights: What a minute counts, by how it is spent.
  boarding_penalty: Minutes that are added at every boarding.
  walk: The longest walks, and their speed.
  fare: The fares. The short form is one flat fare. By default they are the feed's, with its rule for transfers.
  value_of_time: >-
    Dollars an hour, by which paths weigh fares. By default it is the mode models'. If they have none, paths ignore fares.
  capacity: >-
    Places in a vehicle, by kind. The assumed ones are 70 in a bus, 200 in a tram, 900 in a metro, 700 on rail, 300 on a
    ferry and 100 in any other.
  crowding: Makes full vehicles feel slower. It is on wherever places are given, unless this is `false`.
  on_roads: A condition for the lines that slow down with traffic.
  network_crs: The roads' coordinate system, if their files state none.
  counts: Observed boardings a day.
  operating_cost: Dollars a vehicle-hour, for every kind that runs.
Transit:
  modes: The modes whose trips are loaded on the lines.
  skims: The skims to build, each an expression of a trip's parts.
  hours: >-
    A period's hours of service, if they are fewer than its own, as in `{night: [19, 23]}`. Departures outside them count
    only in vehicle-hours, distance and operating cost. With no `time_of_day`, the one period is `day`.
  other_period: The minutes of waiting that a rider counts for travelling in another period.
  zones: Where the zones are. By default that is `zones.geometry`, or else each zone's node.
  park_and_ride: A mode that drives to a lot and then rides.
  period_skims: Also writes the parts of a trip in each period.
Feed:
  file: A GTFS zip file or folder, or a folder of line tables.
  name: Its name in results. By default that is the file's.
  date: The day to read, if it is not that of the other feeds.
Weights:
  wait: Waiting.
  walk: Walking.
  bus: On a bus.
  tram: On a tram.
  metro: On a metro.
  rail: On a train.
  ferry: On a ferry.
  other: In any other vehicle.
Walk:
  access: The longest straight walk to a stop. By default it is 0.75 miles, or the same in km.
  transfer: The longest between two stops. By default it is 0.2 miles.
  speed: The speed along that straight line. By default it is 3 miles an hour.
Fare:
  flat: The fare of a first boarding.
  by_operator: That fare for some operators, in place of the flat one.
  by_route: That fare for some routes, in place of both.
  transfer: >-
    The fare of a later boarding, as an expression such as `max(fare - 2, 0)`. If the feed has no rule either, the whole
    fare is paid again.
  other_operator: The fare of a later boarding after a ride with another operator.
CrowdingSettings:
  alpha: A minute on board feels like 1 + alpha × (riders / places)^beta.
  beta: The power of the load in the formula of crowding.
  gap: The relative gap to reach.
  max_iterations: The search stops after so many iterations.
Boardings:
  route: The column of routes.
  stop: In place of `route`, the column of stops.
  boardings: The column of boardings.
  keep: A condition that chooses the file's rows.
ZonePoints:
  lon: The zone variable of longitude.
  lat: The zone variable of latitude.
  area: The zone's area, in the study's unit of length squared. With it a zone is a disc, and without it a point.
ParkAndRide:
  mode: The mode.
  car: The mode whose paths its cars take.
  car_cost: The drive's cost in generalised minutes, by which a lot is chosen.
  lots: The lots, by name.
  occupancy: Persons a car.
  skims: Skims of the ride, each an expression of its parts.
  car_skims: Skims of the drive, each an expression of the car's skims.
Lot:
  zone: The zone that cars drive to.
  stop: The stop that riders walk from.
  at: In place of `stop`, a point as `[lon, lat]`. With neither, riders walk from the zone's middle.
CountFit:
  factors: The factors to fit, by name. Each has one of `link_cost`, `capacity`, `value_of_time`, `trips` and `period`.
  counts: The entries of `roads.counts` to fit to. By default those are all. All are scored.
  held_out: >-
    The counted roads that are kept out of the fit, to score it. Give a share, which is drawn at random, or a condition
    on the links.
  seed: The seed of that draw.
  road: >-
    A column such as the id of a counting station. Links that share a value stay together in the split, as the two
    directions between two nodes always do.
  rounds: How often demand is brought up to date.
Factor:
  link_cost: Gives the links for which this condition holds a route penalty, of (the factor − 1) × their free-flow time.
  capacity: Multiplies the capacity of the links for which this condition holds.
  value_of_time: Multiplies the value of time by which these classes choose routes. They must state one.
  trips: Multiplies the trips of these purposes or classes of truck, or the stations' `through` trips within their counts.
  period: Multiplies these periods' share of every purpose's and table's day, which is then scaled back to 1.
  between: The factor's limits. One that ends at a limit gets a note.
FrozenSettings:
  file: The file's path, from the study's folder. The short form is the path alone.
  parts: What is taken from the file. The other is worked out in each run.
Appraisal:
  days_a_year: >-
    How many modelled days make a year. Projects need it. Give one number, or one for each period, where `"*"` is any
    period that is not named.
  discount_rate: The real rate a year, such as 0.04. Projects need it. Give one rate, or each with the year from which it holds.
  base_year: The year that amounts are discounted to. By default each project has its own, the first in which it has a cost or a benefit.
  model_year: The year whose land use and values of time the base has. Growth in the value of time needs it, and so do rates that use `year`.
  value_of_time_growth: The real growth a year after `model_year`, such as 0.015. Give one rate, or each with the year from which it holds.
  revenue: The kinds of `revenue` that count as a benefit. By default all do.
  resource_costs: The variables of a trip's price that pay for resources, such as fuel, and so are nobody's revenue.
  running_costs: >-
    Dollars a vehicle-mile of fuel and wear, or a vehicle-km in a study in km. Give one rate, or rates by mode, table or
    class, with `"*"` for the rest. What a mode model or a class already charges counts once.
  business_travel: The value of time of travel for an employer, by purpose.
  outside_costs: >-
    Costs that others bear, such as crashes, in dollars a vehicle-mile, or a vehicle-km in a study in km. Give one rate
    for all road vehicles, or one for each mode, table and kind of transit vehicle, where `"*"` is any other road vehicle.
    A rate may be an expression of `year`, `speed` and the links' columns.
  sensitivity: The tests that are made of each project.
  stranded_minutes: >-
    A trip that a closure strands loses the cost of the worst path from its origin, and this many minutes more. It also
    caps the time that a slowed trip can lose. The default is assumed.
  projects: The projects, by name.
SensitivityTests:
  no_growth: Whether to test the base's land use and value of time in every year. A future year may need one more run for it.
  costs: Factors on capital costs, upkeep and transit's operating cost.
  value_of_time: Factors on the value of time.
  discount_rate: Other rates. By default they are 0.02 below and above that of the opening year.
BusinessTravel:
  value_of_time: Dollars an hour of one traveller. The short form is this alone.
  share: The share of the purpose's trips that have this value. The others keep the mode model's.
Project:
  years: >-
    The scenario of each modelled year. Between two years each item runs in a straight line, and after the last it stays
    level. Before the first it runs from the same project on the base's land use.
  opens: The first year of use. By default it is the first modelled year.
  life: The number of years of use.
  costs: Capital costs in dollars, by year, besides those of the `assets`. They are never renewed, and leave nothing.
  assets: Capital costs by asset. Each is renewed when it wears out, and what is left of it at the end is residual value.
  yearly_cost: Upkeep, in dollars in each year of use.
  residual_value: Dollars that come back in the last year, besides what is left of the `assets`.
  construction: The scenario with the works, for each year in which they hinder travel.
Asset:
  costs: Dollars, by year.
  life: The years of use that it lasts. For land, give a very long life, such as 10000.
Roadworks:
  scenario: The scenario with the works. The short form is its name alone.
  share: The share of the year for which they last.
RealismTest:
  scale: The skims, variables, zone variables or household attributes to raise.
  change: They are raised by this share.
  expect: A list of the elasticities to check.
Expectation:
  measure: What the elasticity is of, in the study's unit of length.
  purpose: Limits it to one purpose.
  mode: Limits it to one mode.
  between: Its lowest and its highest value. One outside them gets a note.
Uncertainty:
  draws: How many sets of parameters to draw.
  scenarios: The scenarios that get intervals. By default those are all that are not sweeps.
  level: An interval holds this share of the draws.
  seed: The seed of the draws.
Guidelines:
  trip_rate: The largest relative miss of the survey's trips a household.
  class_trip_rate: The most trips by which the classes of one dimension may miss the survey's rates, as a share of all.
  mean_length: The largest relative miss of the survey's mean trip length (FHWA).
  coincidence: The least coincidence ratio with the survey, for trip lengths (FHWA), trips a day and district flows.
  intrazonal: The largest miss of the survey's share of trips within a zone (FHWA).
  mode_share: The largest miss of the survey's share of a mode.
  control: The most that a control's absolute misses may add up to, as a share of its total.
  in_vehicle_time: The range for the utility of a minute on work trips (FHWA).
  wait_ratio: The range for a minute of waiting over one of riding (FHWA). It needs `sensitivity.wait`.
  fare_elasticity: The range for the elasticity of transit trips to fares. It needs a realism test.
  screenline: The largest relative miss of the count on a screenline (Michigan DOT).
  count_total: The largest relative miss of the total of all counts.
  count_correlation: The least correlation of volumes and counts.
  count_rmse: Their largest root mean square error, over the mean count.
  work: The purpose that counts as work. One called `work` is found too.
  fare_test: The realism test that raises fares.
  transit: The mode that counts as transit.
Report:
  scenarios: The scenarios that get maps and charts, in the report and in the explorer. By default those are the first 8 that are not sweeps.
JobSettings:
  batch: About how many scenarios or draws share a job. By default a region under 700 zones has batches of 50, once it has more than 12 scenarios.
  split: Divides a large study's steps among so many jobs.
Changes:
  description: A sentence for the report.
  extends: The scenarios that this one starts from, in order.
  against: The scenario that benefits and differences are measured from. By default it is `base`, or that of the scenario that it extends. For a project's year it is the do-minimum.
  set: >-
    New expressions for skims, derived variables and zone variables. In one, the variable's own name is its value without
    this edit, and other names have their values in this scenario.
  files: Other files in place of the base's, for zones, the network, feeds, skims, controls or fixed tables. The zone ids must stay the same.
  controls: New counts for a control, by its category or as `total`.
  parameters: New values for estimates, by model and then by parameter. Tied parameters follow.
  modes: New modes, by name.
  credit: The kinds of revenue whose rise is returned equally to all households.
  links: A list of changes to the roads, which apply in order.
  transit: A list of changes to the lines, which apply in order.
  stations: New expressions for the external stations' `count` and `through`.
  special_generators: New trip ends, by generator and then by purpose or table.
  feedback: Whether its own congestion changes its demand. By default it does if it changes the roads, and otherwise `roads.feedback.by_default` says.
  matrices: If false, it keeps no tables of zone pairs, which saves disk. `extends` does not pass this on.
  sweep: Runs it once for each value of some free factors.
NewMode:
  like: The mode whose utility, calibrated constant, nest, fares and occupancy it takes.
  with: The skims and variables to replace in that utility, each with its new expression.
  available: A condition for where it can be used.
  constant: This is added to its utility.
  scale: The scale of the two modes' nest, up to 1. Left out, they are close substitutes, and everybody takes the better one.
  occupancy: Persons a vehicle, in place of the other mode's.
TransitChange:
  add: A new line.
  lots: New lots for park-and-ride, by name.
  date: Reads all feeds for this day.
  where: A condition for the lines that `set` and `remove` apply to.
  set: New values of `headway`, `speed`, `fare`, `transfer_fare`, `capacity` or `on_roads`.
  remove: Takes the lines out.
  periods: The periods in which the change holds. By default it holds in all.
NewLine:
  line: Its name.
  stops: Its stops. Each is an id from a feed, or `[lon, lat]` for a new one. Write `feed:id` if several feeds have that id.
  nodes: In place of `stops`, the road nodes where it stops.
  headway: Minutes between vehicles. Give one number for all periods, or one for each period in which it runs.
  minutes: The time to each next stop.
  speed: In place of `minutes`, its speed along straight lines. With neither, a bus takes the roads' times.
  time_factor: This multiplies the roads' times.
  dwell: Minutes at each stop.
  two_way: Whether it also runs back.
  kind: Its kind of vehicle. By default that is its route's, or else `bus`.
  route: The route that it belongs to. By default it is a route of its own.
  operator: Its operator. By default that is the one with most lines.
  fare: Its fare. By default that follows the settings, or is as on most lines.
  capacity: Places in a vehicle. By default that follows the settings.
Sweep:
  grid: A list of values for each factor. Every combination is run.
  latin_hypercube: A range for each factor, as `[low, high]`. There is one run in each of its equal slices.
  runs: How many runs the hypercube has.
  seed: The seed of the hypercube.
  table: A file with a column for each factor, and a row for each run.
  experiments: In place of `table`, the runs written out as a list for each factor.
  keep: By default a run keeps only its totals by district. With `all`, it keeps every file.
