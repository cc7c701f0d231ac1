"""Multi-level push MRP (Ben Ammar et al.): its description and its two engines."""
