"""The queueing assembly network: its description, its two engines and what they measure."""
