"""Calls and puts, by one backward induction over credit and the short rate.

Values are a matrix, with a state of Hull-White's x in each row and a state of credit in each column. The two
move independently, so one step back is X @ values @ C. Either axis may have a single state. The bond without
options is one more row of the same pass, so most of the error cancels in the options' value.

An American call is three Bermudan ones, which may be exercised after every step, every second step and every
fourth. Richardson's extrapolation takes them to continuous exercise.

For derivatives, the pass carries a copy of the values for each parameter, shifted so little that the policy
of exercise stands still. A copy shares the matrices of every stretch of time that its shift leaves alone.

    times      the time grid at each level of refinement
    mesher     the states at each level, and the limits on size
    operators  the short rate, and a hazard rate or a firm
    payoffs    the amounts for the step conditions, which are in `kernels.conditions`
    induction  one pass, by the scheme in `kernels.backward`
    refine     the error and the derivatives, from several passes
"""
