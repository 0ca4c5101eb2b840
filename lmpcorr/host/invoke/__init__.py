"""The invoke route: stock LAMMPS with the PYTHON package, and nothing compiled."""
