"""A study as parts: each case dispatched, then each method on each case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from gridtariff.dispatch.rule import DispatchRule
from gridtariff.model.errors import GridTariffError, InputError
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.allocator import Allocation
from gridtariff.pricing.case import Case, Progress
from gridtariff.pricing.rent import has_prices, net_of_rent
from gridtariff.running.jobs import DispatchJob, MethodJob
from gridtariff.running.provenance import Traced, Tracer
from gridtariff.running.record import versions
from gridtariff.running.store import Fingerprints, Store
from gridtariff.running.workers import Task, Workers
from gridtariff.study.config import Study
from gridtariff.study.document import Key
from gridtariff.study.methods import Method
from gridtariff.study.sections import Choice
from gridtariff.study.variants import Variant

PartKey: TypeAlias = tuple[str, str]
"""The names of a case and a method."""


def no_progress(task: str, done: int, total: int) -> None:
    """The default: report nothing."""


@attrs.define
class _Labelled:
    """Progress with the name of the running part before it. It is silent in a worker."""

    progress: Progress
    label: str = ""

    def __call__(self, task: str, done: int, total: int) -> None:
        self.progress(f"{self.label}: {task}" if self.label else task, done, total)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Labelled, (no_progress,)


@attrs.define
class Parts:
    """What has been computed so far, and what has failed."""

    study: Study
    store: Store
    workers: Workers
    progress: Progress
    cases: dict[tuple[str, Key], Case] = attrs.field(factory=dict)
    """By the case's name, and the place in the study of its dispatch rule."""
    samples: dict[tuple[str, Key], Case | GridTariffError] = attrs.field(factory=dict)
    """The same cases on real hours, to check a reduced year's rent and billed MW."""
    answers: dict[PartKey, Allocation] = attrs.field(factory=dict)
    failures: dict[PartKey, GridTariffError] = attrs.field(factory=dict)
    reused: int = 0
    interrupted: bool = False

    def rule_of(self, method: Method) -> Choice[DispatchRule]:
        return method.dispatch or self.study.dispatch

    def rules(self, methods: Sequence[Method]) -> dict[Key, Choice[DispatchRule]]:
        return {rule.key: rule for rule in (self.study.dispatch, *map(self.rule_of, methods))}

    def case_of(self, name: str, method: Method) -> Case:
        return self.cases[name, self.rule_of(method).key]

    def rent_source(self, case: Case) -> Case:
        """Whose rent the study deducts: that of `[dispatch]`, and if it has none, the case's."""
        common = self.cases[case.name, self.study.dispatch.key]
        return common if has_prices(common) else case

    def fail(self, part: PartKey, key: Key, error: GridTariffError) -> None:
        if isinstance(error, InputError):
            error = InputError(*(self.study.document.locate(key, p) for p in error.problems))
        self.failures[part] = error

    def compute(
        self, variants: Sequence[Variant], methods: Sequence[Method], *, allocate: bool = True
    ) -> None:
        labelled = _Labelled(self.progress)
        prints = Fingerprints(
            versions() | self.study.registry.packages if self.store.folder else None
        )
        rules = self.rules(methods)
        every = {(v.name, key): (v, rule) for v in variants for key, rule in rules.items()}
        dispatched = {}
        for place, case, fingerprint in self._dispatch(
            every, self.study.scenarios, labelled, prints
        ):
            if isinstance(case, GridTariffError):
                self.fail((place[0], ""), place[1], case)
            else:
                self.cases[place], dispatched[place] = case, fingerprint
        if self.study.tariff.deduct_rent:
            self._deduct_rent()
        if self.study.sample:
            on_peaks = self.study.tariff.billing == "peak"
            wanted = {at: every[at] for at, c in self.cases.items() if on_peaks or has_prices(c)}
            sampled = self._dispatch(wanted, self.study.sample, labelled, prints)
            self.samples = {place: case for place, case, _ in sampled}
        if allocate:
            self._allocate(methods, dispatched, labelled, prints)
        labelled.label = "results"

    def _dispatch(
        self,
        wanted: Mapping[tuple[str, Key], tuple[Variant, Choice[DispatchRule]]],
        scenarios: tuple[Scenario, ...],
        labelled: _Labelled,
        prints: Fingerprints,
    ) -> Iterator[tuple[tuple[str, Key], Case | GridTariffError, str | None]]:
        """Each case, or its error, with its fingerprint. They come in the order asked for."""
        tasks, tariff = {}, self.study.tariff
        for place, (variant, rule) in wanted.items():
            author = f"the dispatch rule '{rule.use}'"
            job = DispatchJob(author, rule.instance, variant.network, scenarios)
            tasks[place] = Task(job.author, job.run, labelled), prints.of(job)
        results = dict(self._results(tasks, labelled))
        for place, (variant, _) in wanted.items():
            result = results[place]
            if not isinstance(result, GridTariffError):
                result = Case(
                    name=variant.name,
                    network=variant.network,
                    scenarios=scenarios,
                    revenue=variant.revenue,
                    generator_share=tariff.generator_share,
                    methods_may_deduct=tariff.deduct_rent is None,
                    billing=tariff.billing,
                    dispatches=result,
                    terms=tariff.terms,
                    progress=labelled,
                )
            yield place, result, tasks[place][1]

    def _deduct_rent(self) -> None:
        """A case whose `[dispatch]` failed has no known rent, so no method can bill it."""
        self.cases = {
            place: net_of_rent(case, self.rent_source(case))
            for place, case in self.cases.items()
            if (case.name, self.study.dispatch.key) in self.cases
        }

    def _allocate(
        self,
        methods: Sequence[Method],
        dispatched: Mapping[tuple[str, Key], str | None],
        labelled: _Labelled,
        prints: Fingerprints,
    ) -> None:
        tasks, keys = {}, {method.name: method.allocator.key for method in methods}
        for (name, key), case in self.cases.items():
            for method in (m for m in methods if self.rule_of(m).key == key):
                job = MethodJob(f"the method '{method.allocator.use}'", method.allocator.instance)
                fingerprint = prints.of(job, case, dispatched[name, key])
                tasks[name, method.name] = Task(job.author, job.run, case), fingerprint
        for part, result in self._results(tasks, labelled):
            if isinstance(result, GridTariffError):
                self.fail(part, keys[part[1]], result)
                continue
            self.answers[part] = result
            if result.interrupted:
                self.interrupted = True
                break

    def _results(
        self, tasks: Mapping[Any, tuple[Task, str | None]], labelled: _Labelled
    ) -> Iterator[tuple[Any, Any]]:
        """From the store where they are in it, and into it as they finish."""
        todo = {}
        for key, (task, fingerprint) in tasks.items():
            if (stored := self.store.load(fingerprint)) is None:
                tracer = Tracer(task.work, self.store.run_ns)
                todo[key] = attrs.evolve(task, work=tracer) if fingerprint else task
            else:
                self.reused += 1
                yield key, stored
        here = self.workers.in_this_process(len(todo))
        results = self._here(todo, labelled) if here else self.workers.perform(todo)
        for done, (key, result) in enumerate(results, start=1):
            if isinstance(result, Traced):
                self.store.save(tasks[key][1], result)
                result = result.answer
            if not here:
                self.progress("parts", done, len(todo))
            yield key, result

    def _here(self, tasks: Mapping[Any, Task], labelled: _Labelled) -> Iterator[tuple[Any, Any]]:
        for (case, method), task in tasks.items():
            names = [case] * (len(self.study.variants) > 1) + [method] * isinstance(method, str)
            labelled.label = ", ".join(names)
            yield (case, method), task.perform()
