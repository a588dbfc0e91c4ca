# yaml-language-server: $schema=../schemas/model.json
# Other home-based trips a household-day. `step` is the utility of making one more, having made k.
family: sequential
parameters: # a number alone is a starting value
  constant: 0
  b_k: 0
  b_persons: 0
  b_accessibility: 0
  b_return: 0
step: constant + b_k * k + b_return * (k % 2 == 1) + b_persons * persons + b_accessibility * accessibility
