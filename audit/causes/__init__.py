"""Says why the reported flow differs, by replaying what a system with each fault would have reported."""
