family: logit # an hour is worth 12 dollars, or 16 on the way to work. All of these numbers are assumed
parameters: {b_time: {fixed: -0.025}, b_cost: {fixed: -0.125}}
variables: {thrift: "where(purpose == 'hbw', 0.75, 1)"}
alternatives:
  auto: {utility: b_time * auto_time}
#if feed
  bus: {available: distance > 1 and not intrazonal, # shorter trips are walked, and are not in the rates
    utility: b_time * bus_minutes + b_cost * thrift * bus_fare + log(bus_reach) - 1.5 + 3 * (autos == 0)}
#end
sensitivity: {cost: b_cost * thrift, time: b_time}
