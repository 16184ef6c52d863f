"""From a study and a caller's arguments to checked times, lifetimes and failure times."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.study import Study
from survsig.study.components import ComponentType
from survsig.study.lifetimes import parse_common_cause, with_common_cause
from survsig_core.answers.ages import component_times
from survsig_core.answers.dependent import look_exchangeable
from survsig_core.answers.life import Bounded
from survsig_core.answers.population import Population
from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.components import Components
from survsig_core.lifetimes.fitted import Fitted
from survsig_core.lifetimes.spec import Column, Interval, is_list, is_number
from survsig_core.lifetimes.weibull import Exponential
from survsig_core.spelling import suggest

log = logging.getLogger("survsig")


def weights(study: Study, rounding: Side = Side.BEST) -> list[Floats] | None:
    """For each type, how likely each index of its axis is at each time, at central lifetimes."""
    if study.lifetimes is None:
        return None
    population, times = population_of(study), study.reliability.times
    times = component_times(population) if times is None else times
    return population.weights(times, rounding=rounding)


def population_of(
    study: Study,
    lifetimes: object = None,
    common_cause: object = None,
    monotone: bool = True,
    confidence: float | None = None,
) -> Population:
    """The study's components, with any lifetimes and common causes that replace its own."""
    names, priced = study.names, with_lifetimes(study, lifetimes, confidence)
    models = {
        new.name: _on_the_axis_of(old, new)
        for old, new in zip(study.types, priced.types, strict=True)
    }
    shared, where = study.reliability.common_cause, f"{study.where}: common_cause"
    if common_cause is not None:
        where = "common_cause"
        shared = parse_common_cause(common_cause, names, where)
    joined = with_common_cause(models, shared, where)
    return Population(study.system.axes, joined, monotone)


def with_lifetimes(study: Study, lifetimes: object, confidence: float | None = None) -> Study:
    """The study with a caller's lifetimes in place of its own. Every type then needs one."""
    given = None if lifetimes is None else _by_type(lifetimes, study.names, "lifetimes")
    study = study.with_lifetimes(given, confidence=confidence)
    for kind in study.types:
        if kind.lifetime is None:
            raise InputError(
                f'{study.where}: type "{kind.name}" has no lifetime, and this answer needs one for '
                "each type; pass them as lifetimes=, or in another study with --study"
            )
    return study


def with_repair(study: Study, lifetimes: object, mttr: object) -> Study:
    """The study with a caller's lifetimes and times to repair. One `mttr` is for every type."""
    if mttr is not None and not (isinstance(mttr, Mapping) or is_list(mttr)):
        mttr = [mttr] * len(study.names)
    return study.with_lifetimes(
        None if lifetimes is None else _by_type(lifetimes, study.names, "lifetimes"),
        None if mttr is None else _by_type(mttr, study.names, "mttr"),
    )


def fits(study: Study) -> dict[str, dict[str, Bounded]]:
    """The parameters that were fitted to life data, by type."""
    return {
        name: {key: Bounded(best, *span) for key, (best, span) in kind.lifetime.estimates().items()}
        for name, kind in zip(study.names, study.components, strict=True)
        if isinstance(kind.lifetime, Fitted)
    }


def _on_the_axis_of(old: ComponentType, new: ComponentType) -> Components:
    """A signature prices only components whose hazards keep the proportions that it has."""
    before, now, why = old.exposure, new.exposure, new.unequal
    if why is None:
        if np.array_equal(before, now):  # type: ignore[arg-type]
            return new.components
        if before is not None and now is not None and new.components.own and before.any():
            factor = float(now.sum() / before.sum())
            if np.allclose(now, factor * before, rtol=1e-12, atol=0):
                scaled = Exponential(Interval(factor, factor))
                return Components(len(now), scaled, exposure=Column("", before))
        why = f'the rates of type "{new.name}" would not keep the proportions of its axis'
        if old.components.own:
            why += ", which came from an attribute"
    raise InputError(
        f"lifetimes: the stored signature cannot answer for these, as {why}. Run a study with "
        'them into another folder; an exact run by method = "direct" takes any lifetimes'
    )


def checked_times(times: object) -> Floats:
    values = np.atleast_1d(_numbers(times, "times"))
    if values.ndim != 1 or not len(values):
        raise InputError("times: expected one number or a flat list of them")
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"times: each must be finite and 0 or more, not {values[wrong][0]:g}")
    return values


def checked_between(value: Any, name: str, high: float) -> float:
    if not is_number(value) or not 0 < value < high:
        raise InputError(f"{name}: expected a number between 0 and {high:g}, not {value!r}")
    return float(value)


def checked_failures(given: object, study: Study) -> Floats:
    """A matrix (samples, components), from one or from a dict of one for each type."""
    names, sizes = study.names, study.system.sizes
    if isinstance(given, Mapping):
        given = _by_type(given, names, "failure_times")
        parts = []
        for name, m in zip(names, sizes, strict=True):
            if name not in given:
                raise InputError(f'failure_times: there are none for type "{name}"')
            parts.append(_matrix(given[name], m, f'failure_times of "{name}"'))
        if len({len(part) for part in parts}) > 1:
            raise InputError("failure_times: every type needs the same number of rows (samples)")
        matrix = np.hstack(parts)
    else:
        matrix = _matrix(given, sum(sizes), "failure_times")
    for name, part in zip(names, np.split(matrix, np.cumsum(sizes)[:-1], axis=1), strict=True):
        if not look_exchangeable(part):
            log.warning(
                'Some components of type "%s" fail consistently earlier than others. A signature '
                "takes those of one type to be exchangeable, so this answer may be wrong: check "
                "the order of the columns, or split the type.",
                name,
            )
    return matrix


def _matrix(given: object, columns: int, where: str) -> Floats:
    matrix = _numbers(given, where)
    if matrix.ndim != 2 or matrix.shape[1] != columns or len(matrix) < 2:
        raise InputError(
            f"{where}: expected two or more rows (samples) of {columns} columns (components), "
            f"not the shape {matrix.shape}"
        )
    if not matrix.min() >= 0:
        row, column = np.argwhere(~(matrix >= 0))[0]
        raise InputError(
            f"{where}: row {row + 1}, column {column + 1} must be 0 or more (inf for never), "
            f"not {matrix[row, column]:g}"
        )
    return matrix


def _numbers(given: object, where: str) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}: expected an array of numbers ({error})") from None


def _by_type(given: Any, names: tuple[str, ...], where: str) -> dict[str, Any]:
    """A dict by type name, a list in the order of the types, or the one type's only item."""
    if isinstance(given, Mapping) and not isinstance(given.get("dist"), str):
        for name in given:
            if name not in names:
                raise InputError(f'{where}: there is no type "{name}"{suggest(name, names)}')
        return dict(given)
    items = given if is_list(given) else [given]
    if len(items) != len(names):
        raise InputError(
            f"{where}: expected one for each of the types {', '.join(names)}, as a list in that "
            f"order or a dict by name, but there {'is' if len(items) == 1 else 'are'} {len(items)}"
        )
    return dict(zip(names, items, strict=True))
