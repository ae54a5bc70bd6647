import pytest


@pytest.mark.parametrize(
    ("line", "published"),
    [
        ("TD88-90 --age 60 --interest 2.5%", "14.89891"),
        ("TD88-90 --age 60 --interest 0.025 --benefit insurance --amount 50000", "31,830.60"),
        (
            "TGF05 --age 60 --year 2030 --interest 0 --frequency 4 --timing arrears --capital 1e5",
            "2,861.73",
        ),
    ],
)
def test_value_gives_published_figures(run, line, published):
    # From Matoussi, Risques viagers (2018), and Assayag, on the viager.
    assert published[:-1] in run(f"value {line}")[1]
