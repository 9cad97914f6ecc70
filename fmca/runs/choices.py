"""The groups and their choices, as ``--help`` lists them."""

from pathlib import Path

# The other folders of conf/ are parts that these choices include.
GROUPS = {
    "experiment": "a choice from each group below, and the steps",
    "dataset": "the data",
    "reference": "how the second signal u is built",
    "network": "f, which reads x",
    "reference_network": "g, which reads u",
    "regularization": "epsilon, unless epsilon=NUMBER is given",
    "optimizer": "how the networks learn",
    "method": "FMCA, or a rival",
    "budget": "the sizes",
    "logger": "where the curves go",
    "launcher": "where a sweep's jobs run",
}


def describe_choices(folder: Path) -> str:
    """Each group with its choices, and beside each the first comment of its file."""
    lines = []
    for group, meaning in GROUPS.items():
        lines.append(f"== {group}: {meaning} ==")
        files = sorted((folder / group).glob("*.yaml"))
        lines += [f"  {file.stem:<18} {_first_comment(file)}".rstrip() for file in files]
        lines.append("")
    return "\n".join(lines).replace("$", "$$")  # Hydra reads the text as a template.


def _first_comment(file: Path) -> str:
    for line in file.read_text(encoding="utf-8").splitlines():
        if not line.startswith("# @package"):
            return line.removeprefix("# ") if line.startswith("#") else ""
    return ""
