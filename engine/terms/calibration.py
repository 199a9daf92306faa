from engine.terms.equity import EquityRequest as EquityRequest
from engine.terms.equity import EquityResult as EquityResult
from engine.terms.equity import ImpliedFirm as ImpliedFirm
from engine.terms.quotes import FreeField
from engine.terms.quotes import PeriodField as PeriodField
from engine.terms.quotes import SpreadQuote as SpreadQuote
from engine.terms.request import SpreadsRequest as SpreadsRequest
from engine.terms.results import Residual as Residual
from engine.terms.results import SpreadsResult as SpreadsResult
from engine.terms.results import UnmetQuote as UnmetQuote

Parameter = FreeField
