"""Fits what cannot be observed, an issuer's hazard curve or its firm, to what can: its equity and its quotes.

`equity` and `history` start from the shares. `spreads` sends quoted CDS and bonds to one of two fits:

    quotes       each quote against the model, as a spread
    objective    all their residuals and their Jacobian, from one pricer
    bootstrap    the exact fit of `periods`; `unmet` explains a failure, and finds a way out of it
    search       least squares in a `box`, by a `descent` from each of several starts
"""
