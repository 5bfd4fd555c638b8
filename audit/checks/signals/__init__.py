"""Checks of the signals: gaps, spikes, and stuck or saturated transmitters."""
