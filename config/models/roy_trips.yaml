# yaml-language-server: $schema=../schemas/model.json
# All purposes as one demand system, by Roy's identity. Prices and the budget are in dollars.
# The parameters alpha_<purpose>, gamma_<purpose>, beta_<purpose>_<purpose> and m need not be listed.
# Left free, the betas here make trips rise with their own price, and fourstep warns of it.
family: roy
parameters:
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
budget: income / 365 + value_of_time * 24 * persons
goods: # each purpose's trips a day, and the price of one
  hbw:
    count: trips_hbw
    price: price_hbw
  hbo:
    count: trips_hbo
    price: price_hbo
  nhb:
    count: trips_nhb
    price: price_nhb
