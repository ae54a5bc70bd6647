"""Loading a saved fit.

Loading rebuilds the design from the formula, through the allow-list, and puts the coefficients
back; it estimates nothing. A sum over the fitted rates then shows that this is the saved fit.
"""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glmort import errors
from glmort.errors import (
    DataError,
    DataWarning,
    FormulaError,
    GlmortError,
    LimitError,
    OptionError,
    ignoring,
    name_some,
)
from glmort.files import PathLike
from glmort.models.ensemble.consensus import Consensus
from glmort.models.ensemble.fit import EnsembleFit
from glmort.models.ensemble.fitting import rows_of
from glmort.models.ensemble.members import EnsembleState, Member
from glmort.models.ensemble.model import Ensemble
from glmort.models.ensemble.saving import read_option
from glmort.models.fit import Fit
from glmort.models.model import Model, checked_functions, spec_of
from glmort.models.named import PRESETS, model_from
from glmort.models.problem import Estimate
from glmort.models.saving.archive import Reader
from glmort.models.saving.manifest import FORMAT, PLAIN_FIELDS, VERSION, fingerprint
from glmort.models.saving.migration import from_format_1, with_note_on_groups
from glmort.models.saving.parts import read_note, read_reading, read_reference, read_source
from glmort.models.state import FitState

_WARNINGS = {each.__name__: each for each in errors.GlmortWarning.__subclasses__()}


def load(path: PathLike, functions: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """Read a fit that `save` wrote, with this or any earlier release. No code in it is run.

    Parameters
    ----------
    path : str or path
        The file to read.
    functions : dict, optional
        Your own functions, if the formula calls any: they are not saved.

    Returns
    -------
    Fit or EnsembleFit
        Whichever was saved, with its data.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> fit = gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "cbd.glmort"))
    ...     gm.load(pathlib.Path(folder, "cbd.glmort")).aic == fit.aic
    True
    """
    functions = checked_functions(functions)
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (TypeError, ValueError, RuntimeError) as error:
        raise OptionError(f"Give the name of a file to read, not {path!r}.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _Loader(Reader(archive), path, functions).whole()
    except (LimitError, FormulaError, _Refusal):
        raise
    except Exception as error:
        cause = error if isinstance(error, GlmortError) else f"{type(error).__name__}: {error}"
        raise DataError(
            f"{path} is not a saved fit, or is damaged ({cause}). Restore it from a copy, "
            "or fit again."
        ) from error


class _Refusal(DataError):
    """The file is sound, but cannot be loaded here."""


class _Loader:
    def __init__(
        self, reader: Reader, path: PathLike, functions: Mapping[str, Callable[..., Any]]
    ) -> None:
        self.reader, self.path, self.functions = reader, path, functions

    def whole(self) -> Fit | EnsembleFit:
        manifest = self.reader.manifest
        if manifest["format"] != FORMAT:
            raise ValueError("it holds another format")
        if manifest["version"] not in range(1, VERSION + 1):
            raise _Refusal(
                f"{self.path} has format version {manifest['version']}, which needs a later "
                "glmort. Upgrade it."
            )
        if "ensemble" in manifest:
            return self.ensemble_fit(manifest["ensemble"])
        return self.fit(from_format_1(manifest) if manifest["version"] == 1 else manifest)

    def model(self, entry: dict[str, Any]) -> Model:
        if missing := [name for name in entry["functions"] if name not in self.functions]:
            raise _Refusal(
                f"The formula in {self.path} calls {name_some(missing)}, and functions are not "
                f"saved. Use load(path, functions={{{missing[0]!r}: ...}})."
            )
        # A named model's own arguments are not saved, only the formula that they made.
        model, options = object.__new__(PRESETS[entry["class"]]), dict(entry["options"])
        reference = read_reference(self.reader, entry["reference"])
        Model.__init__(model, reference=reference, functions=self.functions, **entry["settings"])
        power = options.pop("exposure_form", None) == "power"
        model._set_options(**options)
        spec = spec_of(model)
        return model_from(replace(spec, family=replace(spec.family, power=power)))

    def fit(self, entry: dict[str, Any]) -> Fit:
        reader, model = self.reader, self.model(entry["model"])
        spec = spec_of(model)
        with ignoring(DataWarning):
            source = read_source(reader, entry["data"])
            weights, ages = (
                reader.array(entry["weights"]),
                read_reading(reader, entry["ages"], source),
            )
            sample = spec.sample(source, entry["clip_cohorts"], weights, ages)
        left_out = {read_note(why): count for why, count in entry["left_out"]}
        problem = spec.problem(replace(sample, left_out=left_out))
        saved = entry["estimate"]
        coefficients = pd.Series(reader.array(saved["coefficients"]), saved["labels"])
        labels = problem.design.labels
        # A level can be spelt otherwise once it is read back, as the decimal 1.50 is. Its place
        # is then the same, which the fingerprint confirms.
        is_respelt = len(labels) == len(coefficients) and set(labels) != set(saved["labels"])
        if saved["labels"] != labels and not is_respelt:
            coefficients = coefficients.loc[labels]
        estimate = Estimate(
            coefficients.to_numpy(),
            cautions=tuple((_WARNINGS[kind], read_note(note)) for kind, note in saved["cautions"]),
            penalty_weights=tuple(saved["penalty_weights"]),
            **{name: saved[name] for name in PLAIN_FIELDS},
        )
        state = FitState(spec, problem, estimate)
        # Format 1 took functions of a 16-bit integer or a 32-bit float in single precision.
        is_single = reader.manifest["version"] == 1 and any(
            kind in (np.int16, np.uint16, np.float32) for kind in sample.rows.frame.dtypes
        )
        if not np.isclose(
            fingerprint(state), entry["fingerprint"], rtol=1e-5 if is_single else 1e-8
        ):
            again = "Pass the very functions that it was fitted with."
            raise _Refusal(
                f"The fit in {self.path} no longer gives the rates that it gave when saved. "
                f"{again if self.functions else 'Fit again.'}"
            )
        return Fit(model, with_note_on_groups(state) if reader.manifest["version"] == 1 else state)

    def ensemble(self, entry: dict[str, Any]) -> Any:
        if "models" not in entry:
            return self.model(entry)
        settings = read_option(entry["settings"])
        if entry["class"] == "Consensus":
            return Consensus(**settings)
        return Ensemble({name: self.ensemble(each) for name, each in entry["models"]}, **settings)

    def ensemble_fit(self, entry: dict[str, Any]) -> EnsembleFit:
        reader, model = self.reader, self.ensemble(entry["model"])
        with ignoring(DataWarning):
            source = read_source(reader, entry["data"])
            sample = rows_of(spec_of(model), source, reader.array(entry["weights"]))
        members = tuple(
            Member(
                each["name"],
                self.fit(each["fit"]),
                each["weight"],
                read_option(each["options"]),
                each["places"] and reader.array(each["places"]),
                read_option(each["population"]),
            )
            for each in entry["members"]
        )
        state = EnsembleState(
            spec_of(model),
            replace(sample, left_out={read_note(why): n for why, n in entry["left_out"]}),
            members,
            tuple(map(read_note, entry["notes"])),
            entry["last_year"],
            entry["shocks_left_out"],
        )
        return EnsembleFit(model, state)
