# yaml-language-server: $schema=../schemas/model.json
# Destination choice for home-based work trips.
family: destination
parameters: # a number alone is a starting value
  theta:
    start: 0.5
    min: 0.05
    max: 1
  b_distance: 0
  g_retail: 0
utility: theta * logsum + b_distance * distance
size: # how much a zone has to go to
  terms: # each variable of the destination, with the log of its weight
    d.other_jobs: 0
    d.retail_jobs: g_retail
