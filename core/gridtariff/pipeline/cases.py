"""From a study's networks and scenarios to the cases that methods are given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff.dispatch.blocks import Dispatches, block_slices, splits_years
from gridtariff.dispatch.checked import checked_dispatch
from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.schedule import Packed, Piece, Schedule, SetAside
from gridtariff.dispatch.totals import Tally
from gridtariff.engine.engine import Done, Engine
from gridtariff.engine.tasks import Task
from gridtariff.model.errors import GridTariffError
from gridtariff.model.network import Network
from gridtariff.model.progress import Progress, no_progress
from gridtariff.model.scenario import Scenario, profiles_of
from gridtariff.pipeline.parts import Log, Part
from gridtariff.pricing.case import Case
from gridtariff.pricing.rent import has_prices, net_of_rent
from gridtariff.study.case_grids import CaseGrid
from gridtariff.study.config import CheckedStudy
from gridtariff.study.document import Key
from gridtariff.study.methods import Method
from gridtariff.study.sections import Choice
from gridtariff.study.tariff import Tariff

CaseKey: TypeAlias = tuple[str, Key]
"""A case's name, and the place in the study of the rule that dispatches it."""


@attrs.frozen
class Cases:
    """Each case under each of the study's dispatch rules, but for those that failed."""

    study: CheckedStudy
    dispatched: dict[CaseKey, Case]
    samples: dict[CaseKey, Case | GridTariffError]
    """The same on real hours, to check a reduced year's rent and billed MW."""
    _on_terms: dict[tuple[CaseKey, str], Case] = attrs.field(factory=dict)

    def given_to(self, method: Method, name: str) -> Case | None:
        """Under its terms. Methods with the same dispatch and terms get one object, and share."""
        key, tariff = (name, self.study.rule_of(method).key), self.study.tariff_of(method)
        case, has_rent = (
            self.dispatched.get(key),
            (name, self.study.dispatch.key) in self.dispatched,
        )
        if case is None or (tariff.deduct_rent and not has_rent):
            return None
        if (key, repr(tariff)) not in self._on_terms:
            if tariff != self.study.tariff:
                case = attrs.evolve(case, **_fields_of(tariff))
            net = net_of_rent(case, self.rent_source(case)) if tariff.deduct_rent else case
            self._on_terms[key, repr(tariff)] = net
        return self._on_terms[key, repr(tariff)]

    def rent_source(self, case: Case) -> Case:
        """Whose rent the study deducts: that of `[dispatch]`, and if it has none, the case's."""
        common = self.dispatched[case.name, self.study.dispatch.key]
        return common if has_prices(common) else case


def dispatch_cases(study: CheckedStudy, engine: Engine, log: Log) -> Cases:
    every = [(grid, rule) for grid in study.cases for rule in study.rules]
    cases = Cases(study, {}, {})
    for (name, key), case in _dispatched(every, engine, log).items():
        if isinstance(case, GridTariffError):
            log.fail(Part(name), key, case)
        else:
            cases.dispatched[name, key] = case
    bills_peaks = any(study.tariff_of(method).billing == "peak" for method in study.methods)
    checked = [
        (grid.in_scenarios(grid.year.sample), rule)
        for grid, rule in every
        if grid.year.sample
        and (reduced := cases.dispatched.get((grid.name, rule.key)))
        and (bills_peaks or has_prices(reduced))
    ]
    cases.samples.update(_dispatched(checked, engine, log) if checked else {})
    return cases


def _fields_of(tariff: Tariff) -> dict[str, Any]:
    return {
        "generator_share": tariff.generator_share,
        "methods_may_deduct": tariff.deduct_rent is None,
        "billing": tariff.billing,
        "terms": tariff.terms,
    }


def _dispatched(
    wanted: Sequence[tuple[CaseGrid, Choice[DispatchRule]]], engine: Engine, log: Log
) -> dict[CaseKey, Case | GridTariffError]:
    years = [_Year(grid, rule, engine) for grid, rule in wanted]
    size = sum(len(year.slices) for year in years)
    tasks = (task for year in years for task in year.tasks(log.label(Part(year.grid.name))))
    with closing(engine.run(tasks, size, streamed=size > len(years))) as finished:
        for number, done in enumerate(finished, start=1):
            done.task.tag[0].add(done)
            if size > 1:
                engine.progress("dispatch", number, size)
    log.reused += sum(year.is_reused for year in years)
    return {(y.grid.name, y.rule.key): y.error or y.case(log.study) for y in years}


class _Year:
    """The dispatch of one case under one rule, as its tasks finish."""

    def __init__(self, grid: CaseGrid, rule: Choice[DispatchRule], engine: Engine) -> None:
        scenarios = engine.share(grid.year.scenarios)
        for profile in profiles_of(scenarios[0]):
            engine.share(profile)
        self.grid, self.rule, self._scenarios, self._engine = grid, rule, scenarios, engine
        self._network = engine.share(grid.network)
        self.slices = [slice(0, len(scenarios))]
        if splits_years(rule.instance):
            self.slices = block_slices(self._network, len(scenarios))
        self.error: GridTariffError | None = None
        self.is_reused = True
        self._pieces: list[Piece] = []
        self._tally = Tally()
        self._whole: Dispatches | None = None

    def tasks(self, label: str) -> Iterator[Task]:
        """No more come once one has failed."""
        engine, rule, network = self._engine, self.rule.instance, self._network
        author = f"the dispatch rule '{self.rule.use}'"
        dispatch = _packed_dispatch if splits_years(rule) else checked_dispatch
        progress = engine.progress if len(self.slices) == 1 else no_progress
        for rows in self.slices:
            if self.error:
                return
            scenarios = self._scenarios[rows]
            work = partial(dispatch, rule, author, network, scenarios, progress)
            fingerprint = engine.fingerprints.of(rule, network, scenarios)
            yield Task(work, author, rule, fingerprint, label, tag=(self, rows))

    def add(self, done: Done) -> None:
        self.is_reused &= done.reused
        if isinstance(done.result, GridTariffError):
            self.error = self.error or done.result
        elif isinstance(done.result, Packed):
            packed, (_, rows) = done.result, done.task.tag
            fetch = self._engine.store.set_aside(packed, done.task.fingerprint)
            source = SetAside(fetch, packed.digest, self._network, self._scenarios[rows])
            numbers = np.arange(rows.start, rows.stop)
            self._pieces.append(Piece(source, numbers - rows.start, numbers))
            self._tally.add(packed.totals)
        else:
            self._whole = done.result

    def case(self, study: CheckedStudy) -> Case:
        network, scenarios = self._network, self._scenarios
        if self._whole is None:
            schedule = Schedule(tuple(self._pieces), network, scenarios, self._tally.totals())
        else:
            schedule = Schedule.of(self._whole, network, scenarios)
        return Case(
            name=self.grid.name,
            network=network,
            scenarios=scenarios,
            revenue=self.grid.revenue,
            rule=self.rule.instance,
            dispatches=schedule,
            progress=self._engine.progress,
            fold=self._engine.fold,
            **_fields_of(study.tariff),
        )


def _packed_dispatch(
    rule: DispatchRule,
    author: str,
    network: Network,
    scenarios: Sequence[Scenario],
    progress: Progress,
) -> Packed:
    dispatches = checked_dispatch(rule, author, network, scenarios, progress)
    return Packed.of(dispatches, network, scenarios)
