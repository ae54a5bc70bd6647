"""Any mortality model as a scikit-learn estimator, and splits that roll forward by year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.validation import check_is_fitted

from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.data import MortalityData, as_frame, cells_of
from glmort.data.frames import numbers
from glmort.errors import DataError, OptionError, counted
from glmort.models import Ensemble, Model, spec_of, state_of
from glmort.models.ensemble.fit import rates_in_any_year
from glmort.models.inputs.rows import FrameRows
from glmort.models.inputs.sample import cell_sample, scheduled_fraction
from glmort.models.named.logistic import model_of
from glmort.models.results.prediction import KINDS, RowRates, new_rows
from glmort.solver.families import family_named

__all__ = ["MortalityRegressor", "RollingYearSplit"]

_POISSON = family_named("poisson")


class MortalityRegressor(RegressorMixin, BaseEstimator):
    """A `Model` under scikit-learn's protocol, scored by negative mean deviance.

    ``X`` is a frame with the columns that the model needs, exposure included. ``y`` is the deaths,
    and may be omitted if ``X`` has them. Years and cohorts after the fitted ones are forecast.

    Parameters
    ----------
    model : Model, Ensemble, or a formula
        A formula is logistic if it starts ``died ~``, and otherwise Poisson.
    clip_cohorts : int
        As for `Model.fit`. It applies to the training rows only.
    exposure_type : {"central", "initial"}
        What the exposure of a frame of cells is. `MortalityData` says so itself.
    period, cohort : RandomWalk, Arima or LinearTrend, optional
        How the indexes are forecast, as in `Fit.forecast`.

    Attributes
    ----------
    fit_ : Fit or EnsembleFit
        The fitted model, with all that glmort offers.
    feature_names_in_ : array of str
        The columns of the training frame.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> import glmort as gm
    >>> from glmort.sklearn import MortalityRegressor, RollingYearSplit
    >>> from sklearn.model_selection import GridSearchCV
    >>> cells = gm.datasets.denmark().select(sex="male", age=(55, 89)).frame
    >>> grid = {"model": [gm.Gompertz(), gm.LeeCarter()]}
    >>> search = GridSearchCV(MortalityRegressor(gm.CBD()), grid, cv=RollingYearSplit(3, horizon=2))
    >>> search.fit(cells).best_params_["model"].name
    'Lee-Carter'
    """

    def __init__(
        self,
        model: Model | Ensemble | str,
        *,
        clip_cohorts: int = 0,
        exposure_type: str = "central",
        period: Any = None,
        cohort: Any = None,
    ) -> None:
        self.model = model
        self.clip_cohorts = clip_cohorts
        self.exposure_type = exposure_type
        self.period = period
        self.cohort = cohort

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or MortalityData
            The columns that the model needs, exposure included.
        y : array, optional
            The deaths of each row, if `X` lacks them.
        sample_weight : array, optional
            Multiplies each row's log-likelihood. Rows are matched by position.

        Returns
        -------
        MortalityRegressor
            The estimator itself.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> gm.sklearn.MortalityRegressor(gm.CBD()).fit(men.frame).fit_.n_params
        78
        """
        model = model_of(self.model) if isinstance(self.model, str) else self.model
        if not isinstance(model, Model | Ensemble):
            raise OptionError(
                f"model must be a model such as gm.LeeCarter(), or a formula, not {model!r}."
            )
        data = self._data(model, X, y)
        self.fit_ = model.fit(data, clip_cohorts=self.clip_cohorts, weights=_plain(sample_weight))
        columns = _frame(X).columns
        self.feature_names_in_, self.n_features_in_ = np.asarray(columns, object), len(columns)
        return self

    def predict(self, X: Any, *, kind: str = "deaths") -> Floats:
        """Predict each row, by a forecast where its year or cohort was not fitted.

        Parameters
        ----------
        X : DataFrame or MortalityData
            The rows. Any deaths in them are not read.
        kind : {"deaths", "q", "m", "link"}
            The deaths expected for the row's exposure, a yearly rate, or the linear predictor.

        Returns
        -------
        array
            A value for each row.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> regressor = gm.sklearn.MortalityRegressor(gm.CBD()).fit(men.select(year=(None, 2009)))
        >>> regressor.predict(men.select(age=65, year=2012)).round().tolist()
        [599.0]
        """
        check_is_fitted(self)
        one_of("kind", kind, KINDS)
        new = X if isinstance(X, MortalityData) else _frame(X)
        sample = state_of(self.fit_).sample
        rows = new_rows(sample, new)
        rates = self._rates(rows)
        family, eta = rates.family, rates.eta
        if kind != "deaths":
            return eta if kind == "link" else getattr(family, kind)(eta)
        if sample.individual:
            fraction = scheduled_fraction(rows)
            with np.errstate(divide="ignore"):
                return family.likelihood(fraction, fraction, fraction).mean(eta)
        is_central = getattr(X, "exposure_type", self.fit_.data.exposure_type) == "central"
        return rows.column("exposure") * (family.m(eta) if is_central else family.q(eta))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the mean deviance of the rows, so that higher is better.

        Cells are scored by the Poisson deviance of the predicted m, whatever the family, so that
        families can be compared. Individual rows are scored by the binomial deviance. Rows that a
        fit would leave out, such as those without exposure, do not count.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> regressor = gm.sklearn.MortalityRegressor(gm.CBD()).fit(men.select(year=(None, 2009)))
        >>> round(regressor.score(men.select(year=(2010, 2012))), 1)
        -5.1
        """
        check_is_fitted(self)
        model, weights = self.fit_.model, _plain(sample_weight)
        spec, data = spec_of(model), self._data(model, X, y, repeats=True)
        if spec.individual:
            sample = spec.sample(data, 0, weights)
            rates = self._rates(sample.rows)
            deviance = sample.likelihood(rates.family).evaluate(rates.eta).deviance
        else:
            reading = state_of(self.fit_).sample.rows.reading
            sample = cell_sample(data, spec.parsed, _POISSON, spec.reference, 0, weights, reading)
            rates = self._rates(sample.rows)
            deviance = (
                sample.likelihood(_POISSON).evaluate(np.log(rates.family.m(rates.eta))).deviance
            )
        return -deviance / float(
            len(sample.rows) if sample.weights is None else sample.weights.sum()
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _rates(self, rows: FrameRows) -> RowRates:
        return rates_in_any_year(self.fit_, rows, {"period": self.period, "cohort": self.cohort})

    def _data(self, model: Model | Ensemble, X: Any, y: Any, *, repeats: bool = False) -> Any:
        """What the model is fitted to: the rows of `X`, with `y` as their deaths.

        With `repeats` a cell may come twice, as it does once a column has been shuffled.
        """
        frame, is_individual = _frame(X), spec_of(model).individual
        if y is not None:
            deaths = np.asarray(y)
            if deaths.shape not in ((len(frame),), (len(frame), 1)):
                raise DataError(
                    f"y has shape {deaths.shape} for {counted(len(frame), 'row')}. "
                    "Give the deaths of each row, or omit y."
                )
            response = spec_of(model).parsed.response or ("died" if is_individual else "deaths")
            frame = frame.assign(**{response: deaths.ravel()})
        if not isinstance(X, MortalityData):
            if repeats and not is_individual:
                frame = frame.assign(_row=np.arange(len(frame)))
            return (
                frame if is_individual else MortalityData(frame, exposure_type=self.exposure_type)
            )
        if y is None:
            return X
        return MortalityData(frame, exposure_type=X.exposure_type, age_widths=X.age_widths)


class RollingYearSplit(BaseCrossValidator):
    """Train on the years up to an origin, test on those after it, and roll the origin forward.

    The last test set ends with the data. The years are the column ``year`` of ``X`` or, if there
    is none, ``groups``. Rows can be in any order.

    Parameters
    ----------
    n_splits : int
        The number of origins.
    horizon : int
        The calendar years in each test set.
    step : int, optional
        The years between origins. By default it is `horizon`, so that no year is tested twice.
    window : int, optional
        Train on this many latest years, so that the window slides. By default it expands.
    gap : int
        The years left out between training and testing.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"year": range(2000, 2006)})
    >>> [(a.tolist(), b.tolist()) for a, b in RollingYearSplit(2, horizon=2).split(frame)]
    [([0, 1], [2, 3]), ([0, 1, 2, 3], [4, 5])]
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        horizon: int = 1,
        step: int | None = None,
        window: int | None = None,
        gap: int = 0,
    ) -> None:
        self.n_splits = whole_number("n_splits", n_splits, 1)
        self.horizon = whole_number("horizon", horizon, 1)
        self.step = None if step is None else whole_number("step", step, 1)
        self.window = None if window is None else whole_number("window", window, 1)
        self.gap = whole_number("gap", gap)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of splits.

        Parameters
        ----------
        X, y, groups
            Not read. scikit-learn passes them.

        Returns
        -------
        int

        Examples
        --------
        >>> import glmort as gm
        >>> gm.sklearn.RollingYearSplit(3).get_n_splits()
        3
        """
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        """The positions of the training and test rows, earliest origin first.

        Parameters
        ----------
        X : DataFrame, MortalityData or array
            The rows to split.
        y : optional
            Not read.
        groups : array, optional
            The year of each row, if `X` has no column ``year``.

        Yields
        ------
        train, test : array of int
            Positions in `X`.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> [(len(train), len(test)) for train, test in gm.sklearn.RollingYearSplit(2).split(men)]
        [(1295, 35), (1330, 35)]
        """
        years, step = _years(X, groups), self.step or self.horizon
        last_origin = int(years.max()) - self.horizon - self.gap
        for origin in range(last_origin - (self.n_splits - 1) * step, last_origin + 1, step):
            ahead = years - origin
            train = np.flatnonzero((ahead <= 0) & (-ahead < (self.window or np.inf)))
            test = np.flatnonzero((ahead > self.gap) & (ahead <= self.gap + self.horizon))
            if not len(train) or not len(test):
                raise DataError(
                    f"The split at {origin} has no rows to {'test' if len(train) else 'train'} on, "
                    f"in data from {years.min():.0f} to {years.max():.0f}. "
                    "Change n_splits, horizon, step or gap."
                )
            yield train, test


def _frame(X: Any) -> pd.DataFrame:
    if isinstance(X, np.ndarray):
        raise DataError(
            "X must be a frame, since a formula reads columns by name. In a pipeline, keep the "
            'names with pipeline.set_output(transform="pandas").'
        )
    return cells_of(X) if isinstance(X, MortalityData) else as_frame(X)


def _plain(weights: Any) -> Floats | None:
    """scikit-learn matches rows by position, never by label."""
    return None if weights is None else np.asarray(weights)


def _years(X: Any, groups: Any) -> Floats:
    frame = None if isinstance(X, np.ndarray) else _frame(X)
    if frame is not None and "year" in frame.columns:
        groups = frame["year"]
    elif groups is None:
        raise DataError("X has no column 'year' to split by. Add it, or give the years as groups=.")
    years = np.floor(numbers(pd.Series(groups, name="year")))
    if not len(years) or not np.isfinite(years).all():
        raise DataError("A split needs rows that all have a year. Fill it in, or leave rows out.")
    return years
