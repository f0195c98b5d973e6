"""PyPSA networks: live, as netCDF files, or as folders of CSV files."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from gridtariff import InputError, Network, Problem, Reader, Source, listing, option
from gridtariff_formats import pypsa_grid, pypsa_view
from gridtariff_formats.assembly import Builder, missing_package
from gridtariff_formats.pypsa_fields import not_modelled
from gridtariff_formats.pypsa_results import against_results
from gridtariff_formats.pypsa_users import Users
from gridtariff_formats.pypsa_view import View
from gridtariff_formats.pypsa_year import Snapshots


@attrs.frozen
class PypsaReader(Reader):
    """The electrical part of a PyPSA network."""

    snapshot: int | Literal["all"] = option(
        0,
        help="The position of the snapshot that is read. With `all`, the snapshots and their"
        " weightings are the study's scenarios.",
        minimum=0,
    )
    period: int | None = option(
        None, help="The investment period. By default the snapshot's, or with `all` the first."
    )
    scenario: str | None = option(None, help="One of a stochastic network's scenarios.")

    @classmethod
    def accepts(cls, path: Path) -> bool:
        is_export = (path / "network.csv").is_file() and not (path / "branches.csv").exists()
        return path.suffix.lower() == ".nc" or is_export

    @classmethod
    def converts(cls, value: object) -> bool:
        return any(base.__module__.startswith("pypsa.") for base in type(value).__mro__)

    def read(self, source: Source) -> Network:
        if not find_spec("pypsa"):
            raise missing_package("pypsa")
        builder = Builder("" if source.value is not None else str(source.path))
        with _quietly(builder.file):
            view = View.of(pypsa_view.load(source), self.snapshot, self.period, self.scenario)
            if unsolved := listing(view.unsolved(), 5):
                cause = f"these snapshots are not solved, and others are: {unsolved}"
                fix = "optimise them too, or leave them out with set_snapshots"
                raise InputError(Problem(cause, fix, file=builder.file))
            pypsa_grid.add_buses(builder, view)
            pypsa_grid.add_branches(builder, view)
            (users := Users(builder, view)).add_all()
            builder.not_modelled += [*self._left_out(view), *not_modelled(view.n)]
            snapshots = Snapshots.of(builder, len(view.rows))
            if view.is_optimised and view.has_results:
                snapshots.remove_noise()
            else:
                snapshots.balance_on_slacks(users.slacks)
            return against_results(snapshots, view, Path(builder.file).name or "the network")

    def _left_out(self, view: View) -> Iterator[str]:
        n = view.n
        if not view.is_year and len(n.snapshots) > 1:
            yield f'all snapshots but {view.names[0]} (snapshot = "all" reads them)'
        if len(n.investment_periods) > 1 and self.period is None:
            yield f"all investment periods but {view.period} (the key period chooses)"
        if view.is_year and not np.allclose(
            n.snapshot_weightings["generators"].iloc[view.rows], view.hours
        ):
            yield "the weightings of generators, which differ from those of the objective"
        tables = (view.static(c) for c in ("Generator", "StorageUnit", "Link", *pypsa_grid.PASSIVE))
        if not view.is_optimised and any(
            t.filter(like="_extendable").any(axis=None) for t in tables
        ):
            yield "extendable capacity, since it is not optimised"


@contextmanager
def _quietly(file: str) -> Iterator[None]:
    """Without PyPSA's own messages, and with its errors as ours."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - PyPSA raises anything on faulty tables
        cause = f"this cannot be read as a PyPSA network ({error!r})"
        fix = "mend what that names; PyPSA's consistency_check may help"
        raise InputError(Problem(cause, fix, file=file)) from None
    finally:
        logger.setLevel(level)
