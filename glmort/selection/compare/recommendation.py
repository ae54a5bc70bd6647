"""The choice among models, and its reasons, in sentences drawn from the figures.

There are two questions: which model describes the fitted years, and which to project with. AIC and
BIC answer only the first. For the second, Consensus has done better on real populations than the
winner of any ranking, so it is the answer wherever it is on offer and no criterion is insisted on.
Failing that, the ranking decides, without the models whose trend strays from their reference's.
"""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from glmort.display import span
from glmort.errors import counted, name_some
from glmort.notes import Note, option, worded
from glmort.selection.backtest.run import BacktestRun

_TITLES = {"aic": "AIC", "bic": "BIC", "backtest_deviance": "the backtest"}
_CLOSE_CRITERION = 2.0
_CLOSE_DEVIANCE = 0.05
_POOR_DISPERSION = 1.5
_POOR_EXCESS = 3.0
_POOR_COVERAGE = 0.1


def ranked(scores: pd.DataFrame, criterion: str, backtest: BacktestRun | None) -> pd.DataFrame:
    """The best first. Only a converged model has a `rank`; those without the criterion follow."""
    usable = scores["converged"]
    if backtest is not None:
        tested = backtest.frame.reindex(scores.index)
        scores = scores.assign(backtest_deviance=tested["deviance"].where(tested["converged"]))
    keys = [criterion, "aic"] if criterion != "aic" else [criterion]
    order = scores.assign(last=~usable).sort_values(["last", *keys], kind="stable").index
    scores = scores.loc[order]
    ranks = pd.Series(range(1, len(order) + 1), order, dtype="Int64").where(scores["converged"])
    return scores.assign(rank=ranks)


def eligible(scores: pd.DataFrame, weak: Collection[str]) -> pd.DataFrame:
    """The converged models, less the weakly identified ones unless there is no other."""
    converged = scores[scores["converged"]]
    sound = converged[~converged.index.isin(list(weak))]
    return converged if sound.empty else sound


def recommend(
    scores: pd.DataFrame,
    criterion: str,
    backtest: BacktestRun | None,
    weak: Collection[str],
    *,
    consensus: str | None = None,
    strayed: Collection[str] = (),
    shocks: Collection[int] = (),
    suits_consensus: bool = False,
    counts_cells: bool = True,
) -> list[str]:
    """A few sentences on ranked scores: the choice, the case for it, and what counts against it.

    `consensus` is its name, where it is the model to project with whatever its rank. Otherwise the
    reader is pointed to it if the data `suits_consensus`. The `strayed` models are left out of
    the choice, and `shocks` are those among the years of the backtest. `counts_cells` is false
    where the scores are of amounts or of rows.
    """
    usable = eligible(scores, weak).sort_index(key=lambda n: n.isin(strayed), kind="stable")
    if usable.empty:
        return ["No model can be recommended: each one failed or did not converge."]
    if consensus is None:
        sentences = _by_ranking(scores, criterion, backtest, weak, list(strayed))
        sentences += [_pointer()] * bool(suits_consensus and len(scores) > 1)
        sentences += _closeness(usable, counts_cells)
    else:
        sentences = _for_consensus(consensus, usable, None if shocks else backtest)
        sentences += [_weakness(list(weak), passed_over=True)] if weak else []
        if len(usable) > 1:
            sentences += _closeness(usable.sort_values("aic", kind="stable"), counts_cells)
    if backtest is not None:
        sentences += _forecasting(consensus or str(usable.index[0]), usable, backtest, shocks)
    failed = scores["n_params"].isna()
    for names, fate in (
        (scores.index[failed], "could not be fitted"),
        (scores.index[~failed & ~scores["converged"]], "did not converge"),
    ):
        if len(names):
            verb = "is" if len(names) == 1 else "are"
            sentences.append(f"{name_some(names)} {fate}, and {verb} not ranked.")
    return sentences


def _for_consensus(name: str, usable: pd.DataFrame, backtest: BacktestRun | None) -> list[str]:
    sentences = [
        f"{name} is recommended for projecting and pricing: on real populations, this average of "
        "several models forecast better, and gave steadier prices, than the winner of a ranking."
    ]
    if len(usable) == 1:
        return sentences
    tested = usable.get("backtest_deviance", pd.Series()).dropna().sort_values(kind="stable")
    if backtest is not None and name in tested and len(tested) > 1:
        if ahead := list(tested.index[tested < tested[name]]):
            sentences.append(
                f"Here {_listed(ahead)} forecast better, {_trial(backtest)}, but one backtest is "
                "too little to choose by."
            )
        else:
            sentences.append(f"Here too it forecast best, {_trial(backtest)}.")
    by_fit = usable.sort_values("aic", kind="stable")
    by_bic = usable["bic"].idxmin()
    rival = "and BIC" if by_bic == by_fit.index[0] else f"(BIC prefers {by_bic})"
    sentences.append(
        f"{by_fit.index[0]} describes the fitted years best, by AIC {rival}. That is no evidence "
        "about its forecasts."
    )
    return sentences


def _by_ranking(
    scores: pd.DataFrame,
    criterion: str,
    backtest: BacktestRun | None,
    weak: Collection[str],
    strayed: list[str],
) -> list[str]:
    compared, sentences = eligible(scores, weak), []
    usable, is_overruled = compared.drop(index=strayed), compared.index[0] in strayed
    if usable[criterion].isna().all():
        if len(usable) > 1:
            sentences.append("No model completed the backtest, so the choice rests on AIC.")
        criterion = "aic"
    if len(scores) == 1:
        sentences.append(f"{scores.index[0]} is the only model given, so nothing was compared.")
    elif is_overruled or (strayed and len(usable) == 1):
        choice = (
            f"{usable.index[0]} is recommended: of the models whose trend does not stray from the "
            f"reference's, it ranks first by {_TITLES[criterion]}."
        )
        sentences = [choice, *sentences]
    else:
        sentences = [*_choice(usable, criterion, backtest), *sentences]
    if weak:
        weakness = _weakness(list(weak), passed_over=usable.index[0] not in weak)
        if scores.index[0] in weak:
            sentences[0] = f"{weakness} {sentences[0]}"
        else:
            sentences.append(weakness)
    sentences += [] if is_overruled else _agreement(compared)
    best, closest = usable.index[0], compared["aic"].idxmin()
    if criterion == "backtest_deviance":
        if closest != best and not is_overruled:
            sentences[-1] += (
                f" So {closest} describes the fitted years best, and {best} is the one to project."
            )
    elif len(scores) > 1:
        untested = "No backtest was run, and a" if backtest is None else "A"
        sentences.append(
            f"{untested} ranking by {_TITLES[criterion]} is no evidence about forecasts: it says "
            "which model describes the fitted years."
        )
    elif backtest is None:
        sentences.append("No backtest was run, so its forecasts are untested.")
    return [*sentences, _straying(strayed)] if strayed else sentences


def _straying(names: list[str]) -> str:
    verb, whose = ("is", "its") if len(names) == 1 else ("are", "their")
    return (
        f"{_listed(names)} {verb} passed over, whatever {whose} rank, as {whose} trend strays from "
        "the reference's. On samples of real populations, such trends gave the worst prices."
    )


def _pointer() -> Note:
    return Note(
        "consider_consensus",
        "For projecting and pricing, Consensus has done better on real populations than the winner "
        "of a ranking.",
        worded(python="Use gm.Consensus().", command="Use --model consensus."),
    )


def _trial(backtest: BacktestRun) -> str:
    return (
        f"up to {counted(backtest.horizon, 'year')} ahead of fits ending in "
        f"{span(backtest.origins)}"
    )


def _weakness(names: list[str], passed_over: bool) -> str:
    verb, whose, subject = ("is", "its", "it") if len(names) == 1 else ("are", "their", "they")
    sentence = f"{_listed(names)} {verb} weakly identified: {whose} forecasts are unreliable"
    if passed_over:
        return f"{sentence}, so {subject} {verb} left out of the choice, whatever {whose} rank."
    return f"{sentence}, and no other model converged. Rely on the fitted years alone."


def _choice(usable: pd.DataFrame, criterion: str, backtest: BacktestRun | None) -> list[str]:
    values = usable[criterion].dropna()
    best, lowest = values.index[0], values.iloc[0]
    if len(values) == 1:
        what = "completed the backtest" if len(usable) > 1 else "gave a usable fit"
        return [f"{best} is the only model that {what}, so it is recommended by default."]
    second, gap = values.index[1], values.iloc[1] - lowest
    if backtest is None or criterion != "backtest_deviance":
        is_close = gap < _CLOSE_CRITERION
        reason = (
            f"it has the lowest {_TITLES[criterion]}, {lowest:,.1f}, which is "
            f"{_margin(f'{gap:,.1f}')} that of {second}"
        )
    else:
        share = gap / values.iloc[1] if gap else 0.0
        # Chance alone gives about 1 a cell, which on few deaths is nearly all of the deviance.
        avoidable = 0 if backtest.on_rows else values.iloc[1] - backtest.frame["n_obs"][second]
        is_close = gap < max(_CLOSE_DEVIANCE * avoidable, _CLOSE_CRITERION * len(backtest.origins))
        # On rows nearly all of the deviance is chance, so a share of it would hide a real gap.
        margin = f"{gap:,.1f}" if backtest.on_rows else f"{share:.1%}"
        reason = (
            f"it forecast best {_trial(backtest)}, with a deviance {_margin(margin)} that of "
            f"{second}"
        )
    tie = f" That margin is slight, and {second} would serve about as well." * bool(is_close)
    return [f"{best} is recommended: {reason}.{tie}"]


def _margin(gap: str) -> str:
    return "level with" if gap in ("0.0", "0.0%") else f"{gap} below"


def _agreement(usable: pd.DataFrame) -> list[str]:
    if len(usable) == 1:
        return []
    backers: dict[str, list[str]] = {}
    for column, title in _TITLES.items():
        if column in usable and usable[column].notna().any():
            backers.setdefault(usable[column].idxmin(), []).append(title)
    if len(backers) == 1:
        return [f"{_listed(*backers.values())} agree on it."]
    views = [
        f"{_listed(titles)} {'prefers' if len(titles) == 1 else 'prefer'} {name}"
        for name, titles in backers.items()
    ]
    return [f"The criteria disagree: {'; '.join(views)}."]


def _closeness(usable: pd.DataFrame, counts_cells: bool) -> list[str]:
    poor = (usable["dispersion"] > _POOR_DISPERSION) & (usable["excess"] > _POOR_EXCESS)
    # A scale with a θ has allowed for the scatter.
    if not poor.iloc[0] or "theta" in usable:
        return []
    if poor.all() and len(usable) > 1:
        return [
            Note(
                "all_overdispersed",
                "Every model fits badly by the Poisson standard: even the closest, "
                f"{usable['dispersion'].idxmin()}, leaves {usable['dispersion'].min():,.1f} times "
                "the variance that chance explains, so AIC and BIC overstate the gaps between "
                "models.",
                f"To allow for that, rank them with {option('scale', 'negative_binomial')}."
                * counts_cells,
            )
        ]
    return [
        f"{usable.index[0]} fits the past badly: it leaves {usable['dispersion'].iloc[0]:,.1f} "
        "times the variance that chance explains."
    ]


def _forecasting(
    best: str, usable: pd.DataFrame, backtest: BacktestRun, shocks: Collection[int]
) -> list[str]:
    frame = backtest.frame
    if not frame["converged"][best]:
        return [f"{best} did not complete the backtest, so its forecasts are untested."]
    row, sentences = frame.loc[best], list[str]()
    if shocks:
        fact = (
            f"The backtest is swayed by the shock of {name_some(shocks, most=10)}, which rewards "
            "whichever forecast was highest, so its scores say little."
        )
        sentences.append(Note("shock_in_backtest", fact, years=list(shocks)))
    elif row["relative_deviance"] >= 1:
        nobody = not (frame["relative_deviance"][usable.index] < 1).any()
        subject = "No model forecast better" if nobody else f"{best} forecast no better"
        sentences.append(f"{subject} than assuming that rates stay as they last were.")
    if not shocks and row["coverage"] < backtest.level - _POOR_COVERAGE:
        sentences.append(
            f"The {100 * backtest.level:g}% prediction intervals of {best} held only "
            f"{row['coverage']:.0%} of the cells tested, so they understate the risk."
        )
    if untested := [name for name in usable.index if not frame["converged"][name]]:
        sentences.append(f"{name_some(untested)} did not complete the backtest.")
    return sentences


def _listed(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
