"""Many fits at once: comparisons, grouped fits and simulation studies."""
