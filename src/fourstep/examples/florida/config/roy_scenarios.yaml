# yaml-language-server: $schema=schemas/scenarios.json
# Table 7 of Kockelman and Krishnamurthy (2003). Scenarios 1 to 6 each raise times or costs by 10%.
auto_time:
  set:
    auto_time: auto_time * 1.1
auto_cost:
  set:
    auto_cost: auto_cost * 1.1
other_time:
  set:
    transit_time: transit_time * 1.1
    transit_wait: transit_wait * 1.1
    bike_time: bike_time * 1.1
    walk_time: walk_time * 1.1
other_cost:
  set:
    transit_fare: transit_fare * 1.1
all_costs:
  extends: [auto_cost, other_cost]
all_times:
  extends: [auto_time, other_time]

# Scenario 7: the freeways charge their marginal cost in the peaks, and the revenue is returned as an equal credit.
pricing:
  feedback: true
  links:
    - where: FTC1 == 10
      price: marginal
      periods: [am, pm]
  credit: toll
