"""Speed targets, each beside a baseline in the same run. See docs/research/benchmarks.md."""
