import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xflex_r import XFlexForecast
from xflex_r.errors import FormulaError, InputError
from xflex_r.model.formula.grammar import parse_formula
from xflex_r.model.formula.terms import Smooth, Variable, quote_name


def names(text):
    return [":".join(map(str, term.variables)) for term in parse_formula(text).terms]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y ~ 1", []),
        ("y ~ a*b", ["a", "b", "a:b"]),
        ("y ~ a:b + b:a + a + a", ["a:b", "a"]),
        ("~ (a + b):c", ["a:c", "b:c"]),
        ("~ (a + b + c)^2 - b:a", ["a", "b", "c", "a:c", "b:c"]),
        (
            "~ log(a) + I(a^2) + as.factor(b) + wind.max + é",
            ["log(a)", "I(a^2)", "factor(b)", "wind.max", "é"],
        ),
        ("~ a/b + splines::ns(a, df=3)", ["a", "a:b", "ns(a, 3)"]),
        (
            "~ I(-a^2 + b * 2 > 1 | !c) + log(pi) + sin(2*pi*a) + factor(a >= .5) + I((a))",
            [
                "I((((-(a ^ 2)) + (b * 2)) > 1) | (!c))",
                "log(pi)",
                "sin((2 * pi) * a)",
                "I(a >= 0.5)",
                "a",
            ],
        ),
        ("~ s + te + c", ["s", "te", "c"]),
    ],
)
def test_terms_expand_as_in_r(text, expected):
    assert names(text) == expected


def test_smooth_options():
    (smooth,) = parse_formula("y ~ te(a, b, k = c(4L, 5), bs=c('cr', \"cc\"), by=g)").terms
    assert smooth == Smooth(
        "te", (Variable("a"), Variable("b")), (4, 5), ("cr", "cc"), by=Variable("g")
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('y ~ system("ls")', r"system\(\) cannot be used"),
        ("y ~ s(x, k=nrow(x))", "whole number"),
        ("y ~ s(x, xt=list())", "not xt"),
        ("y ~ x; quit()", "expected"),
        ("y ~ s(x, bs=cr)", "in quotes"),
        ('y ~ s(x, bs="so")', "must be one of"),
        ('y ~ s(a, b, bs="cr")', r"use te\(\)"),
        ("y ~ s(a, b, c, d, e)", "from 1 to 4"),
        ("y ~ s(x + 1)", "goes in I"),
        ("y ~ I(2 * 3)", "must read a column"),
        ("y ~ log(x, 2)", "one argument"),
        ("y ~ I(x + get(z))", r"get\(\) cannot be used"),
        ("y ~ log(s(x))", "inside another term"),
        ("y ~ s(poly(x, 2))", "inside a smooth"),
        ("y ~ poly(x, z)", "whole number"),
        ("y ~ offset(x):z", "offset cannot"),
        ('y ~ s(x, id="a b")', "an id is"),
        ("y ~ I(" + "+".join("x" * 500) + ")", "too long"),
        ("y ~ I(" + "-" * 500 + "x)", "deep"),
        ("y ~ s(x, k=2)", "at least 3"),
        ("y ~ s(x):g", "by="),
        ("y ~ x - 1", "intercept"),
        ("y ~ x^2", r"I\(x\^2\)"),
        ("y ~ .", "name each column"),
        ("y ~ wind speed", "backticks"),
        ("log(y) ~ x", "plain column"),
        ("y ~ " + "(" * 100 + "x" + ")" * 100, "deep"),
        ("y ~ " + "*".join(f"x{n}" for n in range(40)), "at most 200 terms"),
        ("y ~ x" + " " * 5000, "characters"),
    ],
)
def test_what_is_outside_the_grammar_is_refused(text, message):
    with pytest.raises(FormulaError, match=message):
        parse_formula(text)


@given(st.text(min_size=1, max_size=30))
def test_any_column_name_works_in_backticks(name):
    formula = parse_formula(f"{quote_name(name)} ~ s({quote_name(name)})")
    assert (formula.response, formula.columns) == (name, [name])


PIECES = [
    *"~+-*:^(),=`\"'. 019",
    "s(",
    "te(",
    "x",
    "z",
    "k=",
    "m=",
    "bs=",
    '"cc"',
    "by=",
    "c(",
    "I(",
    "log(",
    "poly(",
    "offset(",
    "pmax(",
    *"/!<&",
    "==",
]


@settings(max_examples=500)
@given(st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_parses_or_gives_our_error(text):
    try:
        formula = parse_formula(f"y ~ {text}")
    except FormulaError as error:
        assert "formula" in str(error)
    else:
        assert formula.response == "y"
        assert all(column in text.replace("\\", "") or "\\" in text for column in formula.columns)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tail": "~ offset(z)"}, "GJRM cannot fit an offset"),
        ({"shape": "~ s(z, sp=1)"}, "GJRM cannot take sp or id"),
        ({"shape": "~ z", "family": "DGP0"}, "DGP or DGPII"),
        ({"shape": "~ z", "method": "calibrated"}, "one shape for all days"),
        ({"weights": [1, 2]}, "name of the column"),
        ({"knots": {"z": [0, 1]}}, "which no smooth has"),
        ({"knots": {"x": ["a"]}}, "must hold numbers"),
        ({"err": [0.1, 0.2]}, "one for each of"),
        ({"err": 3}, "between 0 and 1"),
        ({"lsig": 1, "quick": True}, "not both"),
        ({"arg_gam": {"family": "poisson"}}, "cannot be passed"),
        ({"arg_gam": {"method": "quit()"}}, "must hold numbers"),
        ({"arg_gam": {"select": True}}, "own setting"),
    ],
)
def test_settings_that_r_cannot_take_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        XFlexForecast("y ~ s(x)", **settings)
