"""Tests a meter against its rule packs, and words what fails as findings."""
