"""The benchmarks, which give the manual's figures."""
