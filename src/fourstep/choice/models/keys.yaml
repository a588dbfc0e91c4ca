# What each key of a model file means, by its class. The schemas and the manual show these.
Model:
  family: The kind of model, such as `logit`, `destination` or `sequential`.
  data: Which records to use, and which of their columns say what happened.
  variables: New names for expressions.
  parameters: The parameters, by name. The short form of each is its starting value.
  starts: The fit is the best from so many starting points. By default that is 1, or 10 for latent classes.
  transfer: Borrows the parameters from another place.
  diagnostics: More tests and figures to report.
DataSettings:
  keep: A condition that chooses the records.
  weight: Each record's weight, which is rescaled to a mean of 1. In a study it is by default the survey's.
  cluster: Robust errors allow for likeness among the records that share this value. In a study it is by default `household`.
  duplicates: In `fourstep fit`, what to do with rows that repeat another.
Parameter:
  start: The value that estimation starts from.
  min: Its lower bound. A parameter that ends at a bound is reported, and has no standard error.
  max: Its upper bound.
  prior: A normal prior.
  fixed: It has this value, and is not estimated.
  tied: It is this expression of other parameters. Its error comes from theirs, by the delta method.
Prior:
  mean: The prior's mean.
  sd: Its standard deviation.
Transfer:
  method: How much is fitted to local data.
  file: The borrowed values, as a fit's folder or a table of `parameter`, `value` and perhaps `std_err`.
  values: In place of `file`, the values themselves. With neither, they are the starting values.
  covariance: "Their covariances, as in `{b_time: {b_time: 0.0001}}`."
  shares: Each alternative's local share, for the method `shares`.
  price_index: Turns today's costs into the money of the borrowed model's day.
PriceIndex:
  borrowed: The index at the time and place of the borrowed model.
  local: The index here and now.
  costs: The variables that are costs.
Diagnostics:
  derived: Expressions of the parameters, by name, such as a value of time. Each gets an error.
  wald: Wald tests, by name. Each lists expressions that would all be zero.
  likelihood_ratio: Likelihood-ratio tests, by name. Each fits the model again with some parameters at given values.
  hausman_mcfadden: Tests of IIA. Each fits the model again without a list of alternatives.
  universal_logit: Tests of IIA. Each adds other alternatives' utilities, or any variables, to one alternative's.
  compare_by: Expressions by which observed and predicted totals are compared.
  elasticities: The variables to give every alternative's elasticity to.
  holdout: This share of the clusters is left out of a second fit, and scored.
  deltas: For choice frequencies, the values of `delta` to compare the estimators at.
ChoiceSpec:
  alternatives: The alternatives, by name. In a study they are the modes.
  sensitivity: What a dollar and a minute do to utility. Benefits and Roy's identity need it.
  random: Coefficients that vary among people, by name.
  errors: Normal errors that are added to the utilities.
  classes: Latent classes, by name.
  integration: How random terms are integrated.
ChoiceData:
  choice: In a table with a row for each case, the code of the chosen alternative. In a study it is the trip's mode.
  case: In a table with a row for each alternative of each case, the case. An alternative with no row is unavailable.
  alternative: In such a table, the alternative's code.
  chosen: In such a table, a condition for the row that was chosen.
  panel: The person who keeps one class and one draw for all their cases. It is also the default cluster.
  population_shares: For a choice-based sample, each alternative's share of the population. Weights follow from them.
  on_unavailable: What to do with a record whose chosen alternative is unavailable.
Alternative:
  code: Its value in the data. By default that is its name.
  available: A condition for where it can be chosen.
  utility: Its utility, as an expression of parameters and data.
  considered: The utility, in a binary logit, of having it in mind at all.
Sensitivity:
  cost: The utility of one more dollar.
  time: The utility of one more minute in a vehicle.
  wait: The utility of one more minute of waiting. Only the report's guidelines use it.
RandomTerm:
  distribution: The coefficient is mean + sd × z for a standard normal z. A `lognormal` one is the `exp` of that.
  mean: The mean of the normal coefficient, or of the log of a lognormal one.
  sd: The standard deviation of the same.
  loadings: Adds a multiple of each named term's own z, which correlates the two.
ErrorComponents:
  sd: A standard deviation for each alternative that is named (heteroscedastic errors).
  factors: Errors that alternatives share, by name, each with its loading on them. A factor's sign is arbitrary.
  autoregressive: Multiplies the `sd` errors by (I − ρW)⁻¹, where each row of W sums to 1.
Autoregressive:
  rho: ρ, the weight of the mean of an alternative's neighbours' errors.
  neighbours: Each alternative's list of neighbours, which gives W.
LatentClass:
  membership: The utility, in a logit, of being in this class.
  set: Other expressions for some parameters, in this class.
  alternatives: The class's choice set. By default it has all alternatives.
Integration:
  draws: How many quasi-random points to take. By default that is 500. No draw depends on the order of the rows.
  points: In place of `draws`, the points of a grid on each dimension. A grid has no simulation error.
  seed: The seed of the draws.
  forecast: How many points a study uses for each pair of zones.
Logit:
  nests: Groups of alternatives that are close substitutes, by name.
Nest:
  scale: θ, between 0 and 1. The lower it is, the closer the members are as substitutes.
  members: A list of alternatives and nests. For cross-nesting, give each member's allocation.
OrderedGev:
  scale: The scale of every nest.
  span: Each run of so many neighbouring alternatives is a nest.
Dogit:
  captivity: The odds of being captive to an alternative, against choosing freely.
Probit:
  cholesky: The lower triangle of the Cholesky factor of the errors less the first alternative's, row by row.
RankData:
  ranking: The columns with the codes of the best, the second best and so on.
  rank: In a table with a row for each alternative, its rank.
RankedAlternative:
  rank: The column of its rank.
Estimator:
  method: Maximum likelihood, or one of two forms of weighted least squares.
  delta: What `haldane` adds to every count.
Binomial:
  utility: The utility of the first alternative. That of the second is 0.
  alternatives: The names of the two.
BinomialData:
  successes: How often the first alternative was chosen.
  trials: How many choices were made.
CountedAlternative:
  count: How often it was chosen.
CountData:
  count: The number of trips. In a study it is the purpose's trips in a household's day.
Sequential:
  step: The utility of going on from the count `k` to `k + 1`.
  top: The last class is this count or more.
  top_mean: The mean count in that class. By default it is the observed one.
Inflatable:
  inflation: The utility, in a binary logit, of being a household that makes no such trip at all.
Poisson:
  utility: The log of the mean.
NegativeBinomial:
  dispersion: The variance is mean + dispersion × mean².
Rates:
  classes: Dimensions, each with its classes and their conditions. Every combination gets a rate.
Roy:
  budget: The household's money and time a day, in dollars.
  goods: The kinds of trip, by name. In a study they are the purposes.
Good:
  price: The price of one trip.
  count: The number of trips that were made.
  alpha: An expression in place of the parameter `alpha_<good>`, to let tastes vary with the household.
Destination:
  utility: A destination's utility. It can use `logsum`, the purpose's mode logsum.
  size: What draws trips to a zone.
  available: A condition for the zones that can be chosen. One of size zero, or that no mode reaches, never can.
DestinationData:
  on_unavailable: What to do with a trip whose destination is unavailable.
SizeTerm:
  terms: Each size variable, with the log of its weight. Fix one of them at 0.
  scale: η, the coefficient of the log of the size.
Gravity:
  impedance: What the friction is of.
  attractions: What draws trips to a zone, such as `d.jobs`.
  friction: How trips fall off with the impedance.
Friction:
  b: The power in the gamma function t^b × e^(c × t) of the impedance t. Leave it out for an exponential.
  c: The rate in that function. Leave it out for a power.
  table: >-
    In place of those, factors by impedance. Their logarithm runs straight between two rows, and is level beyond the ends.
    No trip is as long as the first factor of 0.
  file: In place of `table`, a file that holds it.
  columns: The file's column of impedances, and its column of factors.
