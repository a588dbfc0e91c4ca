LOOP_STATE = ["balancing", "crowds"] if TRANSIT else ["balancing"]


rule feed_back:
    """Find the traffic at which a scenario's demand and its roads agree."""
    input:
        **reads(
            "feed_back",
            tables=["read_trip_table", "read_transit"],
            start=["zone_accessibility", "forecast", "auxiliary_trips", "time_vehicles", "feed_back"],
            crowds=CROWDS,
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/feedback.parquet"),
        in_scenario("feedback/links", ASSIGNED_PERIODS),
        in_scenario("feedback/routes", ASSIGNED_PERIODS),
        in_scenario("feedback/vehicles", ASSIGNED_PERIODS),
        in_scenario("feedback", LOOP_STATE),
    log:
        "results/logs/scenarios/{scenario}/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("feed_back"),
    params:
        job=job("feed_back"),
    script:
        "../../scripts/run_step.py"


rule calibrate_in_feedback:
    """Do that for the base, while moving the constants that make it meet its targets."""
    input:
        **reads("calibrate_in_feedback", tables=["read_trip_table", "read_transit"], **DEMAND),
    output:
        update("results/scenarios/base/feedback.parquet"),
        update("results/models/calibration.parquet"),
        in_scenario("feedback/links", ASSIGNED_PERIODS, BASE),
        in_scenario("feedback/routes", ASSIGNED_PERIODS, BASE),
        in_scenario("feedback/vehicles", ASSIGNED_PERIODS, BASE),
        in_scenario("feedback", LOOP_STATE, BASE),
    log:
        "results/logs/scenarios/base/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("calibrate_in_feedback"),
    params:
        job=job("calibrate_in_feedback"),
    script:
        "../../scripts/run_step.py"


rule find_usual_crowding:
    """Find the crowding that a parent's skims leave out, from which its scenarios' is measured."""
    input:
        **reads("find_usual_crowding", trips=["forecast", "pivot"], lines="read_transit", traffic=LOOPS, **ROUTES),
    output:
        in_scenario("crowding", ["usual_riders", "usual_skims"]),
    log:
        "results/logs/scenarios/{scenario}/usual_crowding.log",
    threads: threads_for_pairs
    resources:
        **needs("find_usual_crowding"),
    params:
        job=job("find_usual_crowding"),
    script:
        "../../scripts/run_step.py"


rule settle_crowds:
    """Find the riders at which a scenario's demand and transit's crowding agree, where no road traffic is fed back."""
    input:
        **reads(
            "settle_crowds",
            tables=["read_trip_table", "read_transit", "forecast"],
            traffic=LOOPS,
            crowds=CROWDS,
            **DEMAND,
        ),
    output:
        in_scenario("crowding", ["riders"]),
    log:
        "results/logs/scenarios/{scenario}/crowds.log",
    threads: threads_for_pairs
    resources:
        **needs("settle_crowds"),
    params:
        job=job("settle_crowds"),
    script:
        "../../scripts/run_step.py"


# Several rules can write the base's loop and its constants. The plan chooses, but it may have to wait for made inputs.
if CONFIG.calibration and CONFIG.feedback and not (CONFIG.feedback.incremental or CONFIG.has_frozen_constants):

    ruleorder: calibrate_in_feedback > feed_back > calibrate

else:

    ruleorder: read_frozen > calibrate > feed_back > calibrate_in_feedback
