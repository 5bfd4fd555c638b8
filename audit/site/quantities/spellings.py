"""Every unit that the program knows: its definition for pint, and the ways people spell it.

pint's own registry is not loaded. It has no gas or gauge units, its inH2O is not AGA-3's, and its prefixes
would read Mcf as a million cubic feet.
"""

# Standard and normal volumes are dimensions of their own: only an equation of state converts between them.
BASE_UNITS = {
    "m": "[length]",
    "kg": "[mass]",
    "s": "[time]",
    "K": "[temperature]",
    "Sm3": "[standard_volume]",
    "Nm3": "[normal_volume]",
    "Am3": "[actual_volume]",
    "mA": "[current]",
    "deg": "[angle]",
    "D": "[diameters]",
}

# Name: its definition, and other spellings in lower case with no white space.
METRIC = {
    "m": ("", "metre metres meter meters"),
    "mm": ("1e-3 * m", "millimetre millimetres millimeter millimeters"),
    "cm": ("1e-2 * m", "centimetre centimetres centimeter centimeters"),
    "um": ("1e-6 * m", "micron microns micrometre micrometres micrometer micrometers"),
    "kg": ("", "kgs kq kilogram kilograms"),
    "g": ("1e-3 * kg", "gram grams"),
    "mg": ("1e-6 * kg", "milligram milligrams"),
    "t": ("1000 * kg", "te tonne tonnes metricton metrictons"),
    "K": ("", "degk kelvin"),
    "degC": ("K; offset: 273.15", "c oc celsius degcelsius centigrade"),
    "Pa": ("kg / m / s ** 2", "pascal pascals n/m2"),
    "hPa": ("100 * Pa", ""),
    "kPa": ("1e3 * Pa", "kilopascal kilopascals"),
    "MPa": ("1e6 * Pa", "megapascal megapascals"),
    "GPa": ("1e9 * Pa", ""),
    "bar": ("1e5 * Pa", "bars"),
    "mbar": ("100 * Pa", "millibar millibars"),
    "atm": ("101325 * Pa", ""),
    "kgf_cm2": ("98066.5 * Pa", "kg/cm2 kgf/cm2 kp/cm2 ksc kgcm2"),
    "mmH2O": ("9.80665 * Pa", "mmh2o@4c mmh2o@39f kgf/m2 kg/m2"),
    "mmH2O_20C": ("248.64 / 25.4 * Pa", "mmh2o@20c mmh2o@68f"),
    "cmH2O": ("98.0665 * Pa", ""),
    "mH2O": ("9806.65 * Pa", ""),
    "mmHg": ("133.322387415 * Pa", ""),
    "Sm3": ("", "scm stdm3 m3std m3s standardm3 smc"),
    "e3m3": ("1e3 * Sm3", "103m3 1000m3 ksm3 kscm 1000sm3 103sm3 e3sm3 dam3"),
    "e6m3": ("1e6 * Sm3", "106m3 106sm3 e6sm3 mmscm mmsm3"),
    "Nm3": ("", "ncm m3n normalm3"),
    "kNm3": ("1e3 * Nm3", "1000nm3 103nm3 e3nm3"),
    "Am3": ("", "acm actualm3 m3actual"),
    "m3": ("m ** 3", "cum cubicmetre cubicmetres cubicmeter cubicmeters"),
    "cm3": ("cm ** 3", "cc ml"),
    "L": ("1e-3 * m3", "litre litres liter liters dm3"),
    "J": ("kg * m ** 2 / s ** 2", ""),
    "kJ": ("1e3 * J", ""),
    "MJ": ("1e6 * J", ""),
    "GJ": ("1e9 * J", "gigajoule gigajoules"),
    "TJ": ("1e12 * J", ""),
    "kWh": ("3.6e6 * J", ""),
    "MWh": ("3.6e9 * J", ""),
    "kcal": ("4186.8 * J", ""),
    "Gcal": ("1e6 * kcal", ""),
    "kW": ("1e3 * J / s", ""),
    "MW": ("1e6 * J / s", ""),
}

FIELD = {
    "in": ("0.0254 * m", "inch inches \" ''"),
    "ft": ("0.3048 * m", "foot feet '"),
    "mil": ("2.54e-5 * m", "mils thou"),
    "uin": ("2.54e-8 * m", "uinch microinch microinches"),
    "lb": ("0.45359237 * kg", "lbs lbm pound pounds"),
    "klb": ("1e3 * lb", "klbs klbm 1000lb"),
    "degR": ("5 / 9 * K", "r rankine degrankine"),
    "degF": ("5 / 9 * K; offset: 233.15 + 200 / 9", "f of fahrenheit degfahrenheit"),
    "psi": ("9.80665 * lb * m / s ** 2 / (0.0254 * m) ** 2", "lb/in2 lbf/in2"),
    "inH2O": ("psi / 27.7070", "inh2o@60f inh2o60"),
    "inH2O_68F": ("248.64 * Pa", "inh2o@68f inh2o@20c inh2o68"),
    "inH2O_39F": ("249.08 * Pa", "inh2o@39f inh2o@39.2f inh2o@4c"),
    "inHg": ("25.4 * mmHg", ""),
    "scf": ("0.028316846592 * Sm3", "sft3 stdft3"),
    "Ccf": ("100 * scf", ""),
    "Mcf": ("1e3 * scf", "mscf kscf kcf"),
    "MMcf": ("1e6 * scf", "mmscf"),
    "Bcf": ("1e9 * scf", "bscf"),
    "acf": ("0.028316846592 * Am3", "aft3"),
    "Macf": ("1e3 * acf", ""),
    "ft3": ("ft ** 3", "cf cuft cubicfoot cubicfeet"),
    "gal": ("3.785411784 * L", "usgal gallon gallons"),
    "bbl": ("42 * gal", "bbls barrel barrels"),
    "Mbbl": ("1e3 * bbl", "kbbl"),
    "stb": ("0.158987294928 * Sm3", "sbbl"),
    "Btu": ("1055.05585262 * J", "btus"),
    "therm": ("1e5 * Btu", "therms thm"),
    "MMBtu": ("1e6 * Btu", ""),
    "Dth": ("1e6 * Btu", "dekatherm dekatherms decatherm"),
}

NEUTRAL = {
    "s": ("", "sec secs second seconds hh:mm:ss h:mm:ss hh:mm h:mm"),
    "ms": ("1e-3 * s", "millisecond milliseconds"),
    "min": ("60 * s", "mins minute minutes"),
    "h": ("3600 * s", "hr hrs hour hours"),
    "d": ("86400 * s", "day days"),
    "Hz": ("1 / s", "hertz"),
    "Pa_s": ("Pa * s", "pa.s pas pa-s"),
    "cP": ("1e-3 * Pa_s", "centipoise mpa.s mpas mpa-s"),
    "uPa_s": ("1e-6 * Pa_s", "upa.s upas upa-s"),
    "uP": ("1e-7 * Pa_s", "micropoise"),
    "poise": ("0.1 * Pa_s", ""),
    "mA": ("", "milliamp milliamps 4-20ma"),
    "deg": ("", ""),
    "D": ("", "diameters pipediameters xd"),
    "fraction": ("1", "molefraction molfraction molfrac frac mol/mol ratio"),
    "percent": ("0.01", "% pct mol% mole% %mol molpercent molepercent"),
    "ppm": ("1e-6", "ppmv"),
}

# Names that are not identifiers, as pint needs, and how messages print them.
PRINTED = {
    "kgf_cm2": "kg/cm2",
    "mmH2O_20C": "mmH2O@20C",
    "inH2O_68F": "inH2O@68F",
    "inH2O_39F": "inH2O@39F",
    "Pa_s": "Pa.s",
    "uPa_s": "uPa.s",
    "percent": "%",
}

# Spellings that stand for a quotient.
QUOTIENTS = {
    **{f"{volume}{time[0]}": f"{volume}/{time}" for time in ("d", "h", "min") for volume in (
        "scf", "mcf", "mscf", "kscf", "mmcf", "mmscf", "acf", "cf", "scm", "ncm", "acm", "mmscm",
    )},
    "gpm": "gal/min", "usgpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "lpm": "l/min", "lps": "l/s",
    "bpd": "bbl/d", "bopd": "bbl/d", "bwpd": "bbl/d", "bph": "bbl/h", "b/d": "bbl/d", "tph": "t/h",
    "tpd": "t/d", "pph": "lb/h", "kpph": "klb/h", "fps": "ft/s", "pcf": "lb/ft3", "cmh": "m3/h",
    "lb/ft.s": "lb/ft/s", "lbm/ft.s": "lb/ft/s", "lb/ft-s": "lb/ft/s", "lbm/ft-s": "lb/ft/s",
    "lbm/ft-sec": "lb/ft/s", "kg/m.s": "kg/m/s",
}  # fmt: skip

# Spellings that mean different things to different people, with what to write instead.
AMBIGUOUS = {
    "mbtu": 'is a thousand Btu to some and a million to others. Write "MMBtu", or give the figure in "Btu"',
    **dict.fromkeys(
        ("mm3", "msm3", "mscm", "mscmd", "mcm", "km3"),
        'may be a thousand or a million cubic metres. Write "e3m3" or "e6m3"',
    ),
    "mnm3": 'may be a thousand or a million normal cubic metres. Write "kNm3" or "Nm3"',
    "mlb": 'may be a thousand or a million pounds. Write "klb" or "lb"',
    **dict.fromkeys(("ton", "tons", "mt"), 'may be a metric, short or long ton. Write "t" or "lb"'),
    "cst": 'is a kinematic viscosity. Multiply it by the density in g/cm3 and write "cP"',
    **dict.fromkeys(
        ("api", "degapi"),
        "is a gravity at 60 degF, where the density is 999.0 kg/m3 times 141.5 / (131.5 + API). Write that as a "
        "base density; for the density in the line, correct it to the line's temperature first",
    ),
}
