"""A module for each bundled kind of system. Its `KIND` is that kind's entry in the registry."""
