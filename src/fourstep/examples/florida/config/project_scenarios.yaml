# yaml-language-server: $schema=schemas/scenarios.json
widen:
  description: I-95 through Broward County gains a lane each way.
  feedback: true
  links:
    - where: FTC2 == 11 and LOCATION == 2 and TDSECID in (52, 54, 152, 154)
      set: # new values for the network's columns
        CAPACITY: CAPACITY * (NUM_LANES + 1) / NUM_LANES

peak_toll:
  description: The free freeways charge 5 cents a mile in both peaks.
  feedback: true
  links:
    - where: FTC2 in (11, 13)
      periods: [am, pm]
      set:
        CARTOLL: CARTOLL + 0.05 * DISTANCE
