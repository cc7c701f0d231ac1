"""Choosing release dates: the genetic algorithm of the paper, a local search, and proofs."""
