"""Speed and skill, measured beside peers. See docs/benchmarks.md."""
