"""Planning cells and lots: the MILP, the genetic algorithm of the paper, and the default decomposition."""
