-- Volumes stay at their own base conditions. The inch of water is at 60 °F, and the Btu is the IT Btu.
CREATE OR REPLACE MACRO to_mcf(sm3) AS sm3 / 28.316846592;
CREATE OR REPLACE MACRO to_mmbtu(mj) AS mj / 1055.05585262;
CREATE OR REPLACE MACRO to_ft3(m3) AS m3 / 0.028316846592;
CREATE OR REPLACE MACRO to_btu_ft3(mj_m3) AS mj_m3 * 28.316846592 / 1.05505585262;
CREATE OR REPLACE MACRO to_psi(pa) AS pa / 6894.757293168361;
CREATE OR REPLACE MACRO to_inh2o(pa) AS to_psi(pa) * 27.7070;
CREATE OR REPLACE MACRO to_degf(k) AS k * 1.8 - 459.67;
CREATE OR REPLACE MACRO to_inches(m) AS m / 0.0254;

-- What some gas is worth, whether the price is by volume, mass or energy.
CREATE OR REPLACE MACRO worth(meter, sm3, kg, mj) AS
    coalesce(sm3 * meter.price_per_sm3, kg * meter.price_per_kg, mj * meter.price_per_mj);

-- Null only where both are.
CREATE OR REPLACE MACRO known_sum(a, b) AS coalesce(a + b, a, b);

-- A gas's volume at another base, by the ideal gas law.
CREATE OR REPLACE MACRO at_base(sm3, from_pa, from_k, to_pa, to_k) AS sm3 * (from_pa / to_pa) * (to_k / from_k);

CREATE OR REPLACE MACRO local_time(zone_name, stamp) AS timezone(zone_name, stamp);
