"""A search for the best values of a few options, within a fixed number of trials."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fdsmlib.settings.recommend import OptionValue

Choice = dict[str, Any]
"""A value for each option that is searched."""
_LEAST_GAIN = 0.005
"""A step must improve the figure by this share. A smaller gain is within the noise of a validation split."""


def climb(
    judge: Callable[[Choice], float], start: Choice, ladders: Mapping[str, Sequence[OptionValue]], trials: int
) -> tuple[Choice, float]:
    """Return the best choice that a coordinate search finds, and its figure. A higher figure is better.

    Each option in turn moves along its ladder of values, a step at a time, for as long as that helps. It
    goes backwards only if the first step forwards fails. The search ends after a round without a move, or
    when ``judge`` has been called ``trials`` times. No choice is judged twice.
    """
    best, figure = start, judge(start)
    tried, before = [start], None
    while best != before:
        before = best
        for option, ladder in ladders.items():
            for step in (1, -1):
                while 0 <= (place := ladder.index(best[option]) + step) < len(ladder):
                    choice = best | {option: ladder[place]}
                    if choice in tried or len(tried) >= trials:
                        break
                    tried.append(choice)
                    if (found := judge(choice)) - _LEAST_GAIN * abs(found) <= figure:
                        break
                    best, figure = choice, found
    return best, figure
