# yaml-language-server: $schema=../schemas/model.json
# Cars a household, by Sheffi's nested alternatives. `step` is the utility of having one more, having k.
family: sequential
top: 3
parameters: # a number alone is a starting value
  c_first: 0
  c_second: 0
  c_third: 0
  b_driver: 0
  b_workers: 0
  b_income_first: 0
  b_income_more: 0
  b_density_first: 0
  b_density_more: 0
step: >
  c_first * (k == 0) + c_second * (k == 1) + c_third * (k == 2) + b_driver * (k > 0) * min(max(adults - k, 0), 1)
  + b_workers * min(workers, 3)
  + where(k == 0, b_income_first, b_income_more) * log(income / 50000)
  + where(k == 0, b_density_first, b_density_more) * o.density
