"""The part of a run's folder that sampling uses."""

from collections.abc import Sequence
from typing import Protocol

import pyarrow as pa

from fdsmlib.store.snapshot import Snapshot
from fdsmlib.store.table import StagedFile, Table


class SampleStore(Protocol):
    """`RunFolder` has these methods and explains them. It lies in a higher layer, so it is not imported."""

    name: str

    def table(self, name: str) -> Table: ...

    def write(self, name: str, content: pa.Table) -> None: ...

    def commit(
        self, name: str, schema: pa.Schema, files: Sequence[StagedFile], transaction: int | None = None
    ) -> None: ...

    def retire_wave(self, name: str, replaced: Snapshot) -> None: ...

    def samples(self) -> int: ...
