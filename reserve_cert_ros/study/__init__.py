"""All that measures the product: the paper's experiments, benchmarks, trials and the soak."""
