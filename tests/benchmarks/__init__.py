"""Speed and memory, each beside a yardstick. Run `python -m tests.benchmarks --help`."""
