"""The process that does one job where there is no warm process. It reads its `JobRequest` from standard input."""

import pickle
import sys

from fourstep.machine import tune_memory

if __name__ == "__main__":
    tune_memory()  # before the imports, which it speeds up
    from fourstep.pipeline.execution import execute

    sys.exit(execute(pickle.load(sys.stdin.buffer)))
