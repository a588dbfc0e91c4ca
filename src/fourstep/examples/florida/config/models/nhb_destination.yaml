# yaml-language-server: $schema=../schemas/model.json
# Destination choice for trips that are not home-based.
# Deterrence comes from the root of the car's generalised cost, which damps it for long trips, and the log of distance.
# Both move with the logsum, so theta is poorly determined and has a prior.
family: destination
data:
  on_unavailable: drop # a few trips end in zones that have no size
parameters: # a number alone is a starting value
  theta:
    min: 0.1
    max: 1
    prior:
      mean: 0.6
      sd: 0.05
  b_root:
    start: -0.1
    max: 0
  b_log:
    start: -0.5
    max: 0
  b_intrazonal: 0
  b_county: 0
  b_density: 0
  g_jobs: 0
  g_households: 0
  g_students: 0
variables:
  minutes: auto_time + auto_cost * 60 / 9 # at the value of time of the mode model
utility: >
  theta * logsum + b_root * sqrt(minutes) + b_log * log(1 + distance) + b_intrazonal * intrazonal
  + b_county * (o.county_fips != d.county_fips) + b_density * d.density
size: # how much a zone has to go to
  terms: # each variable of the destination, with the log of its weight
    d.retail_jobs: 0
    d.jobs: g_jobs
    d.households: g_households
    d.students: g_students
