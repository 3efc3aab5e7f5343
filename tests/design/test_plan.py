import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space, orth

from nbdeg._design import Sampling, design_table, from_formula, from_groupby, plan_fit
from nbdeg._design._experiment import _read_design
from nbdeg._design._rank import ModelMatrix

pytestmark = pytest.mark.filterwarnings("ignore:Several samples have the same 'donor'")


def plan_of(obs, design, contrast=None, split=0, **sampling):
    return plan_fit(from_formula(obs, design, contrast, Sampling(**sampling)), split)


def value_of(plan, response, number=0):
    """The contrast's least-squares estimate, from the matrix and the weights that the kernels get."""
    response = np.asarray(response, dtype=float)[plan.samples]
    value = plan.design.contrasts[number].weights @ np.linalg.lstsq(plan.design.matrix, response, rcond=None)[0]
    np.testing.assert_allclose(response @ plan.sample_weights[number], value, atol=1e-8)
    return value


def response(obs):
    ko, drug = obs["group"] == "ko", obs["drug"] == "yes"
    return 7 + 1.0 * ko + 2 * drug + 4 * (ko & drug) + 0.5 * obs["age"] + obs["hours"].map({0: 0, 6: 16, 24: 48})


FULL = "~ age + time + group * drug"


@pytest.mark.parametrize(
    ("design", "contrast", "expected", "unit"),
    [
        (FULL, None, 4, 0.5),
        (FULL, "drug:group", 4, 0.5),
        (FULL, "drug", 2, 1),
        (FULL, "time[T.t24]", 48, 1),
        (FULL, ("drug", "no", "yes"), -2, 1),
        (FULL, ["time", "t6", "t24"], -32, 1),
        (FULL, ("time", "t6", "rest"), -8, 1),
        (FULL, {"drug[T.yes]": 1, "group[T.ko]:drug[T.yes]": 1}, 6, 1),
        (FULL, pd.Series({"time[T.t24]": 0.5, "time[T.t6]": 0.5}), 32, 1),
        (FULL, [0, 0, -10, 10, 0, 0, 0], 320, 0.1),
        (FULL, "age", 0.5, "2 sd"),
        ("~ 0 + group * drug + age + C(hours)", "group", 1, 1),
        ("~ 0 + group * drug + age + C(hours)", ("hours", 24.0, 0), 48, 1),
        ("~ age + time + group + group:drug", "group[ko]:drug[T.yes]", 6, 1),
        ("~ age + time + group:drug", ("drug", "yes", "no"), 2, 1),
        ("~ time + group * drug + group * age", "group:age", 0, "2 sd"),
    ],
)
def test_each_form_of_contrast_measures_what_it_says(obs, design, contrast, expected, unit):
    plan = plan_of(obs, design, contrast)
    np.testing.assert_allclose(value_of(plan, response(obs)), [expected], atol=1e-8)
    assert plan.design.contrasts[0].unit == pytest.approx(2 * obs["age"].std(ddof=0) if unit == "2 sd" else unit)
    assert np.linalg.matrix_rank(plan.design.matrix) == plan.design.matrix.shape[1]
    np.testing.assert_allclose(value_of(plan, np.ones(36)), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("design", "contrast", "reduced"),
    [
        ("~ group + time", "time", "~ group"),
        ("~ 0 + time + group", "time", "~ group"),
        ("~ 0 + time:group", "time:group", "~ I(0 * age)"),
        ("~ group * time", "group:time", "~ group + time"),
        ("~ group * time", "group + group:time", "~ time"),
        ("~ drug * ns(age, df=3)", "age:drug", "~ drug + ns(age, df=3)"),
        ("~ group + time", np.eye(4)[[1, 3]], "~ I((hours - 24) * hours)"),
    ],
)
def test_a_joint_test_sets_the_model_against_the_one_without_the_term(obs, design, contrast, reduced):
    fitted = plan_of(obs, design, contrast).design
    assert fitted.contrasts[0].is_joint
    null, expected = (
        orth(fitted.matrix @ null_space(fitted.contrasts[0].weights)),
        orth(design_table(obs, reduced, Sampling())),
    )
    np.testing.assert_allclose(null @ null.T, expected @ expected.T, atol=1e-9)


def test_partitions_and_subjects(obs):
    obs["mouse"] = obs["number"] % 3
    design = plan_of(obs, "~ age + group * time + (1 | group:mouse)", "group:time").design
    assert [codes.max() + 1 for codes in design.partitions] == [2, 3, 6]
    assert pd.factorize(design.subjects)[0].tolist() == obs["number"].tolist()
    with pytest.warns(UserWarning, match="has one sample, so the random intercept is left out"):
        assert plan_of(obs.iloc[::6], "~ group + (1 | donor)").design.subjects is None


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(st.booleans(), st.lists(st.integers(0, 2), min_size=7, max_size=7)), min_size=2, max_size=4),
    st.sampled_from(["+", "*"]),
)
def test_rank_and_estimability_agree_with_brute_force(drawn, operator):
    table = pd.DataFrame(
        {
            f"x{name}": pd.Categorical(values) if is_factor else np.array(values) * 10.0 + 50
            for name, (is_factor, values) in enumerate(drawn)
        }
    )
    design = " + ".join(table).replace("+", operator, 1)
    columns, raw = _read_design(table, design, Sampling()), design_table(table, design, Sampling()).to_numpy()[1:]
    values = {
        each: (table[each.name].cat.codes.to_numpy(int) if each in columns.levels else table[[each.name]].to_numpy())[
            1:
        ]
        for each in columns.formula.variables
    }
    matrix, rank = ModelMatrix(columns, values, 6), np.linalg.matrix_rank(raw)
    assert matrix.values.shape[1] == np.linalg.matrix_rank(matrix.values) == rank
    for weights in np.eye(columns.size)[1:, None]:
        contrast = matrix.contrast(weights)
        assert (contrast is not None) == (np.linalg.matrix_rank(np.vstack([raw, weights])) == rank)
        if contrast is not None:
            np.testing.assert_allclose(
                matrix.sample_weights(contrast).T, weights @ np.linalg.pinv(raw, 1e-12), atol=1e-6
            )


def test_a_split_that_lacks_the_baseline_keeps_the_meaning_of_each_contrast(obs):
    obs["site"] = np.where((obs["hours"] > 0) & (obs["number"] % 3 > 0), "b", "a")
    contrasts = {"late": ("time", "t24", "t6"), "early": "time[T.t6]", "rest": ("time", "t6", "rest"), "all": "time"}
    plan = plan_of(obs, FULL, contrasts, split=1, split_by="site")
    assert plan.asked == [0, 2]
    np.testing.assert_allclose([value_of(plan, response(obs), number) for number in (0, 1)], [[32], [-32]])
    assert "'early' cannot be estimated, since there are no samples with 'time = t0'" in plan.skipped[1]


def test_cells_are_summed_within_the_tested_columns_and_those_that_interact(obs):
    cells = obs.loc[obs.index.repeat(2)].reset_index(drop=True).rename(index=str)
    samples = from_formula(cells, "~ group + drug * time", "drug", Sampling(["donor"], None, 2)).samples
    assert (list(samples.summed_by), samples.names[1], len(samples.names)) == (
        ["donor", "drug", "time"],
        "d0_no_t6",
        36,
    )
    with pytest.raises(ValueError, match="'time' differs among the cells of a sample"):
        from_formula(cells, "~ drug + time", "drug", Sampling(["donor"], None, 2))


def test_an_effect_at_a_value_that_no_sample_is_near_gets_a_warning(obs):
    with pytest.warns(UserWarning, match=r"center\(age\)"):
        plan_of(obs, "~ group * age", "group")


@pytest.mark.parametrize(
    ("contrast", "message"),
    [
        ("drugs", "not a term of the design. Did you mean 'drug'"),
        ("time:drug", "not a term.*'group:drug'"),
        (("grup", "ko", "wt"), "Did you mean 'group'"),
        (("group", "KO", "wt"), "differs from 'ko' only in case"),
        (("group", "ko", "ko"), "with itself"),
        (("age", 1, 2), r"C\(age\)"),
        (("group", "ko"), r"\(column, level, reference\)"),
        ([0, 1], "2 weights, and the design has 7 columns: 'Intercept', 'age'"),
        ({"drug[yes]": 1}, r"Did you mean 'drug\[T.yes\]'"),
        ({"a": "drug", "b": {"Intercept": 1}}, "In 'b': It measures a level"),
        ("Intercept", "measures a level"),
        ({}, "not all 0"),
        ({"age": np.nan}, "finite"),
        (np.ones((2, 1)) * np.eye(7)[1], "follow from the others"),
        ({1: "drug", "1": "group"}, "must differ"),
        ("time - drug", "no column 'time'"),
        ("drug - 1", "adds a number"),
        ("drug - drug", "not all 0"),
        ("drug / 0", "finite"),
        ("drug[T.yes] * age", "not linear"),
        ("(drug - group", "bracket"),
        ("drug - print(1)", "no column 'print'"),
        (("drug", "-", "group"), "one piece of text"),
    ],
    ids=str,
)
def test_mistakes_in_a_contrast_are_explained(obs, contrast, message):
    with pytest.raises(ValueError, match=f"^contrast: .*{message}"):
        plan_of(obs, FULL, contrast)


@pytest.mark.parametrize(
    ("design", "text", "expected"),
    [
        (FULL, "time[T.t24] - time[T.t6]", 32),
        (FULL, "drug - group", 1),
        (FULL, "-drug", -2),
        (FULL, "10 * age", 5),
        (FULL, "group:drug / 2 + drug", 4),
        (FULL, "drug[T.yes]+group[T.ko]:drug[T.yes]", 6),
        (FULL, "`time[T.t6]` * .5 - 1e-1 * (drug - group)", 7.9),
        ("~ 0 + time + age + group * drug", "(time[t6] + time[t24]) / 2 - time[t0]", 32),
    ],
)
def test_arithmetic_measures_what_it_says(obs, design, text, expected):
    for contrast in (text, {"mine": text}):
        np.testing.assert_allclose(value_of(plan_of(obs, design, contrast), response(obs)), [expected])


def test_arithmetic_takes_levels_with_operators_in_their_names(obs):
    obs["cells"] = obs["hours"].map({0: "CD4+ T", 6: "a - b", 24: "+/-"})
    plan = plan_of(obs, "~ 0 + cells", "cells[+/-] - (cells[CD4+ T] + cells[a - b]) / 2")
    np.testing.assert_allclose(value_of(plan, obs["hours"]), [21])


@pytest.mark.parametrize(("text", "n_rows"), [("group + drug", 2), ("group * drug", 3), ("group * drug - drug", 2)])
def test_a_list_of_terms_is_a_joint_test(obs, text, n_rows):
    assert len(plan_of(obs, FULL, text).design.contrasts[0].weights) == n_rows


@pytest.mark.parametrize(
    ("design", "contrast", "definition"),
    [
        ("~ group", ("group", "ko", "wt"), "group: ko vs wt"),
        ("~ time", ("time", "t6", "rest"), "time: t6 vs rest"),
        (FULL, "group", "group: ko vs wt at drug = no"),
        (FULL, "time", "any effect of time"),
        (FULL, "age", "slope on age"),
        (FULL, "drug  - group", "drug - group"),
        (FULL, [0, 1, 1, 1, -1, 0.5, 0], "age + time[T.t6] + time[T.t24] - group[T.ko] + 0.5 drug[T.yes]"),
        (FULL, np.eye(7)[[1, 3]], "age; time[T.t24]"),
    ],
)
def test_a_labelled_contrast_keeps_its_definition(obs, design, contrast, definition):
    (question,) = from_formula(obs, design, {"mine": contrast}, Sampling()).questions
    assert (question.label, question.definition) == ("mine", definition)


@pytest.mark.parametrize(("contrast", "expected"), [("group:drug", 4), ("drug", 2)])
def test_changes_within_donors_are_estimated_beside_their_groups(obs, contrast, expected):
    plan = plan_of(obs, "~ donor + time + group * drug", contrast)
    np.testing.assert_allclose(value_of(plan, response(obs.assign(age=obs["number"] ** 2))), [expected])


@pytest.mark.parametrize(("contrast", "reduced"), [("group:time", "~ group + time"), ("group + group:time", "~ time")])
def test_an_interaction_that_lacks_a_combination_is_tested_on_the_others(obs, contrast, reduced):
    obs = obs.query("hours > 0 or group == 'wt'")
    with pytest.warns(UserWarning, match="no samples with 'group = ko, time = t0'.*covers only"):
        fitted = plan_of(obs, "~ group * time", contrast).design
    null = orth(fitted.matrix @ null_space(fitted.contrasts[0].weights))
    expected = orth(design_table(obs, reduced, Sampling()))
    np.testing.assert_allclose(null @ null.T, expected @ expected.T, atol=1e-9)


def test_a_mean_for_each_combination_may_lack_one(obs):
    obs = obs.query("hours > 0 or group == 'wt'")
    plan = plan_of(obs, "~ 0 + group:time", {"group[ko]:time[t6]": 1, "group[wt]:time[t0]": -1})
    np.testing.assert_allclose(value_of(plan, obs["hours"]), 6)
    with pytest.raises(ValueError, match=r"cannot be estimated.*'group = ko, time = t0'"):
        plan_of(obs, "~ 0 + group:time", ("group", "ko", "wt"))


@pytest.mark.parametrize(("n_levels", "arguments"), [(15_001, ("many", None)), (2_001, ("two", "many"))])
def test_limits(n_levels, arguments):
    table = pd.DataFrame({"many": np.arange(n_levels).repeat(2).astype(str), "two": ["a", "b"] * n_levels})
    shorthand = {"groups": None, "reference": None, "slope": None, "covariates": []}
    with pytest.raises(ValueError, match=f"(?=.*'many'.* has {n_levels:,} levels).*the limit is {n_levels - 1:,}"):
        from_groupby(table, arguments[0], Sampling([], arguments[1]), **shorthand)
