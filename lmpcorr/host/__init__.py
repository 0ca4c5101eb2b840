"""All that touches LAMMPS and MPI."""
