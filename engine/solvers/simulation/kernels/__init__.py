"""The compiled part of the simulation. Only this package and its callers import numba.

    tables       what the kernels are told
    tile         the state of the paths that advance together, one to a lane
    vecmath      exp, log and the normal quantile
    draws        random numbers, jumps and Brownian motions
    bridge       what a Brownian bridge does between its ends
    continuous   barriers that are watched all the time
    dated        covenants that are tested on dates
    short_rate   stochastic rates
    payoff       what the defaults cost each instrument
    walk         the way from today to the last maturity

Each stage is a loop over the lanes without branches, which the compiler turns into vector instructions. What
only some paths need is done for those alone, in a later loop.
"""
