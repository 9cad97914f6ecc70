"""Runs side by side: a row for each setting, with each metric's values over the seeds."""

import contextlib
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.runs import config as configs
from fmca.runs.config import FOR_NETWORKS, OPERATIONAL, OPERATIONAL_TRAINER, SOURCES, key_of
from fmca.runs.members import Member
from fmca.runs.record import LINEAGE, Record

# Runs that differ only in these have one setting.
NO_SETTING = (
    *("seed", "dataset.fold", "launcher", "hydra", *SOURCES, *OPERATIONAL),
    *(f"trainer.{key}" for key in OPERATIONAL_TRAINER),
)
# Which keys get a column, in turn: only those that tell runs apart where the earlier ones do not.
TURNS: tuple[Callable[[str], bool], ...] = (
    lambda key: key in ("experiment", "budget"),
    lambda key: key in ("method._target_", "runner._target_"),
    lambda key: key.endswith("._target_") and key.count(".") == 1,
    lambda key: key != "data",
)


@dataclass
class Comparison:
    """Three tables with a row for each setting, whose runs differ in seed or fold alone.

    Attributes:
        keys: the values that tell the settings apart.
        metrics: for each metric, a list with the value of each run that has it.
        jobs: how many ``runs`` have finished, and the names of those that have ``failed``.
        failed: every job that gave no record.
    """

    keys: pd.DataFrame
    metrics: pd.DataFrame
    jobs: pd.DataFrame
    failed: list[Member]


def compare(members: Sequence[Member]) -> Comparison:
    """Group runs by their setting.

    A setting is named by the overrides in which the runs differ, as they were typed, and by keys
    of the configuration wherever those do not suffice.
    """
    done, failed = [m for m in members if m.record], [m for m in members if not m.record]
    records = [member.record for member in done if member.record]
    known = all(member.overrides is not None for member in done)
    shown = done + [member for member in failed if known and member.overrides is not None]
    typed = _typed(shown) if known else _texts([{}] * len(done))
    labels, flat = typed.iloc[: len(done)], _texts([_flat(record) for record in records])
    draws = pd.Series(
        [
            str(
                (
                    r.config["seed"],
                    r.config["dataset"].get("fold") or 0,
                    r.provenance.get("weights"),
                )
            )
            for r in records
        ],
        dtype=str,
    )
    for turn in TURNS:
        labels = _told_apart(labels, flat.loc[:, [*map(turn, flat)]], _groups(labels))
    labels = _told_apart(labels, flat, _groups(labels.assign(**{" ": draws})))
    labels = _with_paths(labels if len(labels.columns) else flat.filter(["experiment"]), records)
    # A failed job joins the first setting that was typed as it was.
    labels = labels.reindex(typed.index).astype(object)
    labels = labels.fillna(labels.groupby(_groups(typed)).transform("first"))
    labels = labels.fillna(typed).fillna("null")

    runs = pd.DataFrame({"setting": _groups(labels), "draw": draws, "member": shown})
    for _, (first, *twins) in runs.dropna().groupby(["setting", "draw"]).member:
        for twin in twins:
            warn(f"the run in {twin.folder} repeats that in {first.folder}, so it is left out.")
    runs = runs[runs.draw.isna() | ~runs.duplicated(["setting", "draw"])]
    settings = runs.groupby("setting").member.agg(list)
    names = [*dict.fromkeys(name for record in records for name in record.metrics), "seconds"]
    metrics = pd.DataFrame(
        {name: [_values(s, name) for s in settings] for name in names if records}
    )
    jobs = pd.DataFrame([_jobs(setting) for setting in settings], columns=["runs", "failed"])
    for name in metrics:
        if (metrics[name].map(len).between(1, jobs.runs - 1)).any():
            warn(
                f"only some runs of a setting have {name}, so its mean is of fewer than the others."
            )
    keys = labels.drop_duplicates().reset_index(drop=True)
    order = keys.sort_values(list(keys), key=_rank).index
    keys = pd.DataFrame(
        {key: pd.Series([*map(json.loads, keys[key])], dtype=object) for key in keys}
    )
    return Comparison(keys.reindex(order), metrics.reindex(order), jobs.reindex(order), failed)


def _texts(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The values as JSON, in which any two can be compared, and 1.0 is 1."""

    def text(value: Any) -> str:
        return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)

    found = [{key: text(value) for key, value in row.items()} for row in rows]
    return pd.DataFrame(found, index=range(len(rows)), dtype=object).fillna("null")


def _groups(labels: pd.DataFrame) -> pd.Series:
    """For each row, the number of its group of equal rows."""
    return labels.groupby([0 * labels.index, *labels], sort=False).ngroup()


def _flat(record: Record) -> dict[str, Any]:
    """What decides a run's result, but for its seed."""
    unused = (*NO_SETTING, *FOR_NETWORKS, "trainer") if "method" in record.config else NO_SETTING
    flat = configs.flatten(configs.identity(record.config))
    flat["dataset._target_"] = str(flat.pop("dataset.name", flat["dataset._target_"])).lower()
    flat = {key: value for key, value in flat.items() if not configs.is_under(key, unused)}
    return flat | {key: record.provenance.get(key) for key in ("data", *LINEAGE)}


def _typed(members: Sequence[Member]) -> pd.DataFrame:
    """The overrides in which these runs differ."""
    words = _texts([{key_of(word): word for word in m.overrides or ()} for m in members])
    keys = [k for k in words if words[k].nunique() > 1 and not configs.is_under(k, NO_SETTING)]
    values = _texts([{key: _value(member, key) for key in keys} for member in members])
    return values.loc[:, values.nunique() > 1]


def _value(member: Member, key: str) -> Any:
    """A key's value as it ran, and a group's choice as it was typed."""
    value: Any = member.record and member.record.config
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    word = {key_of(word): word for word in member.overrides or ()}.get(key)
    if word and (value is None or isinstance(value, dict) or key == "experiment"):
        value = None if word.startswith("~") else word.partition("=")[2]
        with contextlib.suppress(TypeError, ValueError):
            value = json.loads(value)
    elif isinstance(value, dict):
        value = value.get("name") or str(value.get("_target_")).rpartition(".")[2]
        value = str(value).lower() if key == "dataset" else value
    return value


def _told_apart(labels: pd.DataFrame, flat: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """With the columns of ``flat`` that differ within a group. A class goes by its short name."""
    differing = flat.loc[:, flat.groupby(groups).nunique().gt(1).any()]
    for key, texts in differing.T.drop_duplicates().iterrows():  # network.outputs is components.
        name = key.removesuffix("._target_")
        short = texts.str.replace(r'^".*\.', '"', regex=True) if name != key else texts
        labels = labels.assign(**{key if name in labels else name: short})
    return labels


def _with_paths(labels: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """Where the runs' folders still have the paths, those take the place of the files' hashes."""
    paths: dict[str, str] = {}
    for place, record in enumerate(records):
        with contextlib.suppress(InputError, KeyError, IndexError):
            digest, dataset = labels["files"][place], configs.read(record.folder)["dataset"]
            paths.setdefault(digest, dataset[configs.paths_in(dataset)[0]].replace(os.sep, "/"))
    if len(set(paths.values())) == len(paths) > 1:
        shared = os.path.commonprefix([*paths.values()]).rfind("/") + 1  # noqa: RUF071
        return labels.replace(
            {"files": {k: json.dumps(path[shared:]) for k, path in paths.items()}}
        )
    return labels


def _values(setting: Sequence[Member], metric: str) -> list[float]:
    found = [
        m.record.metrics | {"seconds": m.record.provenance["seconds"]} for m in setting if m.record
    ]
    return [metrics[metric] for metrics in found if metric in metrics]


def _jobs(setting: Sequence[Member]) -> tuple[int, str]:
    failed = ["/".join(member.folder.parts[-2:]) for member in setting if not member.record]
    return len(setting) - len(failed), "; ".join(failed)


def _rank(texts: pd.Series) -> pd.Series:
    """Numbers ascend, and other values keep the order in which they first came."""
    numbers = pd.to_numeric(texts, errors="coerce")
    return numbers if numbers.notna().all() else pd.Series(texts.factorize()[0])
