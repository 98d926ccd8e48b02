"""R = P(stress < strength), from independent samples of each."""
