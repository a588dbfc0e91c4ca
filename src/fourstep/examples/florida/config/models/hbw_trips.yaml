# yaml-language-server: $schema=../schemas/model.json
# Home-based work trips a household-day. `step` is the utility of making one more, having made k.
family: sequential
parameters: # a number alone is a starting value
  constant: 0
  b_first: 0
  b_return: 0
  b_k: 0
  b_workers: 0
  b_accessibility:
    start: 0.05
    min: 0
step: >
  constant + b_first * (k == 0) + b_return * (k % 2 == 1) + b_k * min(k, 10) + b_accessibility * accessibility
  + b_workers * workers
