# All purposes as one demand system, by Roy's identity. Prices and the budget are in dollars.
# The parameters alpha_<purpose>, gamma_<purpose>, beta_<purpose>_<purpose> and m need not be listed.
family: roy
budget: income / 365 + value_of_time * 24 * persons
goods:
  hbw: {count: trips_hbw, price: price_hbw}
  hbo: {count: trips_hbo, price: price_hbo}
  nhb: {count: trips_nhb, price: price_nhb}
