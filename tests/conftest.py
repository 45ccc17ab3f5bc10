import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices are small, and threads only compete with the other test workers.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
