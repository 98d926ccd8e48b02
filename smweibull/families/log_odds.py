"""Families that are defined by the log odds of having failed."""

from smweibull.families.base import Jets
from smweibull.families.log_location_scale import Family
from smweibull.numerics.jet import Jet
from smweibull.numerics.special import softplus


class LogOddsFamily(Family):
    closed_moments = False

    def log_odds(self, z: Jet, extra: Jets) -> Jet:
        raise NotImplementedError

    def log_odds_slope(self, z: Jet, extra: Jets) -> Jet:
        """The log of the derivative of `log_odds`."""
        raise NotImplementedError

    def log_density(self, z: Jet, extra: Jets) -> Jet:
        odds = self.log_odds(z, extra)
        return self.log_odds_slope(z, extra) - odds.through(lambda x: softplus(x) + softplus(-x))

    def log_cdf(self, z: Jet, extra: Jets) -> Jet:
        return -softplus(-self.log_odds(z, extra))

    def log_sf(self, z: Jet, extra: Jets) -> Jet:
        return -softplus(self.log_odds(z, extra))

    def log_hazard(self, z: Jet, extra: Jets) -> Jet:
        return self.log_odds_slope(z, extra) + self.log_cdf(z, extra)
