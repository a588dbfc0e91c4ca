"""`python -m fourstep.pipeline.tuned MODULE ...` is `python -m MODULE ...`, with memory tuned before its imports."""

import runpy
import sys

from fourstep.machine import tune_memory

if __name__ == "__main__":
    tune_memory()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
