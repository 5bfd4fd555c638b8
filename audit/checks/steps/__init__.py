"""Steps of the flow that look like a change of plate which nobody recorded."""
