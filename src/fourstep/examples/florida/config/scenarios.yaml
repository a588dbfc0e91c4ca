# yaml-language-server: $schema=schemas/scenarios.json
fare_cut:
  description: Transit fares are halved.
  set:
    transit_fare: transit_fare * 0.5
