import math

import numpy as np
import pytest

from fourstep import InputError
from fourstep.expressions import Scope, derivative, fix, gaps, hoist, inline, name, parse, separated, without

X = np.array([0.5, 1.0, 2.0, 7.5])
Y = np.array([3.0, 1.0, 0.25, 4.0])


def value(source, **names):
    return Scope({"x": X, "y": Y, **names})(parse(source))


@pytest.mark.parametrize(
    "source",
    [
        "x - y - 2 * x / y / 3",
        "-x ** 2 + 2 ** -y",
        "1 - (x - y) * (x + -1)",
        "(1 < x <= 7.5) + (x != y) * 3",
        "x in (1, 2) or not y > 2",
        "x not in [1, 2] and y > 3",
        "min(x, y, 2) + max(x, y) + abs(x - y)",
        "log(x) + exp(y) * sqrt(x)",
        "x % 2 + y // 2",
    ],
)
def test_an_expression_means_what_it_means_in_python(source):
    expected = [eval(source, vars(math) | {"x": x, "y": y}) for x, y in zip(X.tolist(), Y.tolist(), strict=True)]
    np.testing.assert_allclose(value(source), np.array(expected, float))
    np.testing.assert_allclose(value(repr(parse(source))), np.array(expected, float))


def test_piecewise_terms_add_up_to_the_variable():
    np.testing.assert_allclose(value("piecewise(x, 0, 1) + piecewise(x, 1, 5) + piecewise(x, 5)"), X)


@pytest.mark.parametrize("power", [-1, 1e-3, 0.5, 2])
def test_box_cox_is_the_scaled_power(power):
    np.testing.assert_allclose(value(f"boxcox(x, {power})"), (X**power - 1) / power, atol=1e-12)


def test_box_cox_has_its_limits():
    np.testing.assert_allclose(value("boxcox(x, 0)"), np.log(X))
    assert value("boxcox(z, 0.5)", z=np.zeros(1)) == -2


@pytest.mark.parametrize("b", [0.03, 0.7])
@pytest.mark.parametrize(
    "source",
    [
        "b * x / (1 + b * y)",
        "x ** b + b ** y + b ** b",
        "log(x + exp(b) * y) + sqrt(b * x)",
        "boxcox(x, b) + boxcox(b * y, 0.4)",
        "where(x > 1, b * b, -b) + abs(b - x)",
        "min(b * x, y, 1) * max(b, x / 3) + piecewise(x, b, 5 * b)",
    ],
)
def test_first_and_second_derivatives_match_differences(source, b):
    for expr in (parse(source), derivative(parse(source), "b")):
        low, high = (Scope({"x": X, "y": Y, "b": b + h})(expr) for h in (-1e-6, 1e-6))
        exact = Scope({"x": X, "y": Y, "b": b})(derivative(expr, "b"))
        np.testing.assert_allclose(np.broadcast_to(exact, 4), (high - low) / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("__import__('os').system('ls')", "not allowed"),
        ("open('x')", 'unknown function "open"'),
        ("x.__class__.__mro__", "not allowed"),
        ("[i for i in x]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("x = 1", "Compare with =="),
        ("x ^ 2", r"write `\*\*`"),
        ("lg(x)", 'Did you mean "log"'),
        ("x # first\n + y", "comment"),
        ("-" * 200 + "x", "nest at most"),
        ("(" * 5000 + "x" + ")" * 5000, "valid expression|too deeply"),
        ("'a' + 1", "text cannot be used"),
    ],
)
def test_anything_else_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        parse(source)


def test_a_long_sum_is_not_deep_nesting():
    np.testing.assert_allclose(value(" + ".join(["x"] * 400)), 400 * X)


def test_a_huge_power_does_not_hang():
    assert parse("9 ** 9 ** 9 ** 9").value == math.inf


def test_a_missing_value_passes_through_comparisons_unless_logic_settles_it():
    z = np.array([np.nan, 1.0])
    for source in ("z > 0", "not z", "min(z, 0)", "z in (1, 2)", "where(z, 1, 2)", "0 * z", "z and 1", "z ** 0"):
        assert np.isnan(value(source, z=z)).tolist() == [True, False], source
    assert value("z > 0 or missing(z)", z=z).tolist() == [1, 1]
    assert value("z > 0 and not missing(z)", z=z).tolist() == [0, 1]


def test_no_path_follows_the_branch_taken_and_is_not_a_failed_logarithm():
    data = {"bus": np.array([np.nan, np.nan, -1.0]), "rail": np.ones(3), "by_rail": np.array([1.0, 0, 0])}
    found = Scope(data)(gaps(parse("log(where(by_rail, rail, bus))"), {"bus", "rail"}))
    assert found.tolist() == [0, 1, 0]


def test_odd_names_go_in_backticks():
    assert parse("`Total: 1+` * d.`retail jobs`").names == {"Total: 1+", "d.retail jobs"}


def test_definitions_may_rescale_a_column_but_not_go_round():
    assert repr(inline({"a": parse("cost + 1"), "cost": parse("cost / 100")})["a"]) == "1 + cost / 100"
    with pytest.raises(InputError, match="a -> b -> a"):
        inline({"a": parse("b"), "b": parse("a")})


def test_the_household_factors_of_a_product_are_one_variable():
    seen = []

    def replace(part, is_condition):
        seen.append(repr(part))
        return name("v")

    hoist(parse("b * autos * time / workers"), {"autos", "workers"}, replace)
    assert seen == ["autos / workers"]


def test_terms_are_dropped_inside_a_scaled_sum():
    kept = without(parse("s * (asc + b * log(time)) + cost / income"), {"time", "cost"})
    assert fix(kept, {"s": 2, "asc": 3}).value == 6


@pytest.mark.parametrize(
    "source",
    ["a * x + a * y - b + 2", "(a + b * x) * (y - exp(a)) / (b * x)", "where(x > 1, a * log(x), b * y + a) * b", "x"],
)
def test_coefficients_times_variables_add_up_to_the_expression(source):
    products = separated(parse(source), {"x", "y"})
    scope = Scope({"x": X, "y": Y, "a": 0.3, "b": -1.7})
    assert all(c.names <= {"a", "b"} and v.names <= {"x", "y"} for c, v in products.items())
    np.testing.assert_allclose(sum(scope(c) * scope(v) for c, v in products.items()), scope(parse(source)))


@pytest.mark.parametrize("source", ["exp(a * x)", "x / (a + y)", "where(a > 0, x, y)", "b + x ** a"])
def test_a_parameter_that_is_entangled_with_data_does_not_come_apart(source):
    assert separated(parse(source), {"x", "y"}) is None
