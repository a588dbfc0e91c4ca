# yaml-language-server: $schema=../schemas/model.json
# Destination choice for other home-based trips.
family: destination
parameters: # a number alone is a starting value
  theta:
    start: 0.5
    min: 0.05
    max: 1
  b_distance: 0
  g_other_jobs: 0
  g_households: 0
utility: theta * logsum + b_distance * distance
size: # how much a zone has to go to
  terms: # each variable of the destination, with the log of its weight
    d.retail_jobs: 0
    d.other_jobs: g_other_jobs
    d.households: g_households
