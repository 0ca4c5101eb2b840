"""The mathematics: arrays in, records out. Nothing here knows of LAMMPS, MPI or files."""
