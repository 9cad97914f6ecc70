# The same checks as CI, with the same versions: `pip install pre-commit && pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        types: [python]
        pass_filenames: false
