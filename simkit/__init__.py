"""Model descriptions, distributions, random streams, simulation engines and output analysis."""
