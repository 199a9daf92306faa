"""Calls and puts, by backward induction on the grid. docs/calls.md describes the method.

What is carried back is the holder's loss L(t, y): today's value of the payments promised after t, less that
of what is received. It has no jump on a coupon date and needs no discounting, so L′ + G L = 0. A call puts a
floor under it, and a put a ceiling over it. The option is worth L with those bounds less L without them. Both
come from one pass, so most of their error cancels, and the bond without options keeps the forward march's
accuracy.

    plan         the mesh and the step that related problems share, at each level of refinement
    steps        the time grid
    matrices     the generators that inductions share
    stakes       what default and exercise cost the holder
    propagator   exact steps back
    projection   functions with kinks, projected on the basis
    continuous   a barrier that is watched continuously, with `clock` for a caution time
    dated        a barrier that is checked on dates
    induction    one pass from maturity to today, and the call `boundary` on the way
    estimate     the extrapolation in time, and the error
    valuer       refinement, within the limits of `cost`
"""

from engine.solvers.grid.exercise.valuer import OptionValuer

__all__ = ["OptionValuer"]
