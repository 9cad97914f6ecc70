"""Which rows are independent: the sample, its folds, copies and diagnostics."""
