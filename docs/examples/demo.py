"""An accelerated life test: motor insulation at four temperatures, carried down to 130 °C."""

import pandas as pd

import smweibull as sw

motors = sw.datasets.load("motorettes")
print(sw.datasets.describe("motorettes"), end="\n\n")

# Arrhenius: log life is linear in 11605 / kelvin, and the slope is the activation energy in eV.
res = sw.Weibull.from_formula("Surv(hours, failed) ~ I(11605 / (celsius + 273.15))", motors).fit()
print(res.summary(), end="\n\n")

b10 = res.get_prediction(pd.DataFrame({"celsius": [130]}), which="quantile", at=0.1)
print(f"B10 life at 130 °C: {b10.predicted[0]:,.0f} hours")
for method in ("wald", "profile"):
    lower, upper = b10.conf_int(method=method)[0]
    print(f"  95% {method} interval: {lower:,.0f} to {upper:,.0f}")
