"""Search spaces, objectives, and the methods that search them."""
