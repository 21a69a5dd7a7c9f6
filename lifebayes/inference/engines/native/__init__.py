"""The native engine: a model's log density as machine code, sampled by nutpie.

A traced formula and its gradient are compiled with LLVM in a few hundredths of a second, once a
process. Data and hyperparameters are inputs of the compiled code. Nothing is written to disk,
so there is no cache to go stale or to share between processes.
"""
