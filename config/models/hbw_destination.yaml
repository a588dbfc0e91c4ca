# yaml-language-server: $schema=../schemas/model.json
# Destination choice for home-based work trips.
family: destination
parameters:
  theta: {start: 0.5, min: 0.05, max: 1}
  b_distance: 0
  g_retail: 0
utility: theta * logsum + b_distance * distance
size:
  terms: {d.other_jobs: 0, d.retail_jobs: g_retail}
