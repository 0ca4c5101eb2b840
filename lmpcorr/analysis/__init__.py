"""What is computed from the atoms' motion. An analysis does not know whether a run or a file feeds it."""
