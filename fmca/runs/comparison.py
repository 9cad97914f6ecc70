"""Runs side by side: a row for each setting, with each metric's mean and deviation over seeds."""

import contextlib
import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.evaluation.seeds import Spread
from fmca.runs.config import (
    OPERATIONAL,
    OPERATIONAL_TRAINER,
    Config,
    flatten,
    identity,
    paths_in,
    read,
)
from fmca.runs.keys import FOR_NETWORKS, key_of
from fmca.runs.members import Member
from fmca.runs.record import LINEAGE, Record, shareable

Values = dict[str, Any]

# Runs that differ only in these have one setting.
NO_SETTING = (
    *("seed", "evaluate", "init", "launcher", "hydra", *OPERATIONAL),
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
class Setting:
    """One row: the runs that differ in their seed alone.

    Attributes:
        values: of the keys that tell it from the other settings.
        failed: its jobs that gave no record.
    """

    values: Values
    records: list[Record] = field(default_factory=list)
    failed: list[Member] = field(default_factory=list)

    def each(self, metric: str) -> list[float]:
        """The metric of each run that has it."""
        return [found[metric] for found in map(_metrics, self.records) if metric in found]

    def spread(self, metric: str) -> Spread | None:
        """The metric's mean and deviation, if any run has it."""
        return Spread.of(values) if (values := self.each(metric)) else None


@dataclass
class Comparison:
    """The settings, the keys that name them, and the metrics that any of them has."""

    settings: list[Setting]
    keys: list[str]
    metrics: list[str]
    failed: list[Member]


def compare(members: Sequence[Member]) -> Comparison:
    """Group runs by their setting.

    A setting is named by the overrides in which the runs differ, as they were typed, and by keys
    of the configuration wherever those do not suffice.
    """
    failed = [member for member in members if member.record is None]
    done = [member for member in members if member.record]
    records = [member.record for member in members if member.record]
    flats = [_flat(record) for record in records]
    known = all(member.overrides is not None for member in done)
    typed = _typed([m for m in (*done, *failed) if m.overrides is not None] if known else [])
    labels = [_label(member, typed) for member in done]
    for turn in TURNS:
        _tell_apart(labels, flats, turn)
    _tell_apart(labels, flats, lambda _: True, [_draw(record) for record in records])
    labels = [
        label or {"experiment": r.config["experiment"]}
        for label, r in zip(labels, records, strict=True)
    ]

    _name_the_files(labels, records)

    settings: dict[str, Setting] = {}
    for label, record in zip(labels, records, strict=True):
        _add(settings.setdefault(_text(label), Setting(label)), record)
    for member in failed if known else []:
        if member.overrides is not None:
            label = _label(member, typed)
            alike = (s for s in settings.values() if all(s.values[k] == label[k] for k in typed))
            (next(alike, None) or settings.setdefault(_text(label), Setting(label))).failed.append(
                member
            )
    keys = list(dict.fromkeys(key for setting in settings.values() for key in setting.values))
    metrics = list(dict.fromkeys(name for record in records for name in record.metrics))
    rows = _in_order(list(settings.values()), keys)
    for name in metrics:
        if any(0 < len(row.each(name)) < len(row.records) for row in rows):
            warn(
                f"only some runs of a setting have {name}, so its mean is of fewer than the others."
            )
    return Comparison(rows, keys, [*metrics, "seconds"] if records else [], failed)


def _metrics(record: Record) -> dict[str, float]:
    return record.metrics | {"seconds": record.provenance["seconds"]}


def _names_a_setting(key: str) -> bool:
    return not any(key == name or key.startswith((f"{name}.", f"{name}/")) for name in NO_SETTING)


def _flat(record: Record) -> Values:
    """What decides a run's result, but for its seed."""
    unused = (*FOR_NETWORKS, "trainer") if "method" in record.config else ()
    flat = flatten(shareable({k: v for k, v in identity(record.config).items() if k not in unused}))
    if "dataset.name" in flat:  # Such a data set goes by its name.
        flat["dataset._target_"] = flat.pop("dataset.name")
    flat["dataset._target_"] = flat["dataset._target_"].lower()
    found = {key: record.provenance.get(key) for key in ("data", *LINEAGE)}
    return {key: value for key, value in flat.items() if _names_a_setting(key)} | found


def _typed(members: Sequence[Member]) -> list[str]:
    """The keys of the overrides in which these runs differ."""
    keys = dict.fromkeys(key_of(word) for member in members for word in member.overrides or ())
    labels = [_label(member, filter(_names_a_setting, keys)) for member in members]
    words = [{key_of(word): word for word in member.overrides or ()} for member in members]
    return [
        key
        for key in filter(_names_a_setting, keys)
        if _varies(label[key] for label in labels) and _varies(each.get(key) for each in words)
    ]


def _label(member: Member, keys: Iterable[str]) -> Values:
    """A key's value as it ran, and a group's choice as it was typed."""
    typed = {key_of(word): word for word in member.overrides or ()}
    label = {}
    for key in keys:
        value = _select(member.record.config, key) if member.record else None
        if key in typed and (value is None or isinstance(value, dict) or key == "experiment"):
            value = None if typed[key].startswith("~") else typed[key].partition("=")[2]
            with contextlib.suppress(TypeError, ValueError):
                value = json.loads(value)  # type: ignore[arg-type]
        elif isinstance(value, dict):
            value = value.get("name") or _class_name(value.get("_target_"))
            value = str(value).lower() if key == "dataset" else value
        label[key] = value
    return label


def _select(config: Config, key: str) -> Any:
    node: Any = config
    for part in key.split("."):
        node = node.get(part) if isinstance(node, dict) else None
    return node


def _tell_apart(
    labels: list[Values],
    flats: list[Values],
    wanted: Callable[[str], bool],
    seeds: Sequence[object] | None = None,
) -> None:
    """Add the ``wanted`` keys that differ among runs with one label, and if given one seed."""
    groups = defaultdict(list)
    for place, (label, flat) in enumerate(zip(labels, flats, strict=True)):
        groups[_text([label, seeds and seeds[place]])].append(flat)
    columns = set()
    for key in filter(wanted, dict.fromkeys(key for flat in flats for key in flat)):
        values = [flat.get(key) for flat in flats]
        differs = any(_varies(flat.get(key) for flat in group) for group in groups.values())
        if differs and _text(values) not in columns:  # As network.outputs repeats components.
            columns.add(_text(values))
            name = key.removesuffix("._target_")
            for label, value in zip(labels, values, strict=True):
                label[key if name in label else name] = value if name == key else _class_name(value)


def _draw(record: Record) -> object:
    """What is random in a run: its seed, and that of the run whose weights it started from."""
    return record.config["seed"], record.provenance.get("weights")


def _name_the_files(labels: list[Values], records: Sequence[Record]) -> None:
    """Where the runs' folders still have the paths, those take the place of the files' hashes."""
    names: dict[str, str] = {}
    for label, record in zip(labels, records, strict=True):
        with contextlib.suppress(InputError, KeyError, IndexError):
            dataset = read(record.folder)["dataset"]
            names.setdefault(label["files"], dataset[paths_in(dataset)[0]])
    if len(set(names.values())) == len(names) > 1:
        parts = zip(*(Path(name).parts for name in names.values()), strict=False)
        shared = list(itertools.takewhile(lambda level: len(set(level)) == 1, parts))
        for label in (label for label in labels if label["files"] in names):
            label["files"] = "/".join(Path(names[label["files"]]).parts[len(shared) :])


def _add(setting: Setting, record: Record) -> None:
    twins = (each for each in setting.records if _draw(each) == _draw(record))
    if twin := next(twins, None):
        warn(f"the run in {record.folder} repeats that in {twin.folder}, so it is left out.")
    else:
        setting.records.append(record)


def _in_order(settings: list[Setting], keys: Sequence[str]) -> list[Setting]:
    """Numbers ascend, and other values keep the order in which they first came."""
    ranks: list[list[Any]] = [[] for _ in settings]
    for key in keys:
        values = [setting.values.get(key) for setting in settings]
        numbers = all(isinstance(value, int | float) for value in values)
        for rank, value in zip(ranks, values, strict=True):
            rank.append(value if numbers else values.index(value))
    return [settings[place] for place in sorted(range(len(ranks)), key=ranks.__getitem__)]


def _class_name(target: object) -> str | None:
    return None if target is None else str(target).rpartition(".")[2]


def _varies(values: Iterable[Any]) -> bool:
    return len(set(map(_text, values))) > 1


def _text(value: Any) -> str:
    """Equal for equal values, such as 1 and 1.0."""
    return str(json.loads(json.dumps(value), parse_int=float))
