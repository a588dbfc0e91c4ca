# fourstep run DIR --profile slurm --slurm-partition ...
# Threads, memory and run time come from the rules, which work them out from the study's size.
executor: slurm
jobs: 100
retries: 2
latency-wait: 30
# Jobs of a second or two go to the queue together with the one that they feed.
groups:
  - read_zones=inputs
  - read_geometry=inputs
  - read_survey=inputs
  - build_seed=inputs
  - forecast=trips
  - time_vehicles=trips
