"""Between the stages and the outside: the commands that work in a study's folder, and Snakemake."""
