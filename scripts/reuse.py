import os
import shutil
from pathlib import Path

snakemake = globals()["snakemake"]
target, link = Path(snakemake.input[0]), Path(snakemake.output[0])
try:
    link.symlink_to(os.path.relpath(target, link.parent))
except OSError:  # a file system without links
    shutil.copyfile(target, link)
