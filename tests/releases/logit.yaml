# The model that each earlier release fits to the table of `fourstep init commuters`.
family: logit
data:
  choice: mode
parameters:
  asc_bus: 0
  asc_rail: 0
  b_time: 0
alternatives:
  car:
    utility: b_time * car_time
  bus:
    utility: asc_bus + b_time * bus_time
  rail:
    utility: asc_rail + b_time * rail_time
