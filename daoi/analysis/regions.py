"""A large analysis, made and handed over a region at a time: here, or by workers that read and write for themselves."""

import gc
import logging
import pickle
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from daoi import progress
from daoi.analysis import memory
from daoi.background.layers import Slice
from daoi.cached import cached_property
from daoi.faults import DataError
from daoi.linalg.cluster import Cluster
from daoi.linalg.parallel import cluster_in_use, spread
from daoi.output.analysed_run import AnalysedRun
from daoi.output.result import Analysis, Region
from daoi.quantities import show_size

log = logging.getLogger("daoi")

Block = Mapping[Hashable, slice]
CORNER = 4  # points along each side of the region that a store is laid out by
IDLE_WORKER = 250e6  # bytes


@runtime_checkable
class Store(Protocol):
    """Once it is laid out, any process that sees its folder can write regions to it, in any order."""

    @property
    def folder(self) -> Path:
        """Where it is made. The rest of this folder is thrown away."""

    def lay_out(self, like: Region, first: Block) -> None: ...

    def __call__(self, region: Region) -> None: ...

    def finish(self) -> None: ...


@dataclass(frozen=True)
class _Maker:
    solved: AnalysedRun
    analysis: Analysis

    @property
    def sizes(self) -> dict[Hashable, int]:
        field = self.solved.background.field(self.solved.written[0])
        return dict(zip(field.dims, field.shape, strict=True))

    def blocks(self, values: int) -> Sequence[Block]:
        layers = memory.values_and_layers(self.solved.background, self.solved.written)[1]
        return memory.blocks(self.sizes, values // layers)

    def within(self, block: Block) -> "_Maker":
        field = self.solved.background.field(self.solved.written[0])
        return replace(self, solved=self.solved.within(memory.window_on(field, block)))

    def region(self, block: Block) -> Region:
        """Call `within` first."""
        return Region(replace(self.analysis, parts=self.solved.on_own_grid(block)).dataset, block, self.sizes)


@dataclass(frozen=True)
class _OnDisk:
    """A maker, which each worker loads for itself. It may be gigabytes, and so is kept out of the scheduler."""

    path: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return _OnDisk, (self.path,)

    @cached_property
    def maker(self) -> _Maker:
        try:
            with self.path.open("rb") as file:
                return pickle.load(file)
        except OSError as cause:
            raise DataError(
                f"--scheduler: a worker that joined late cannot read {self.path.parents[1]} ({cause.strerror}).\n"
                "Give every worker the same disks."
            ) from None


def _hand_over(maker: _Maker, receiver: Callable[[Region], object], block: Block) -> None:
    receiver(maker.within(block).region(block))
    gc.collect()  # a background and its atmosphere refer to each other


def _write(saved: _OnDisk, store: Store, block: Block) -> None:
    _hand_over(saved.maker, store, block)


def _stamps(paths: Sequence[Path]) -> list[tuple[int, int] | None]:
    """They tell a file from another of the same name."""
    return [(path.stat().st_size, int(path.stat().st_mtime)) if path.exists() else None for path in paths]


def _save_or_say_why_not(maker: _Maker, saved: _OnDisk, cluster: Cluster) -> str | None:
    """Save the maker for the workers, or return why they cannot use it. It must already have made a region."""
    background = maker.solved.background
    origins = [layer.origin for fields in (background, *background.members) for layer in fields.layers]
    files = {origin.file.encoding.get("source") if isinstance(origin, Slice) else None for origin in origins}
    if None in files:
        return "the background is not a netCDF or Zarr file"
    try:
        with saved.path.open("wb") as file:
            pickle.dump(maker, file, 5)
    except (pickle.PicklingError, AttributeError, TypeError):
        return "an input or an operator cannot be sent to another process"
    except OSError as cause:
        return f"the solution cannot be saved for the workers ({cause.strerror})"
    needed = IDLE_WORKER + memory.REGION_OF_WORKER + saved.path.stat().st_size
    if needed > cluster.least_memory:
        return f"a worker would need {show_size(needed)}"
    if not cluster.all_agree(_stamps, [saved.path, *(Path(str(name)) for name in files)]):
        return "not every worker sees the background and the output's folder"
    return None


def _on_workers(maker: _Maker, values: int, store: Store, cluster: Cluster) -> bool:
    """Whether they could do it."""
    corner = {dim: slice(0, min(size, CORNER)) for dim, size in maker.sizes.items()}
    maker = replace(maker, analysis=replace(maker.analysis, feedback=None)).within(corner)
    like = maker.region(corner)
    saved = _OnDisk(store.folder / "solved")
    if reason := _save_or_say_why_not(maker, saved, cluster):
        log.info(f"the workers get tiles, and this process reads and writes for them, as {reason}")
        saved.path.unlink(missing_ok=True)
        return False
    blocks = maker.blocks(values)
    log.info(f"the workers read, analyse and write {len(blocks):,} regions")
    store.lay_out(like, blocks[0])
    for _ in progress.counted("regions", spread(_write, blocks, saved, store), len(blocks)):
        pass
    store.finish()
    return True


def by_region(
    solved: AnalysedRun, analysis: Analysis, budget: memory.Budget, receiver: Callable[[Region], object]
) -> None:
    assert budget.region_values
    maker = _Maker(solved, analysis)
    cluster = cluster_in_use()
    if cluster and isinstance(receiver, Store) and _on_workers(maker, budget.worker_values, receiver, cluster):
        return
    blocks = maker.blocks(budget.region_values)
    log.info(f"the analysis is made in {len(blocks):,} regions")
    for block in progress.counted("regions", blocks, len(blocks)):
        _hand_over(maker, receiver, block)
