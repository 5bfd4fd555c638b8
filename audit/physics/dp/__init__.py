"""The equations of differential-pressure meters."""
