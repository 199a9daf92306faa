"""Calls and puts, by one backward induction over credit and the short rate.

Values are a matrix, with a state of Hull-White's x in each row and a state of credit in each column. The two
move independently, so one step back is X @ values @ C. Either axis may have a single state. The bond without
options is one more row of the same pass, so most of the error cancels in the options' value.

An American call is three Bermudan ones, which may be exercised after every step, every second step and every
fourth. Richardson's extrapolation takes them to continuous exercise.

For derivatives, the pass carries a copy of the values for each parameter, shifted so little that the policy
of exercise stands still. A copy shares the matrices of every stretch of time that its shift leaves alone.

    plan       the times and the states at each level of refinement, and what they cost
    axes       the short rate, a hazard rate and a firm, as matrices and tables
    cash       payments and the amounts of exercise, and how they depend on the short rate
    induction  one pass from maturity to today, whose steps are compiled in `kernels.backward`
"""
