"""The unreliable kitting station: its description, its two engines and what they measure."""
