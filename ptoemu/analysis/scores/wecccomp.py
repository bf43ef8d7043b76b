"""The WEC control competition's score over its six seas."""

from collections.abc import Sequence

from ptoemu.analysis.scores.results import Scored, Sheet, TestResult, best_in_each
from ptoemu.errors import InputError

SEAS = 6


def score_wecccomp(results: Sequence[TestResult]) -> Scored:
    scores = {name: each.score for name, each in best_in_each(results, lambda r: r.sea_state, "score").items()}
    if not any(score == score for score in scores.values()):
        raise InputError("No result has a score.\nGive a campaign, a run, or a table with the score or its parts.")
    mean = sum(scores.values()) / len(scores)
    warnings = (
        [f"The competition has {SEAS} seas, and this is the mean of {len(scores)}."]
        if len(scores) not in (1, SEAS)
        else []
    )
    warnings += [f"{name} has no result." for name, score in scores.items() if score != score]
    sheet = Sheet("WEC control competition", ["Sea", "Score"], [*scores.items(), ("Mean", mean)])
    return Scored({"score": mean, "scores": scores}, [sheet], warnings)
