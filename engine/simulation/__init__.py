"""Monte Carlo pricing. `estimator.simulate` is the way in.

    stops      the times at which every path halts
    tilt       the change of measure that makes defaults common
    skeleton   the order in which a path across many stops is drawn
    plan       a model and its instruments as `tables` for the kernels
    layout     how paths are grouped, and what they cost
    kernels    the compiled paths and payoffs
    runner     threads
    sample     the sums so far, and their scatter
    estimator  legs, errors, warnings, and when to stop

Nothing is imported here, so that a run can be sized without loading numba.
"""
