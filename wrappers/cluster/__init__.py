"""Running work on Dask, and starting its workers on SLURM or SGE."""
