"""Figures and conclusions in plain words, for the terminal and for reports."""

from assemblykit.wording.phrases import (
    EVALUATORS,
    amount,
    brief,
    choice,
    counted,
    event_words,
    figure,
    heading,
    in_words,
    percent,
    quantity,
    span,
    words,
)
from assemblykit.wording.sentences import conclusions, meets_goal

__all__ = [
    "EVALUATORS",
    "amount",
    "brief",
    "choice",
    "conclusions",
    "counted",
    "event_words",
    "figure",
    "heading",
    "in_words",
    "meets_goal",
    "percent",
    "quantity",
    "span",
    "words",
]
