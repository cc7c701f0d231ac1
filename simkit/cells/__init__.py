"""Cell formation with lot sizing and quality: its description, its rules and its simulation."""
