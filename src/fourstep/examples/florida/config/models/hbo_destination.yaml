# yaml-language-server: $schema=../schemas/model.json
# Destination choice for other home-based trips.
# Distance and the logsum move together, so theta is poorly determined and has a prior.
family: destination
data:
  on_unavailable: drop # a few trips end in zones that have no size
parameters:
  theta: {min: 0.1, max: 1, prior: {mean: 0.6, sd: 0.05}}
  b_distance: 0
  b_log_distance: 0
  b_intrazonal: 0
  g_service: 0
  g_households: 0
  g_students: 0
utility: theta * logsum + b_distance * distance + b_log_distance * log(1 + distance) + b_intrazonal * intrazonal
size:
  terms: {d.retail_jobs: 0, d.service_jobs: g_service, d.households: g_households, d.students: g_students}
