"""The families and links that a user can name."""

from glmort.arguments import one_of
from glmort.solver.families.base import Family
from glmort.solver.families.binomial import Binomial
from glmort.solver.families.links import Link, checked_link
from glmort.solver.families.negative_binomial import NegativeBinomial
from glmort.solver.families.poisson import Poisson

# Each name gives a kind of family, and whether it is the quasi form of that.
FAMILIES: dict[str, tuple[type[Family], bool]] = {
    "poisson": (Poisson, False),
    "binomial": (Binomial, False),
    "quasipoisson": (Poisson, True),
    "quasibinomial": (Binomial, True),
    "negative_binomial": (NegativeBinomial, False),
}


def family_named(name: str, link: str | Link | type[Link] | None = None) -> Family:
    """The family with a link: one of its own by name, a user's, or by default its first.

    >>> family_named("quasibinomial").link
    Logit()
    """
    kind, quasi = FAMILIES[one_of("family", name, FAMILIES)]
    if isinstance(link, Link | type):
        return kind(checked_link(link), quasi)
    own = {each.name: each for each in kind.links}
    chosen = one_of(f"For the {name} family, link", next(iter(own)) if link is None else link, own)
    return kind(own[chosen], quasi)


def families_with(link: str) -> list[str]:
    """The names of the families that have the link of this name."""
    return [
        name for name, (kind, _) in FAMILIES.items() if any(link == own.name for own in kind.links)
    ]
