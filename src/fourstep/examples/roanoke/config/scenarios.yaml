# yaml-language-server: $schema=schemas/scenarios.json
growth:
  description: Households and jobs grow by 15%, and traffic at the region's edge by 25%.
  set: # new values for variables
    HH: HH * 1.15
    EMP: EMP * 1.15
    IND: IND * 1.15
    retail: retail * 1.15
    service: service * 1.15
    POP: POP * 1.15
    WORK: WORK * 1.15
    VEH: VEH * 1.15
    SCHOOL: SCHOOL * 1.15
    SG_AIR: SG_AIR * 1.15
  stations:
    count: count * 1.25

widen:
  description: I-81 gains a third lane each way.
  links:
    - where: facility_type == 'interstate_principal_freeway' and lanes == 2
      set: # new values for the network's columns
        lanes: 3

growth_widen:
  extends: [growth, widen]
  against: growth # its benefit is measured from `growth`, in place of the base

#if feed
more_buses:
  description: Buses come twice as often.
  transit:
    - where: 1
      set:
        headway: headway / 2
#end
