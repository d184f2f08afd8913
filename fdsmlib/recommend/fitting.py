"""The public function `fit`, which reads ratings, trains a model on them and stores it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack, overload

import numpy as np

from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.delivery import session_of
from fdsmlib.engines import open_engine
from fdsmlib.engines.shared_storage import check_not_local
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.columns.choosing import RATING
from fdsmlib.readers.inputs.ratings import Interactions
from fdsmlib.recommend.fitted_model import Model
from fdsmlib.recommend.reading import read_item_labels, read_rows
from fdsmlib.recommend.run_scores import stored_run
from fdsmlib.recommend.storage import ModelFolder
from fdsmlib.recommend.training import check_options, options_for, train
from fdsmlib.recommend.tuning import is_tuned, tuned
from fdsmlib.settings import command_options, engine_options
from fdsmlib.settings.keyword_types import FitOptions
from fdsmlib.settings.public import public
from fdsmlib.settings.recommend import DEFAULTS, RATING_MODELS, RUN_DEFAULTS, Fit, OptionValue
from fdsmlib.store.writers import choose_writer
from fdsmlib.type_aliases import Frame, LocalSource, PathLike, Source, SparkInput

if TYPE_CHECKING:
    import pandas
    import pyspark.sql

_FIRST_DEFAULTS: dict[str, dict[str, OptionValue]] = {
    "fdsm": RUN_DEFAULTS,
    "cosine": {"neighbours": 100},
    "bpr": {"factors": 64, "epochs": 100, "learning_rate": 0.02, "regularization": 0.02},
}
"""The defaults of the first release, where they differ. A repeated call still recognises what it stored."""
_REVISED = ("fdsm", "cosine")
"""The models for which the first release learned something else from the same options."""


@overload
def fit(
    ratings: SparkInput, model: str | None = None, out: PathLike | None = None, **options: Unpack[FitOptions]
) -> Model[pyspark.sql.DataFrame]: ...
@overload
def fit(
    ratings: LocalSource, model: str | None = None, out: PathLike | None = None, **options: Unpack[FitOptions]
) -> Model[pandas.DataFrame]: ...
@public
def fit(
    ratings: Source, model: str | None = None, out: PathLike | None = None, **options: Unpack[FitOptions]
) -> Model[Frame]:
    """Fit a recommender to a table of users and their items.

    Options such as ``factors`` and ``epochs`` have a different default for each model, which
    `Model.options` shows. An option that the chosen model does not have is refused.

    Parameters
    ----------
    ratings : path, data frame or list of rows
        A table with a user, an item and optionally a rating in each row. It must fit in the driver's memory.
        A pair that occurs several times counts once, with its highest rating.
    model : str, default "bpr"
        The model to fit. "als", "sgd" and "svdpp" predict ratings. "bpr", "climf" and "tfmap" learn factors
        that rank items. "rp3beta", "ease", "fdsm" and "cosine" rank items by their weights from the user's
        items. "popularity" and "random" are baselines. "auto" chooses a ranking model and its options on a
        validation split of the ratings.
    out : path, optional
        A folder or URL in which to store the model. If it already holds the model of the same ratings and
        options, that model is loaded and nothing is trained.
    **options

    Returns
    -------
    Model
        The trained model. Its methods return Spark DataFrames if ``ratings`` is one, and pandas DataFrames
        otherwise.

    Examples
    --------
    >>> bought = [("ann", "tea"), ("ann", "milk"), ("bo", "tea"), ("cy", "beer")]
    >>> fit(bought, "cosine").top(user="bo")[["item", "because"]]
       item because
    0  milk     tea
    """
    given = command_options("recommend fit", {**options, "model": model, "out": out})
    settings, session = Fit(**given), session_of(ratings)
    name = settings.model
    folder = None if settings.out is None else ModelFolder(settings.out)
    if folder:
        folder.check_inputs(settings.overwrite, ratings, settings.labels)
    check_options([name], settings)
    if settings.run is not None and name != "fdsm":
        raise InputError(f"--run does not apply to {name}. It is for fdsm.")
    if settings.run is not None and settings.tune:
        raise InputError(
            "--tune cannot be used with --run, which has seen the ratings that tuning holds out."
        )
    with open_engine(settings, session) as engine:
        if folder:
            check_not_local(folder.name, engine.master)
        needs_ratings = name in RATING_MODELS or settings.min_rating is not None
        rows = read_rows(ratings, settings, engine, {RATING: needs_ratings})
        labels = rows.labels if settings.labels is None else read_item_labels(settings.labels, rows)
        run = None if settings.run is None else stored_run(settings.run, engine)
        fingerprint = _fingerprint_of(rows, settings, run, folder)
        if folder and folder.holds(fingerprint, settings.overwrite):
            trained, _ = folder.load()
        elif is_tuned(name, settings):
            trained = tuned(name, rows, settings, engine)
        else:
            trained = train(name, rows, settings, engine, run)
        if labels is not None:
            trained = replace(trained, labels=labels)
        if folder:
            writer = choose_writer(settings.delta, engine.session)
            folder.save(trained, fingerprint, settings.overwrite, writer)
    return Model(trained, fingerprint, session, engine_options(given))


def _fingerprint_of(
    rows: Interactions, settings: Fit, run: StoredRun | None, folder: ModelFolder | None
) -> str:
    """Return the fingerprint of the model that is asked for, or of the one that an earlier release stored."""
    name = settings.model
    options = options_for(name, settings)
    if is_tuned(name, settings):
        given = options_for(name, settings, dict.fromkeys(DEFAULTS.get(name, ())))
        return _fingerprint(rows, name, given, {"trials": settings.trials})
    if run is not None:
        return _fingerprint(rows, name, options, run.record.as_dict())
    fingerprint = _fingerprint(rows, name, options, {"revision": 2} if name in _REVISED else None)
    stored = folder.fingerprint() if folder and name in _FIRST_DEFAULTS and not settings.overwrite else None
    if stored not in (None, fingerprint):
        first = _fingerprint(rows, name, options_for(name, settings, _FIRST_DEFAULTS[name]), None)
        if stored == first:
            log.warning(
                f"The stored model is kept. It has the settings that {name} had in the first release. To fit "
                "the better model of this release, pass --overwrite."
            )
            return first
    return fingerprint


def _fingerprint(rows: Interactions, *settings: object) -> str:
    """Hash everything that decides a model. Stored models are recognised by this, so it must not change."""
    numberings = rows.user_ids, rows.item_ids, rows.context_ids
    names = [(ids.texts.to_pylist(), ids.is_integer) for ids in numberings if ids]
    digest = hashlib.sha256(json.dumps([settings, names], sort_keys=True).encode())
    for column in (rows.users, rows.items, rows.contexts, rows.ratings):
        digest.update(np.ascontiguousarray(column).data)
    return digest.hexdigest()
