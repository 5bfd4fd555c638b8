"""Inputs that several tests share."""

GAS = {
    "pressure": "500 psia",
    "temperature": "60 degF",
    "pipe": "4.026 in",
    "composition": "C1=92, C2=5, N2=3",
}
ORIFICE = GAS | {"bore": "2 in", "dp": "50 inH2O"}

SITE = """
[site]
timezone = "America/Chicago"
base_pressure = "14.65 psia"

[[meters]]
id = "A"
standard = "aga3-1992"
static_tap = "downstream"
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
plate_material = "316"
elevation = "2900 ft"
low_flow_cutoff = "0.25 inH2O"
max_dp = "150 inH2O"
gas = { analyses = "gas.csv", isentropic_exponent = "eos" }
tags.dp = { tag = "dp", unit = "inH2O", range = ["0 inH2O", "250 inH2O"], accuracy = "0.1 % of span" }
tags.temperature = { value = "65 degF" }
changes = [{ at = 2026-03-14T10:30:00, bore_diameter = "2.250 in" }]

[[meters]]
id = "B"
pipe_diameter = "100 mm"
element = "wedge"
wedge_gap = "40 mm"
calibration.cd = { value = 0.71, uncertainty = "0.5 %", slope = 0.002, reynolds_range = [1e4, 1e7] }
gas = { method = "gross-2", relative_density = 0.6, nitrogen = 1.5, carbon_dioxide = 0.5 }
tags.relative_density = "sg"
"""
ANALYSES = "date,C1,C2,N2\n2026-01-01,92,5,3\n2026-04-01,88,9,3\n"


def flags(inputs):
    return [word for name, text in inputs.items() for word in (f"--{name.replace('_', '-')}", str(text))]
