"""The network's methods: the genetic algorithm of its paper, and a branch and bound."""
