"""Questions that can be put to a store or to an evidence bundle alike. They write nothing."""
