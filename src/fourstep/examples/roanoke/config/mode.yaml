# yaml-language-server: $schema=schemas/model.json
# Mode choice for every purpose. All of these numbers are assumed.
family: logit
parameters: # an hour is worth 12 dollars
  b_time:
    fixed: -0.025
  b_cost:
    fixed: -0.125
variables: # or 16 on the way to work
  thrift: where(purpose == 'hbw', 0.75, 1)
alternatives: # each has a utility, and may have a condition for being available
  auto:
    utility: b_time * auto_time + b_cost * thrift * toll_each
#if feed
  bus:
    available: distance > 1 and not intrazonal # shorter trips are walked, and are not in the rates
    utility: b_time * bus_minutes + b_cost * thrift * bus_fare + log(bus_reach) - 1.5 + 3 * (autos == 0)
#end
sensitivity: # the utility of a dollar and of a minute, from which benefits follow
  cost: b_cost * thrift
  time: b_time
