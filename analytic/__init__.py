"""Formulas: phase-type tools, longest paths through networks of random times, and each system's evaluator."""
