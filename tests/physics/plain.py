"""The orifice equations written as the standards print them, one row at a time: the oracle of the tuned kernel."""

from math import exp, pi, sqrt

INCH = 0.0254


def cd_aga3(beta, pipe, reynolds):
    spacing = INCH / pipe
    m1, m2 = max(2.8 - pipe / INCH, 0), 2 * spacing / (1 - beta)
    a, x = (19000 * beta / reynolds) ** 0.8, 4000 / reynolds
    c = (1e6 / reynolds) ** 0.35
    if x >= 1.142139337256165:
        c = 250**0.35 * (4.343524261523267 - 3.764387693320165 / x)
    upstream = 0.0433 + 0.0712 * exp(-8.5 * spacing) - 0.1145 * exp(-6 * spacing)
    return (
        0.5961 + 0.0291 * beta**2 - 0.2290 * beta**8 + 0.003 * (1 - beta) * m1
        + upstream * (1 - 0.23 * a) * beta**4 / (1 - beta**4)
        - 0.0116 * (m2 - 0.52 * m2**1.3) * beta**1.1 * (1 - 0.14 * a)
        + 0.000511 * (1e6 * beta / reynolds) ** 0.7 + (0.0210 + 0.0049 * a) * beta**4 * c
    )  # fmt: skip


def y_1992(beta, x, kappa):
    return 1 - (0.41 + 0.35 * beta**4) * x / kappa


def y_2013(beta, x, kappa):
    return 1 - (0.3625 + 0.1027 * beta**4 + 1.1320 * beta**8) * (1 - (1 - x) ** (1 / kappa))


def mass_aga3(pipe, bore, dp, density, viscosity, y):
    """By bisection on Cd, which shares nothing with the kernel's Newton iteration."""
    beta = bore / pipe
    ideal = y / sqrt(1 - beta**4) * pi / 4 * bore**2 * sqrt(2 * density * dp)
    ideal_reynolds = max(4 * ideal / (pi * viscosity * pipe), 4000 / 1000)
    low, high = 0.3, 100.0
    for _ in range(60):
        cd = (low + high) / 2
        low, high = (cd, high) if cd_aga3(beta, pipe, cd * ideal_reynolds) > cd else (low, cd)
    return cd * ideal
