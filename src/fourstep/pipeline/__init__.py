"""Reading a study, planning its steps, and having Snakemake run them."""
