"""The paper's figures and tables.

Each module named figure* or table* has a ``TITLE``, the ``RUNS`` that it needs as a dict of
``Run``s, and ``draw(records, page)``, which gets their records under the same keys.
"""
