"""The one row of the table ``run``. Its JSON columns are parsed here, and nowhere else."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pyarrow as pa

from fdsmlib.assessment.records.plan import POOLED, Plan
from fdsmlib.assessment.records.stages import FinishedStages, known_fields
from fdsmlib.readers.summary import ReadSummary
from fdsmlib.redaction import masked
from fdsmlib.settings import Settings
from fdsmlib.store.columns import to_table
from fdsmlib.version import VERSION

FORMAT_VERSION = 3
"""docs/storage.md says what each version added."""
_SCHEMA = pa.schema(
    [("fingerprint", pa.string())]
    + [(name, pa.int64()) for name in ("users", "items", "edges")]
    + [(name, pa.string()) for name in ("input", "settings", "plan", "stages")]
    + [("format_version", pa.int64()), ("fdsmlib_version", pa.string())]
)


@dataclass(frozen=True)
class InputRecord(ReadSummary):
    """How the input was read, and whether its ids came as integers and so go back to Python as integers."""

    integer_users: bool = False
    integer_items: bool = False
    strata: int = 0
    """The number of strata, or 0 if none were given."""
    user_noun: str | None = None
    item_noun: str | None = None
    """The words that were given for one user and one item of the input."""
    units: int = 0
    """The number of units, or 0 if every user is independent."""
    unit_col: str = ""
    """The name of the column that the units came from."""
    units_digest: str = ""
    """A digest of each user's unit. The run's fingerprint leaves the units out."""

    def __post_init__(self) -> None:
        # These name the source. A run recognises its input by the edges, so it needs no URL's secret.
        vars(self).update({name: masked(getattr(self, name)) for name in ("source", "first_skipped", "note")})
        vars(self).update(doubts=[*map(masked, self.doubts)])


@dataclass(frozen=True)
class StoredSettings:
    """The options of the stages that have been started. Later commands keep them unless given others."""

    options: Mapping[str, object]

    @cached_property
    def values(self) -> Settings:
        """All settings, with defaults for those that are not stored."""
        return self.under({})

    def under(self, given: Mapping[str, object]) -> Settings:
        """Return the settings of a command that was given these options. The single stages sample."""
        return Settings(**known_fields(Settings, {"estimator": POOLED, **self.options, **given}))

    def updated(self, options: Mapping[str, object]) -> StoredSettings:
        return StoredSettings({**self.options, **options})


@dataclass
class RunRecord:
    """Everything that a run stores about itself: its input, its settings, its plan and its stages."""

    fingerprint: str
    """A digest of the edges and their ids."""
    users: int
    items: int
    edges: int
    input: InputRecord
    settings: StoredSettings
    plan: Plan | None = None
    stages: FinishedStages = field(default_factory=FinishedStages)
    format_version: int = FORMAT_VERSION
    fdsmlib_version: str = VERSION

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> RunRecord:
        plan, read = json.loads(row["plan"]), json.loads(row["input"])
        described = InputRecord(**known_fields(InputRecord, read))
        stages = FinishedStages.from_json(json.loads(row["stages"]))
        if described.source != read["source"]:
            # The stored report shows the secret too, so it is out of date.
            stages = stages.without("report")
        parsed = {
            "input": described,
            "settings": StoredSettings(json.loads(row["settings"])),
            "plan": Plan(**known_fields(Plan, plan)) if plan else None,
            "stages": stages,
        }
        return cls(**known_fields(cls, {**row, **parsed}))

    def as_dict(self) -> dict[str, object]:
        """Return the row with plain values, which JSON can hold."""
        return vars(self) | {
            "input": _without_unset(asdict(self.input), "units", "unit_col", "units_digest"),
            "settings": _without_unset(self.settings.options, "unit_col"),
            "plan": self._plan_dict(),
            "stages": self.stages.to_json(),
        }

    def _plan_dict(self) -> dict[str, object]:
        plan = _without_unset(asdict(self.plan), "heavy_tail", "small_strata") if self.plan else {}
        if plan and self.format_version == 1:
            # The release that wrote format 1 can go on with such a run, but refuses unknown keys.
            del plan["random_representatives"], plan["computed_tail"], plan["in_groups"], plan["chains"]
        return plan

    def to_row(self) -> dict[str, Any]:
        row = self.as_dict()
        return row | {name: json.dumps(row[name]) for name in ("input", "settings", "plan", "stages")}

    def to_table(self) -> pa.Table:
        return row_table(self.to_row())


def _without_unset(values: Mapping[str, object], *names: str) -> dict[str, object]:
    """A model's fingerprint hashes its run's record, so an older run must not gain keys."""
    return {name: value for name, value in values.items() if value or name not in names}


def row_table(row: Mapping[str, Any]) -> pa.Table:
    return to_table({name: [value] for name, value in row.items()}, _SCHEMA)


def switching_row(former: RunRecord, draft: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row that describes the ``former`` run and the ``draft`` that is about to replace it."""
    # Releases that read only formats 1 and 2 would mix old and new tables, so they must refuse this row.
    switch = {"draft": draft, "format_version": former.format_version}
    return former.to_row() | {
        "stages": json.dumps(former.stages.to_json() | {"switching": switch}),
        "format_version": FORMAT_VERSION,
    }


def without_switching(row: Mapping[str, Any]) -> tuple[Mapping[str, Any], Mapping[str, Any] | None]:
    """Undo `switching_row`: return the former run's row and the draft. Any other row has no draft."""
    switch = json.loads(row["stages"]).get("switching") if row["format_version"] <= FORMAT_VERSION else None
    return ({**row, "format_version": switch["format_version"]}, switch["draft"]) if switch else (row, None)
