# yaml-language-server: $schema=../schemas/model.json
# All purposes as one demand system, by Roy's identity. Prices and the budget are in dollars.
# Suburban households here face higher prices and make more trips, so free betas make demand slope upward.
# They are fixed at 0, which puts each purpose's elasticity to its own price near -1.
family: roy
parameters: # a number alone is a starting value
  beta_hbw_hbw:
    fixed: 0
  beta_hbw_hbo:
    fixed: 0
  beta_hbw_nhb:
    fixed: 0
  beta_hbo_hbo:
    fixed: 0
  beta_hbo_nhb:
    fixed: 0
  beta_nhb_nhb:
    fixed: 0
  gamma_hbw:
    fixed: 0
  a_hbw: -3
  a_workers: 0
budget: income / 365 + value_of_time * 24 * persons
goods: # each purpose's trips a day, and the price of one
  hbw:
    count: trips_hbw
    price: price_hbw
    alpha: -exp(a_hbw + a_workers * workers / persons)
  hbo:
    count: trips_hbo
    price: price_hbo
  nhb:
    count: trips_nhb
    price: price_nhb
