"""The mathematics of each model family, on arrays. Cases run along the last axis.

A *kernel* takes its inputs, such as utilities and nest scales, and returns each case's log-likelihood and its
derivative by every input. A name `by_x` holds a derivative by x. `picked` is (alternatives, cases), with 1 for the
chosen alternative.
"""
