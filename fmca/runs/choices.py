"""The groups and their choices, as ``--help`` lists them."""

from pathlib import Path

# The other folders of conf/ are parts that these choices include, or are for earlier releases.
GROUPS = {
    "experiment": "the data, the networks, the optimiser and every number of a run",
    "dataset": "the data",
    "reference": "how the second signal u is built",
    "network": "f, which reads x, in place of the experiment's",
    "reference_network": "g, which reads u: any choice of network, or one of these",
    "optimizer": "how the networks learn, in place of the experiment's",
    "method": "FMCA, or a rival",
    "budget": "a run of seconds, or the paper's choices",
    "logger": "where the curves go",
    "launcher": "where a sweep's jobs run",
}


def choices_of(folder: Path, group: str) -> dict[str, Path]:
    """A group's choices, with their files."""
    files = sorted((folder / group).rglob("*.yaml"))
    return {file.relative_to(folder / group).with_suffix("").as_posix(): file for file in files}


def describe_choices(folder: Path) -> str:
    """Each group with its choices, and beside each the first comment of its file."""
    lines = []
    for group, meaning in GROUPS.items():
        lines.append(f"== {group}: {meaning} ==")
        files = choices_of(folder, group).items()
        lines += [f"  {name:<18} {_first_comment(file)}".rstrip() for name, file in files]
        lines.append("")
    return "\n".join(lines).replace("$", "$$")  # Hydra reads the text as a template.


def _first_comment(file: Path) -> str:
    for line in file.read_text(encoding="utf-8").splitlines():
        if not line.startswith("# @package"):
            return line.removeprefix("# ") if line.startswith("#") else ""
    return ""
