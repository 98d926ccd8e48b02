"""An estimate in; covariances, intervals and tests out."""
