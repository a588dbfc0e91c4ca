usage:
  mandatory-flags:
    desc: No flag is needed, but the fourstep package must be installed beside Snakemake, with `pip install .` in a clone.
    flags:
  # The Snakefile plans and fingerprints the jobs with the installed package, so every job must run in its environment.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
