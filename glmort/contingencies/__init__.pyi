from .book import AnnuityBook as AnnuityBook
from .contract import Contract as Contract
from .interest import YieldCurve as YieldCurve
from .products import (
    Annuity as Annuity,
    AnnuityCertain as AnnuityCertain,
    Insurance as Insurance,
    Payments as Payments,
    PureEndowment as PureEndowment,
)
from .viager import Viager as Viager
