"""plant.*: a multiple-model adaptive estimator and a predictive law. See docs/algorithm.md."""
