# yaml-language-server: $schema=../schemas/model.json
# Trips that are not home-based, a household-day. `step` is the utility of making one more, having made k.
family: sequential
parameters: # a number alone is a starting value
  constant: 0
  b_k: 0
  b_persons: 0
  b_accessibility: 0
  b_high_income: 0
step: constant + b_k * k + b_persons * persons + b_high_income * (income >= 75000) + b_accessibility * accessibility
