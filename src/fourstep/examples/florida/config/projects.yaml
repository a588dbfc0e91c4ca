# Two road projects and their appraisal, as settings over config.yaml:
#   fourstep run DIR --configfile config/projects.yaml
# The costs and rates are made up, to show the method.
scenarios: config/project_scenarios.yaml
trucks: # residents' cars alone, with nothing fitted to counts, so that the check by hand is simple
externals:
fit_to_counts:
roads:
  counts:
  classes:
    solo:
      vehicles: drive_alone
    freight: null
  feedback:
    start: free_flow
appraisal: # sets each project's benefits against its costs
  days_a_year: 300
  discount_rate: 0.04
  running_costs:
  business_travel:
  outside_costs: # dollars a vehicle-mile
    crashes: 0.10
    emissions: 0.03
  projects:
    widening:
      years: # the scenario that stands for each year
        2030: widen
      costs: # dollars spent in each year
        2028: 400e6
        2029: 400e6
      yearly_cost: 2e6
    pricing:
      years:
        2030: peak_toll
      costs:
        2029: 100e6
      yearly_cost: 20e6
