import math

import pytest

from glmort.ages.labels import age_group

GROUPS = {
    (65, 1): ["65", "65.0", "65 ans", "Age 65", "65 Jahre", "65 años", "65 an(s)", "65 years old"],
    (0, 1): ["<1", "< 1 year", "Under 1", "moins d’un an1", "unter 1 Jahr", "Less than one year"],
    (1, 4): ["1-4", "1–4 years", "De 1 à 4 ans", "1 to 4", "1 bis unter 5 Jahre", "[1,5)"],
    (0, 21): ["≤ 20", "<=20"],
    (85, math.inf): [
        "85+",
        "85+ years",
        "≥ 85",
        "85 ans et plus",
        "85 Jahre und mehr",
        "85 & over",
    ],
    None: ["E60", "6 5", "5-1", "<0", "65.5", "-3", "Total", "", "65 months"],
}


@pytest.mark.parametrize(
    ("label", "group"), [(x, g) for g, labels in GROUPS.items() for x in labels]
)
def test_a_label_gives_its_first_age_and_width(label, group):
    assert age_group(label) == group
