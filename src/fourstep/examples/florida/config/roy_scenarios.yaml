# Scenarios 1 to 6 of Table 7 in Kockelman and Krishnamurthy (2003). Each raises times or costs by 10%.
auto_time:
  set: {auto_time: auto_time * 1.1}
auto_cost:
  set: {auto_cost: auto_cost * 1.1}
other_time:
  set:
    transit_time: transit_time * 1.1
    transit_wait: transit_wait * 1.1
    bike_time: bike_time * 1.1
    walk_time: walk_time * 1.1
other_cost:
  set: {transit_fare: transit_fare * 1.1}
all_costs:
  extends: [auto_cost, other_cost]
all_times:
  extends: [auto_time, other_time]
