"""The work on files and arrays: what the commands do, as functions with typed arguments."""
