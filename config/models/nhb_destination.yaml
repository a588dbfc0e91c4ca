# yaml-language-server: $schema=../schemas/model.json
# Destination choice for trips that are not home-based.
family: destination
parameters:
  theta: {start: 0.5, min: 0.05, max: 1}
  b_distance: 0
  g_other_jobs: 0
  eta: 1
utility: theta * logsum + b_distance * distance
size:
  terms: {d.retail_jobs: 0, d.other_jobs: g_other_jobs}
  scale: eta
