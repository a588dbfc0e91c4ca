# A cluster's job is given its inputs, and with any checkpoint defined it would build the graph of the whole study.
if this_workflow.is_main_process:

    checkpoint make_inputs:
        """Wait for the study's files that the user's own rules make, if any. The study is planned from their content."""
        input:
            study_jobs.inputs_to_make,
        output:
            touch(INPUTS_MADE),
        localrule: True
