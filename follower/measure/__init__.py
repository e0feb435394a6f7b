"""Measuring against known times: the errors of a result, benchmarks and fitting."""
