"""The mixed-model line: its description and its simulation."""
