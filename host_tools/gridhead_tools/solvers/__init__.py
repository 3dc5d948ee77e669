"""Reference solvers that see the whole layout: the optimum, the paper's, and the baselines."""
