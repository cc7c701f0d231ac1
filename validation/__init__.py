"""Statistical tests of a formula against a simulation."""
