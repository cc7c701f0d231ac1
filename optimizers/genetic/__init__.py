"""Parts that the genetic algorithms share."""
