"""A formula applied to the samples of one fit, and what can be estimated from them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import null_space

from ..stats._types import Contrast, Floats, Ints
from ._columns import Columns, Span, Values
from ._questions import REST, Question, of_weights
from ._rank import ModelMatrix
from ._variables import Variable

_Mean = frozenset[tuple[Variable, int]]
"""A group, by its levels other than the baselines; with a numeric column among them, that group's slope."""


@dataclass(frozen=True)
class Model:
    columns: Columns
    values: Values
    subjects: Ints | None
    """Of the random intercept, as codes from 0."""

    @property
    def n_samples(self) -> int:
        return len(next(iter(self.values.values())))

    @cached_property
    def matrix(self) -> ModelMatrix:
        return ModelMatrix(self.columns, self.values, self.n_samples)

    @cached_property
    def sizes(self) -> Values:
        """The number of samples of each level."""
        return {each: np.bincount(self.values[each], minlength=len(at)) for each, at in self.columns.levels.items()}

    @property
    def has_replicates(self) -> bool:
        """Whether degrees of freedom are left for the dispersion, and for the variance of any random intercept."""
        if self.matrix.kept.size >= self.n_samples:
            return False
        return self.subjects is None or self.matrix.unexplained(self.subjects) > 0

    def is_constant(self, variable: Variable) -> bool:
        return not np.ptp(self.values[variable], axis=0).any()

    def is_constant_within(self, variable: Variable, codes: Ints) -> bool:
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        return np.array_equal(self.values[variable], self.values[variable][first[inverse]])

    def without_absent_levels(self) -> "Model":
        present = {each: np.unique(self.values[each], return_inverse=True) for each in self.columns.levels}
        levels = {each: [self.columns.levels[each][code] for code in codes] for each, (codes, _) in present.items()}
        values = {**self.values, **{each: codes for each, (_, codes) in present.items()}}
        return Model(replace(self.columns, levels=levels), values, self.subjects)

    def empty_combinations(self, variables: Iterable[Variable]) -> list[str]:
        """Those of the categorical variables' levels that no sample has, in words."""
        levels = {each: self.columns.levels[each] for each in variables if each in self.columns.levels}
        seen = set(zip(*(self.values[each].tolist() for each in levels), strict=True))
        return [
            ", ".join(f"{each.columns[0]} = {levels[each][code]}" for each, code in zip(levels, codes, strict=True))
            for codes in product(*(range(len(names)) for names in levels.values()))
            if codes and codes not in seen
        ]

    def estimable_part(self, question: Question) -> Question:
        """For the joint test of an interaction that lacks some combinations, the test among those that occur."""
        weights = question.weights
        if weights is None or not any(len(term) > 1 and self.empty_combinations(term) for term in question.terms):
            return question
        if self.matrix.contrast(weights) is not None:
            return question
        part = null_space(self.matrix.inestimable_part(weights).T, rcond=1e-9).T @ weights
        part[np.abs(part) < 1e-9 * np.abs(part).max(initial=0)] = 0
        if len(part) == 1:  # one difference is left, and it has a fold change
            single = of_weights(self.columns, np.round(part / part[part != 0][-1], 12))
            return replace(single, label=question.label, terms=question.terms)
        return replace(question, weights=part) if len(part) else question

    def contrast(self, question: Question) -> Contrast | None:
        """None if it cannot be estimated."""
        if question.weights is None:
            weights, unit = self._weights_of_levels(question), 1.0
        elif len(units := self._units(question.weights)) == 1:
            weights, unit = question.weights, float(units[0])
        else:
            weights, unit = question.weights * units[:, None], 1.0
        reduced = self.matrix.contrast(weights)
        return None if reduced is None else Contrast(reduced, unit)

    def _weights_of_levels(self, question: Question) -> Floats:
        variable, (level, reference) = question.variables[0], question.levels or (0, 0)
        sizes = self.sizes[variable]
        is_reference = sizes > 0 if reference == REST else np.arange(sizes.size) == reference
        is_reference[level] = False
        weights = is_reference / -np.count_nonzero(is_reference)
        weights[level] = 1
        return self.columns.difference(variable, weights)[None]

    def _units(self, weights: Floats) -> Floats:
        """For each row, the factor that makes its value as large as one ordinary difference between groups.

        A row is rewritten as weights on the means of groups, which do not depend on how the formula was spelt. Its size
        is the sum of the positive or of the negative weights, whichever is larger: 1 for a difference, and 2 for an
        interaction. A coefficient of a numeric column is a difference over two standard deviations of that column, the
        distance between two equal groups.
        """
        on_means = [defaultdict[_Mean, float](float) for _ in weights]
        for span in self.columns.spans:
            for row, column in zip(*np.nonzero(weights[:, span.where]), strict=True):
                for mean, factor in self._means_of(span, column):
                    on_means[row][mean] += factor * weights[row, span.start + column]
        sums = [(sum(map(abs, each.values())), sum(each.values())) for each in on_means]
        return np.array([2 / (absolute + abs(signed)) for absolute, signed in sums])

    def _means_of(self, span: Span, column: int) -> Iterator[tuple[_Mean, float]]:
        """The means that make up a column's coefficient, each with its weight."""
        places = map(int, np.unravel_index(column, span.widths, order="F"))
        choices: list[list[tuple[tuple[Variable, int] | None, float]]] = []
        for (variable, first), place in zip(span.first_level.items(), places, strict=True):
            if first is None:
                choices.append([((variable, place), 1 / (2 * self.values[variable][:, place].std() or 1))])
            else:
                choices.append([((variable, place + first) if place + first else None, 1.0), *[(None, -1.0)] * first])
        for chosen in product(*choices):
            yield frozenset(level for level, _ in chosen if level), math.prod(factor for _, factor in chosen)


def combinations(keys: Iterable[np.ndarray]) -> Ints:
    """Each sample's combination of some codes, numbered from 0."""
    codes = np.zeros(1, dtype=np.int64)
    for key in keys:
        codes = np.unique(codes * (int(key.max()) + 1) + key, return_inverse=True)[1]
    return codes
