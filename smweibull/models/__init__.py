"""The statsmodels face: models, results, formulas, summaries and predictions."""
