"""The standards' equations for the discharge coefficient and the expansion factor, as text for `formula_steps`."""

from audit.physics.dp.discharge import calibrated_coefficient, design_of
from audit.physics.model import Element

_SMALL_PIPE = "max(2.8 - D/0.0254, 0)"
_AGA3_CD = (
    f"0.5961 + 0.0291*beta^2 - 0.229*beta^8 + 0.003*(1 - beta)*{_SMALL_PIPE} + 0.000511*(1e6*beta/Re)^0.7"
    " + (0.021 + 0.0049*A)*beta^4*when(Re < 3502, 30 - 6500*Re/1e6, (1e6/Re)^0.35)"
    " + (0.0433 + 0.0712*exp(-8.5*L1) - 0.1145*exp(-6*L1))*(1 - 0.23*A)*beta^4/(1 - beta^4)"
    " - 0.0116*(M2 - 0.52*M2^1.3)*beta^1.1*(1 - 0.14*A)"
)
_ISO_CD = (
    f"0.5961 + 0.0261*beta^2 - 0.216*beta^8 + 0.011*(0.75 - beta)*{_SMALL_PIPE} + 0.000521*(1e6*beta/Re)^0.7"
    " + (0.0188 + 0.0063*A)*beta^3.5*(1e6/Re)^0.3"
    " + (0.043 + 0.08*exp(-10*L1) - 0.123*exp(-7*L1))*(1 - 0.11*A)*beta^4/(1 - beta^4)"
    " - 0.031*(M2 - 0.8*M2^1.1)*beta^1.3"
)
_OTHER_CD = {
    "machined": "0.995",
    "as-cast": "0.984",
    "rough-welded": "0.985",
    "isa-1932": "0.99 - 0.2262*beta^4.1 - (0.00175*beta^2 - 0.0033*beta^4.15)*(1e6/Re)^1.15",
    "long-radius": "0.9965 - 0.00653*sqrt(1e6*beta/Re)",
    "venturi-nozzle": "0.9858 - 0.196*beta^4.5",
    "cone": "0.82",
    "wedge": "0.77 - 0.09*beta",
    "eccentric-orifice": "0.9355 - 1.6889*beta + 3.0428*beta^2 - 1.7989*beta^3",
}
_ISO_Y = "1 - (0.351 + 0.256*beta^4 + 0.93*beta^8)*(1 - (1 - x)^(1/kappa))"
_Y = {
    "aga3-1992": "1 - (0.41 + 0.35*beta^4)*x/kappa",
    "aga3-2013": "1 - (0.3625 + 0.1027*beta^4 + 1.132*beta^8)*(1 - (1 - x)^(1/kappa))",
    "iso5167-2003": _ISO_Y,
    "eccentric-orifice": _ISO_Y,
    "cone": "1 - (0.649 + 0.696*beta^4)*x/kappa",
}
_ISENTROPIC_Y = (
    "sqrt(kappa*(1 - x)^(2/kappa)/(kappa - 1)*(1 - beta^4)/(1 - beta^4*(1 - x)^(2/kappa))"
    "*(1 - (1 - x)^((kappa - 1)/kappa))/x)"
)
SPACINGS = {"flange": ("0.0254/D", "0.0254/D"), "corner": ("0", "0"), "d-d/2": ("1", "0.47")}


def discharge_formula(element: Element) -> str:
    if calibrated_coefficient(element):
        return "c0 + c1*(1e6/Re)^n"
    if element.kind == "orifice":
        return _ISO_CD if element.standard == "iso5167-2003" else _AGA3_CD
    return _OTHER_CD[design_of(element)]


def expansion_formula(element: Element) -> str:
    return _Y.get(element.standard if element.kind == "orifice" else element.kind, _ISENTROPIC_Y)
