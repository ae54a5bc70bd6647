import pytest
from hypothesis import given, strategies as st

import glmort as gm
from glmort.formula import parse


@pytest.mark.parametrize(
    ("text", "tidy"),
    [
        ("deaths ~ a*b - a:b", "deaths ~ a + b"),
        ("deaths ~ (a + b + c)^2 - 1", "deaths ~ 0 + a + b + c + a:b + a:c + b:c"),
        ("a / b", "deaths ~ a + a:b"),
        ("deaths ~ as.factor(a) + {b+1}", "deaths ~ C(a) + I(b + 1)"),
        ("deaths ~ I(a^2+1)", "deaths ~ I(a ** 2 + 1)"),
        ("deaths ~ I(a == 'x^factor(') + factor", "deaths ~ I(a == 'x^factor(') + factor"),
        ("deaths ~ log(lambda) + `a b` + x.y", "deaths ~ log(lambda) + `a b` + `x.y`"),
        ("deaths ~ offset(log(a))", "deaths ~ 1 + offset(log(a))"),
        (
            "deaths ~ C(a, Sum) +\n  poly(b, 2, raw=TRUE)",
            "deaths ~ C(a, Sum) + poly(b, 2, raw=True)",
        ),
        ("deaths ~ mult(a, b) + c - mult(a, b)", "deaths ~ c"),
        ("deaths ~ (a > 1):b + c // 5", "deaths ~ I(c // 5) + I(a > 1):b"),
        ("Q('deaths') ~ C(data=a, contrast=Sum)", "deaths ~ C(a, contrast=Sum)"),
        ("deaths ~ pd.clip(0, numpy.pi).abs()", "deaths ~ pd.clip(0, numpy.pi).abs()"),
        ("deaths ~ I(a.astype(int))", "deaths ~ I(a.astype('int'))"),
    ],
)
def test_a_formula_is_tidied_into_text_that_reads_the_same(text, tidy):
    assert str(parse(text)) == tidy
    assert parse(tidy).terms == parse(text).terms


@pytest.mark.parametrize(
    "term",
    [
        "__import__('os').system('true')",
        "I(__import__('os'))",
        "I(open('{path}', 'w'))",
        "eval('1')",
        "I(age.__class__)",
        "I(age.tofile('{path}'))",
        "I(np.save('{path}', age))",
        "I(np.ctypeslib.load_library('a', 'b'))",
        "I((lambda: 1)())",
        "I([x for x in age])",
        "I(age[0])",
        "I(f'{{age}}')",
        "I((x := 1))",
        "log(*age)",
        "center(age, _state=1)",
        "{{open('{path}', 'w')}}",
        "mult(I(open('{path}', 'w')), age)",
        "mult(age, year, by=open('{path}', 'w'))",
        "offset(exec('1'))",
        "I(np.pi.__class__)",
        "I(np.e.hex())",
        "I(np.random)",
        "I(pd.read_csv('{path}'))",
        "I(pandas.eval('1'))",
        "I(patsy.dmatrix('1'))",
        "I(sex.str)",
        "I(sex.str.encode())",
        "I(age.map({{**age}}))",
        "log(age).tofile('{path}')",
        "age > open('{path}', 'w')",
    ],
)
def test_anything_off_the_allow_list_is_refused_before_it_runs(term, tmp_path):
    with pytest.raises(gm.FormulaError):
        gm.Model("deaths ~ " + term.format(path=tmp_path / "written"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("deaths ~ C(age", "never closed"),
        ("deaths ~ age)", "closes nothing"),
        ("deaths ~ age +", "cannot be read"),
        ("deaths ~ age year", "cannot be read"),
        ("deaths ~ ", "no term"),
        ("deaths ~ age | sex", "cannot stand between"),
        ("log(deaths) ~ age", "left-hand side"),
        ("died ~ age", "gm.Logistic"),
        ("deaths ~ age ~ year", "one ~"),
        ("deaths ~ lgo(age) + ns(age, 3)", "lgo"),
        ("deaths ~ s(age)", "Did you mean smooth"),
        ("deaths ~ I(bmi.fillna(0))", "left out before"),
        ("deaths ~ (age + year > 0)", "inside I"),
        ("deaths ~ age >", "inside I"),
        ("deaths ~ mult(age)", r"mult\(a, b\)"),
        ("deaths ~ mult(age + sex, year)", "one side of a product"),
        ("deaths ~ sex:mult(age, year)", "part of an interaction"),
        ("deaths ~ log(age:year)", "outside the call"),
    ],
)
def test_a_faulty_formula_is_explained(text, message):
    with pytest.raises(gm.FormulaError, match=message):
        gm.Model(text)


def test_a_caret_stands_under_the_faulty_term():
    with pytest.raises(gm.FormulaError) as caught:
        parse("deaths ~ age + lgo(year)")
    *_, line, carets = str(caught.value).splitlines()
    assert line[carets.index("^") : len(carets)] == "lgo(year)"


@pytest.mark.parametrize(
    "text",
    [
        "age + " * 3000 + "age",
        "I(" * 50 + "age" + ")" * 50,
        "I(" + "-" * 2000 + "age)",
        "*".join(f"x{i}" for i in range(40)),
        "(" + "+".join(f"x{i}" for i in range(40)) + ")**30",
        "(a + b)**999999999",
    ],
    ids=range(6),
)
def test_an_enormous_formula_is_refused(text):
    with pytest.raises((gm.LimitError, gm.FormulaError)):
        parse(text)


@given(
    st.lists(st.sampled_from([*"~+-*:/^(),`'{}[]=.01 <%", "a", "I(", "mult(", "by="]), max_size=12)
)
def test_any_text_is_parsed_or_refused_by_glmort_itself(tokens):
    try:
        formula = parse("".join(tokens))
    except gm.GlmortError:
        return
    assert parse(str(formula)).terms == formula.terms
