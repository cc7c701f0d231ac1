"""Searching the sequences of a mixed-model line."""
