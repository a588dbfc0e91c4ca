from fourstep.sources.links import link

snakemake = globals()["snakemake"]
link(snakemake.output[0], snakemake.input[0])
